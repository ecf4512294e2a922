"""Check an accelerator's draws against the CPU's, and time both: python benchmarks/accelerator.py

Without an accelerator, its wide batches run on the CPU. That checks them, and times nothing of use.
"""

import argparse
import dataclasses
import functools
import os
import sys
import warnings
from unittest import mock

import equinox as eqx
import jax
import numpy as np
from designs import markdown
from release import responses, sample
from timing import in_turns

import jsvar
from jsvar.batch import executable
from jsvar.core.optimise.solve import Newton, Problem

METHODS = ("ml", "pml", "tsvd", "kml", "hckml")
WIDTH = 1024


def compared(method, data, draws):
    devices = jax.devices("cpu")[0], jax.devices()[0]

    def on(side):
        wide = mock.patch.object(executable, "runs_wide", lambda device: side == 1)
        with jax.default_device(devices[side]), wide:
            return responses(fit, draws).draws

    with jax.default_device(devices[0]):
        fit = jsvar.fit(data, 6, method)
    loop, wide = on(0), on(1)
    same = loop.shape == wide.shape
    agree = (abs(wide - loop).max(axis=(1, 2, 3)) < 1e-6 * abs(loop).max()).mean() if same else 0
    repeats = np.array_equal(wide, on(1))
    seconds = in_turns(functools.partial(on, 0), functools.partial(on, 1), rounds=3)
    return {
        "method": method,
        "same draws, %": f"{100 * agree:.1f}",
        "repeats exactly": repeats,
        "CPU µs a draw": f"{1e6 * seconds[0] / draws:.0f}",
        f"wide on {devices[1].platform}": f"{1e6 * seconds[1] / draws:.0f}",
        # Rounding may send a rare draw to another local maximum.
        "passed": agree >= 0.99 and repeats,
    }


def record(log, value):
    """Add each lane's value to the log, with one call for the whole batch."""
    identity = jax.custom_batching.custom_vmap(lambda x: x)

    @identity.def_vmap
    def _(size, batched, values):
        jax.debug.callback(lambda values: log.extend(np.asarray(values).tolist()), values)
        return values, batched[0]

    return identity(value)


def wasted(method, data):
    """The share of a wide batch's Newton steps that no draw needed."""
    taken, needed = [], []

    class Counted(Problem):
        inner: Problem

        def free(self):
            return self.inner.free()

        def value(self, point):
            return self.inner.value(point)

        def move(self, point, step):
            return self.inner.move(point, step)

        def expand(self, point):
            value, *derivatives = self.inner.expand(point)
            return record(taken, value), *derivatives

    class Counting(Newton):
        def maximise(self, problem, start, rough=False):
            found = super().maximise(Counted(problem), start, rough)
            return dataclasses.replace(found, steps=record(needed, found.steps))

    fit = jsvar.fit(data, 6, method)
    estimator = type(fit.estimator)(solver=Counting(1e-4))
    with jax.enable_x64(True):
        redraw = jsvar.resampler(estimator, fit.var, fit.estimate, "block", bias_correct=False)
        keys = jax.random.split(jax.random.key(0), WIDTH)
        jax.block_until_ready(eqx.filter_jit(lambda f: jax.vmap(f)(keys))(redraw))
        jax.effects_barrier()
    return {
        "method": method,
        "steps a draw": f"{np.mean(needed):.1f}",
        "most": max(needed),
        "wasted, %": f"{100 * (1 - sum(needed) / len(taken)):.0f}",
        "if all waited, %": f"{100 * (1 - np.mean(needed) / max(needed)):.0f}",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=METHODS)
    parser.add_argument("--draws", type=int, default=4 * WIDTH)
    parser.add_argument("--steps", action="store_true", help="count wasted Newton steps instead")
    parser.add_argument("--data", default=os.environ.get("JSVAR_DATA", "../shared/data"))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    data = sample(options.data, "usa")
    measure = wasted if options.steps else functools.partial(compared, draws=options.draws)
    rows = [measure(method, data) for method in options.methods]
    print(markdown(rows))
    sys.exit(not all(row.get("passed", True) for row in rows))


if __name__ == "__main__":
    main()
