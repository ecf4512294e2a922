"""How far leaving one date out turns each shock: by a derivative, and by fitting again."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from jsvar.analysis.shocks.outliers import extremes
from jsvar.analysis.state.compute import run
from jsvar.analysis.state.estimation import estimated
from jsvar.analysis.state.fitted import State
from jsvar.batch.progress import waiting
from jsvar.core.arrays import require_count
from jsvar.core.var import VAR, least_squares
from jsvar.errors import InputError
from jsvar.estimators import Estimate, Estimator
from jsvar.inference.covariance import influence as sandwich_rows
from jsvar.inference.model import model_of
from jsvar.inference.structure import Structure

Columns = Float[np.ndarray, "... variable shock"]
Changes = Float[Array, "time variable shock"]


def influence(state: State, refit: int) -> pd.DataFrame:
    refit = require_count("refit", refit, least=0)
    weighted = state.estimator.takes_weights
    with waiting("Influence"):
        changes = run(_derivatives if weighted else _scores, *state.padded, state.structure)
        turns = angles(state, state.impact - changes[: state.var.nobs])
        turns[~state.kept] = 0
        # An outlier's pull is far from linear in its weight, so its derivative can be small.
        leading = np.argsort(-turns.max(axis=1))[: min(refit, state.kept.sum())].tolist()
        checked = []
        for row in sorted({*leading, *list(extremes(state))[:refit]}):
            if (exact := refitted_turns(state, row)) is not None:
                turns[row] = exact
                checked.append(row)
    table = state.dated(turns, state.names)
    table.attrs["refitted"] = list(state.dates[checked])
    return table


def refitted_turns(state: State, row: int) -> Float[np.ndarray, " shock"] | None:
    """The turns in the fit that excludes this row, if there is such a fit."""
    if ("without", row) not in state.memo:
        state.memo["without", row] = _without(state, row)
    if (found := state.memo["without", row]) is None:
        return None
    impact = np.array(replace(state, var=found[0], estimate=found[1], known={}, memo={}).impact)
    if not state.estimator.ordered:
        own = np.flatnonzero(state.identified)
        cosines = directions(state, state.impact).T @ directions(state, impact)
        impact[:, own] = impact[:, own[_closest(cosines[np.ix_(own, own)] ** 2)]]
    return angles(state, impact)


def _closest(scores: Float[np.ndarray, "shock shock"]) -> np.ndarray:
    """Each row's column in the best assignment. SciPy's solver takes long to import."""
    if len(set(favourites := scores.argmax(axis=1))) == len(scores):
        return favourites
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(scores, maximize=True)[1]


def directions(state: State, impact: Columns) -> Columns:
    """Columns of length one where the fit's residuals are white, so that units do not matter."""
    white = np.linalg.inv(np.linalg.cholesky(state.model.covariance)) @ impact
    return white / np.linalg.norm(white, axis=-2, keepdims=True)


def angles(state: State, impact: Columns) -> Float[np.ndarray, "... shock"]:
    """Between each of the fit's columns and its like here, whatever their signs and lengths."""
    own, other = directions(state, state.impact), directions(state, impact)
    along = (own * other).sum(axis=-2)
    return np.arctan2(np.linalg.norm(other - own * along[..., None, :], axis=-2), np.abs(along))


def _without(state: State, row: int) -> tuple[VAR, Estimate] | None:
    var = state.var
    if not state.estimator.takes_weights:
        return None
    weights = np.ones(var.nobs) if var.weights is None else np.array(var.weights)
    weights[row] = 0
    try:
        var, estimate = estimated(state.estimator, replace(var, weights=weights))  # type: ignore[arg-type]
    except InputError:  # Too few dates are left, or a loaded fit lacks its estimator's code.
        return None
    return (var, estimate) if estimate.converged else None


def _derivatives(
    estimator: Estimator, var: VAR, estimate: Estimate, structure: Structure
) -> Changes:
    """The impacts' derivative in each log weight, through least squares and the search."""

    def impact(weights: Float[Array, " time"]) -> Array:
        moved = least_squares(var.series, var.deterministic, weights, var.mask)
        return structure.impact(model_of(*estimator.identify(moved, estimate)))

    weights = jnp.asarray(var.weights)
    value, pull = jax.vjp(impact, weights)
    (slopes,) = jax.lax.map(pull, jnp.eye(value.size).reshape(-1, *value.shape))
    return (slopes * weights).T.reshape(-1, *value.shape)


def _scores(estimator: Estimator, var: VAR, estimate: Estimate, structure: Structure) -> Changes:
    """The same from the estimating equations, for a method that takes no weights."""
    linear = jax.linearize(structure.impact, model_of(var, estimate))[1]
    return jax.lax.map(linear, sandwich_rows(estimator, var, estimate))
