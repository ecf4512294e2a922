"""Time a large Monte Carlo study of PML with two variables, and report its peak memory.

It runs on whatever JAX finds, so on a machine with a GPU it measures that.
"""

import argparse
import resource
import sys
import time

import jax

import jsvar
from jsvar.densities import StudentT
from jsvar.simulation import Design, RandomRotation


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1_000_000)
    parser.add_argument("--nobs", type=int, default=200)
    parser.add_argument("--chunk", type=int)
    parser.add_argument("--checkpoint")
    options = parser.parse_args()
    design = Design(options.nobs, RandomRotation(2), StudentT(5))

    def timed(label, count, checkpoint=None):
        wall, cpu = time.perf_counter(), time.process_time()
        study = jsvar.monte_carlo(
            design, "pml", count, covariance=None, chunk=options.chunk, checkpoint=checkpoint
        )
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        print(f"{label}: {wall:.1f} s, {cpu:.1f} core-seconds", flush=True)
        return study

    print(f"JAX {jax.__version__} on {jax.device_count()} × {jax.devices()[0].device_kind}")
    timed("compilation", 1)
    print(timed("replications", options.replications, options.checkpoint))
    # macOS counts in bytes, Linux in kilobytes.
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    print(f"peak memory of the process: {peak / 1e9:.2f} GB")


if __name__ == "__main__":
    main()
