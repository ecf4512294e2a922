"""Every speed figure from one run: python benchmarks/speed.py [section ...]"""

import argparse
import importlib.metadata
import os
import platform
import subprocess
import sys
import time
import warnings
from pathlib import Path

import growth
import jax
import numpy as np
import peers
import plain_numpy
from designs import markdown
from threadpoolctl import threadpool_limits

import jsvar

DRAWS = 1000


def best_of(work, repeats=5, patience=6.0):
    """The shortest time, since noise only ever adds."""
    times = []
    while len(times) < repeats and sum(times) < patience:
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return min(times), result


def sample(folder):
    path = Path(folder) / "usa.csv"
    return jsvar.read(path) if path.exists() else jsvar.datasets.us_macro().iloc[-175:]


def time_bootstrap(fit, **options):
    def work(draws=DRAWS):
        boot = fit.bootstrap(draws, progress=False, **options)
        return boot, boot.irf(20)

    work(8)
    return best_of(work)


def bootstrap_rows(folder):
    """Both sides do the same work: no bias correction, and the same block length."""
    for method in ("ml", "pml", "kml", "hckml", "tsvd", "cholesky"):
        fit = jsvar.fit(sample(folder), 6, method)
        local, (boot, responses) = time_bootstrap(fit, search="local", bias_correct=False)
        whole, (searched, _) = time_bootstrap(fit, search="global", bias_correct=False)
        count = 30 if "kml" in method else 100
        loop = lambda: plain_numpy.bootstrap(fit, method, count, boot.settings.block_length)  # noqa: B023
        with threadpool_limits(1):
            plain, paths = best_of(loop, 3)
        spread = lambda draws: np.subtract(*np.quantile(draws, [0.75, 0.25], axis=0)).mean()
        yield {
            "method": method,
            "NumPy ms": f"{1e3 * plain / count:.1f}",
            "local ms": f"{1e3 * local / DRAWS:.3f}",
            "ratio": f"{plain / count / (local / DRAWS):.0f}×",
            "global ÷ local": f"{whole / local:.1f}",
            "defaults ms": f"{1e3 * time_bootstrap(fit)[0] / DRAWS:.3f}",
            "failed": f"{boot.failed}, {searched.failed}",
            "spread ÷ NumPy's": f"{spread(responses.draws) / spread(paths):.2f}",
        }


def core_rows(folder):
    if not hasattr(os, "sched_getaffinity"):
        return
    cores = sorted(os.sched_getaffinity(0))
    for method in ("pml", "hckml"):
        times = []
        for allowed in (cores[:1], cores):
            command = ["taskset", "-c", ",".join(map(str, allowed)), sys.executable, __file__]
            times.append(
                float(subprocess.check_output([*command, "--data", folder, "--time", method]))
            )
        yield {
            "method": method,
            "cores": len(cores),
            "gain over one": f"{times[0] / times[1]:.2f}×",
        }


def machine():
    info = Path("/proc/cpuinfo")
    names = [x for x in info.read_text().splitlines() if "model name" in x] if info.exists() else []
    processor = names[0].split(": ")[1] if names else platform.processor()
    packages = (
        "jsvar",
        "jax",
        "numpy",
        "scipy",
        "scikit-learn",
        "statsmodels",
        "SVARpy",
        "python-picard",
    )
    installed = {d.name.lower(): d.version for d in importlib.metadata.distributions()}
    versions = [f"{p} {installed[p.lower()]}" for p in packages if p.lower() in installed]
    return (
        f"{processor}, {os.cpu_count()} cores, JAX on {jax.default_backend()}, float64\n"
        f"Python {platform.python_version()}, {', '.join(versions)}"
    )


def main():
    tables = {
        "bootstrap": bootstrap_rows,
        "peers": lambda _: peers.rows(),
        "cores": core_rows,
        "growth": lambda _: growth.rows(),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(tables)}, startup")
    parser.add_argument("--data", default=os.environ.get("JSVAR_DATA", "../shared/data"))
    parser.add_argument("--time", help=argparse.SUPPRESS)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    jax.config.update("jax_enable_x64", True)
    if options.time:
        fit = jsvar.fit(sample(options.data), 6, options.time)
        return print(time_bootstrap(fit, search="local", bias_correct=False)[0])
    print(machine())
    for section in options.sections or [*tables, "startup"]:
        print(f"\n## {section}\n", flush=True)
        if section == "startup":
            subprocess.run([sys.executable, Path(__file__).with_name("startup.py")], check=True)
        elif rows := list(tables[section](options.data)):
            print(markdown(rows), flush=True)


if __name__ == "__main__":
    main()
