"""Worlds and experiments for the methods of changing variances and of independence.

The costly methods have two variables, so that their rows stay short.
"""

from dataclasses import replace

import numpy as np

import jsvar
from benchmarks.calibration import bands
from benchmarks.calibration.pvalues import TURN
from benchmarks.calibration.worlds import IMPACT, SLOPES, World, garch, skewed, student, uniform

# With so many draws a p-value of at most 5% is an exact event.
DRAWS = 19
LATER = np.arange(200) >= 100
# The transition's midpoint, and its logistic scale, in periods.
LOCATION, SCALE = 100.5, 12.0


def moving(*ratios, scale=1e-3):
    """Each shock's variance goes from one to its ratio."""

    def variances(rng, draws, nobs):
        time = np.arange(len(draws))[:, None] - len(draws) + nobs + 1
        return 1 + (np.array(ratios) - 1) * (1 + np.tanh((time - LOCATION) / scale / 2)) / 2

    return variances


def shared_garch(rng, draws, nobs):
    common = np.sqrt((draws**2).mean(axis=1, keepdims=True))
    return garch(0.15, 0.75)(rng, common, nobs)


def _two(nobs=200, **options):
    return World(nobs, IMPACT[:2, :2], SLOPES[:, :2, :2], **options)


_DOUBT, _CLUSTERS = ("method",), ("method", "volatility")
WORLDS = {
    "regimes": World(volatility=moving(9, 1, 1 / 9)),
    "regimes, two alike": World(volatility=moving(1 / 4, 4, 4), causes=_DOUBT),
    "two, regimes": _two(volatility=moving(3, 1 / 2)),
    "two, regimes, skewed": _two(law=skewed, volatility=moving(1, 6)),
    "two, transition, skewed": _two(
        law=skewed, volatility=moving(1, 9, scale=SCALE), causes=_DOUBT
    ),
    "two, transition": _two(law=student(8), volatility=moving(5, 0.2, scale=SCALE), causes=_DOUBT),
    "two, shared transition": _two(volatility=moving(4, 4, scale=SCALE), causes=_DOUBT),
    "two, GARCH": _two(400, law=student(8), volatility=garch(0.2, 0.7), causes=_CLUSTERS),
    "two, GARCH, skewed": _two(400, law=skewed, volatility=garch(0.15, 0.8), causes=_CLUSTERS),
    "two, shared GARCH": _two(400, volatility=shared_garch, causes=_CLUSTERS),
    "two, skewed": _two(120, law=skewed, causes=("near Gaussian",)),
    "two, uniform": _two(120, law=uniform, causes=("near Gaussian",)),
    "two, roots 0.95": World(200, IMPACT[:2, :2], 0.95 * np.eye(2)[None], causes=("unit root",)),
}
METHODS = {
    "regimes": lambda: jsvar.VarianceRegimes(LATER),
    "regimes, t": lambda: jsvar.VarianceRegimes(LATER, densities=jsvar.densities.StudentT()),
    "transition": lambda: jsvar.SmoothTransition(),
    "GARCH ML": lambda: jsvar.GARCHML(),
    "distance covariance": lambda: jsvar.DistanceCovariance(),
    "distance covariance, PIT": lambda: jsvar.DistanceCovariance(pit=True),
    "Cramér–von Mises": lambda: jsvar.CramerVonMises(),
}


def responses(trial):
    """The default bootstrap and the delta method, on one fit."""
    fit, rows = trial.fit(), list(trial.world.horizons)
    bands.responses_only(trial, "responses", fit)
    with trial.apart():
        ends = fit.irf(rows[-1]).bands(0.95)
        trial.band("responses, sandwich", ends, trial.world.responses(rows[-1]), rows)
    return fit


def transition(trial):
    """As `responses`, and the normal intervals of the transition itself."""
    fit = responses(trial)
    truth = {"location": LOCATION, "speed": -np.log(SCALE)}
    values, errors = (
        table[list(truth)].iloc[0] for table in (fit.details, fit.standard_errors("details"))
    )
    ends = values - 1.96 * errors, values + 1.96 * errors
    trial.band("location and speed", ends, list(truth.values()))


def proportional(trial):
    """The last two shocks share their variance. The first is told from both, if there are three."""
    fit = trial.fit()
    pvalues = jsvar.volatility_test(fit).pvalue.to_numpy()
    trial.size("volatility_test", pvalues[-1])
    if len(pvalues) > 1:
        trial.power("volatility_test", pvalues[:-1])
        bands.responses_only(trial, "responses", fit)


def zeros(trial):
    """The recursive scheme, which with two variables is one zero."""
    for angle, record in ((0, trial.size), (TURN, trial.power)):
        with trial.apart():
            fit = trial.fit(trial.world.turned(angle))
            upper = np.triu(np.ones(fit.impact.shape, bool), 1)
            test = jsvar.zero_test(fit, upper, draws=DRAWS, seed=trial.seed, progress=False)
            record("zero_test, bootstrap-lr", test.pvalue)


def chow(trial):
    """Power is against slopes that halve in mid-sample."""
    world = trial.world
    fit, middle = trial.fit(), world.lags + world.nobs // 2 - 1
    later = replace(world, slopes=world.slopes / 2).sample(trial.rng)[0]
    changed = np.vstack([trial.series[: middle + 1], later[middle + 1 :]])
    other = jsvar.fit(changed, world.lags, trial.method())
    for tested, record in ((fit, trial.size), (other, trial.power)):
        pvalues = jsvar.chow_test(tested, middle, DRAWS, trial.seed, progress=False).pvalue
        record("chow_test, sample split", pvalues["sample split"])
        if world is not WORLDS["regimes"]:
            record("chow_test, break point", pvalues["break point"])
