"""Bands for what the shocks that did occur have added to the data."""

import numpy as np

import jsvar
from benchmarks.calibration.bands import FEW
from benchmarks.calibration.trial import exact_level

WINDOW = 12


def contributions(trial):
    """At three dates of the whole history, and cumulated over the shocks of a last window."""
    world = trial.world
    if isinstance(trial.method(), jsvar.Cholesky):
        world = world.turned(0)
    fit, level, nobs = trial.fit(world), exact_level(FEW), world.nobs
    boot = fit.bootstrap(FEW, seed=trial.seed, progress=False)
    paths, shocks = world.responses(nobs - 1), trial.shocks
    added = lambda first, t: (paths[: t + 1 - first] * shocks[first : t + 1, None][::-1]).sum(0)

    rows = [nobs // 4, nobs // 2, nobs - 1]
    ends = [end[rows] for end in boot.historical_decomposition().bands(level)]
    trial.band("contributions", ends, [added(0, t) for t in rows])

    first = nobs - WINDOW
    late = boot.historical_decomposition(fit.shocks.index[first], None, True, earlier_shocks=False)
    truth = np.cumsum([added(first, t) for t in range(first, nobs)], axis=0)
    trial.band("cumulated in a window", late.bands(level), truth, [0, WINDOW - 1])
