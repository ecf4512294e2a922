"""Tests for fits whose shocks are identified by changing variances."""

from collections.abc import Iterator

import jax
import numpy as np
import pandas as pd

from jsvar.analysis.fitting.fit import Fit, state_of_fit
from jsvar.analysis.state.caution import Caution, give
from jsvar.analysis.state.compute import run
from jsvar.analysis.state.fitted import State
from jsvar.analysis.storage.estimator_json import method_name
from jsvar.batch import replicate
from jsvar.core.alignment import match
from jsvar.core.arrays import Scalar, require_count
from jsvar.core.rotations import pairs
from jsvar.core.var import VAR
from jsvar.data.limits import check_draws
from jsvar.errors import ConvergenceWarning, IdentificationWarning, InputError
from jsvar.estimators import Estimate, Estimator
from jsvar.estimators.volatility.base import VolatilityEstimator
from jsvar.inference.bootstrap.variance_nulls import RandomSigns, drawn_pvalue


def volatility_test(fit: Fit) -> pd.DataFrame:
    """For each pair of shocks, test the null that their variances move in proportion.

    The variances identify a shock if they reject that for every pair that it is in. The tests hold
    their size with heavy tails, and where the pair is not identified. The statistic is χ², or for
    GARCH, where `df` is missing, a normal one that rejects when it is large.
    """
    state = state_of_fit(fit)
    if not by_variances(state):
        raise InputError(
            f"volatility_test does not apply to {method_name(state.estimator)}: it needs a method "
            "that models the variances, such as VarianceRegimes, SmoothTransition or GARCHML"
        )
    found = run(VolatilityEstimator.separation, *state.padded)
    places = np.abs(state.structure.selection).argmax(axis=1)
    both = np.sort(places[np.stack(pairs(state.rank))], axis=0)
    index = pd.MultiIndex.from_arrays(list(np.array(state.names)[both]), names=["shock", "other"])
    columns = {"statistic": found.statistic, "df": found.df or np.nan, "pvalue": found.pvalue}
    return pd.DataFrame(columns, index).iloc[np.lexsort(both[::-1])]


def by_variances(state: State) -> bool:
    return isinstance(state.estimator, VolatilityEstimator)


def drawn_ratio(
    state: State, zeros: np.ndarray, draws: int, seed: int, progress: bool, labelled: bool = True
) -> tuple[float, float]:
    """The likelihood ratio of these zeros in the labelled impacts, and its bootstrap p-value.

    `labelled` says that the hypothesis is about these very shocks, and not about any order.
    """
    draws, seed = require_count("draws", draws, least=19), require_count("seed", seed, least=0)
    check_draws(draws, 1)
    estimator, var, estimate = state.padded
    places = np.abs(state.estimate.selection @ state.structure.selection)
    restricted = estimator.with_zeros(zeros @ places.T > 0)
    ratio, null = run(_restricted, estimator, restricted, var, estimate)
    give(*doubts_of_ratio(state, zeros, null.null, float(ratio), labelled))
    with jax.enable_x64(True):
        drawn = replicate(null, draws, seed, progress=progress and "Likelihood ratio")
    return max(float(ratio), 0.0), drawn_pvalue(ratio, drawn)


def doubts_of_ratio(
    state: State, zeros: np.ndarray, null: Estimate, ratio: float, labelled: bool = True
) -> Iterator[Caution]:
    """What makes a likelihood ratio unreliable. `null` is the fit that has the `zeros`."""
    if not null.converged:
        message = "The restricted fit did not converge, so the test is unreliable."
        yield Caution("not converged", message, ConvergenceWarning)
    if ratio < -1e-4:
        message = (
            "The restricted fit is more likely than the fit itself, which therefore missed its "
            "maximum. Fit again with more starts."
        )
        yield Caution("not converged", message, ConvergenceWarning)
    if not labelled:
        return
    places = np.abs(state.estimate.selection @ state.structure.selection)
    matched = np.abs(run(match, null.frame, state.impact, state.impact))
    if (zeros @ places.T @ matched != zeros).any():
        message = (
            "The restricted fit gives the zeros to other shocks, so this tests only whether some "
            'shocks have them. For the shocks that you named, use kind="wald".'
        )
        yield Caution("labels", message, IdentificationWarning)


def _restricted(
    estimator: Estimator, restricted: Estimator, var: VAR, estimate: Estimate
) -> tuple[Scalar, RandomSigns]:
    """From the estimate, so that the zeros tend to stay with their shocks."""
    var, null = restricted.identify(var, estimate)
    ratio = 2 * var.count * (estimate.objective - null.objective)
    return ratio, RandomSigns(estimator, restricted, var, null)
