"""Dates whose residuals lie further out than heavy tails explain. Every fit asks, so no JAX."""

import numpy as np
from jaxtyping import Bool, Float

from jsvar.analysis.state.caution import Caution
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.names import in_words
from jsvar.analysis.state.spans import date_in_words, spans_as_option
from jsvar.errors import IdentificationWarning

# How often t(5) shocks may give a date that gets a caution, and one that the summary names.
CAUTIONED, NAMED = 0.025, 0.07
# A t(5) variable of unit variance exceeds z in size with a chance near this over z⁵.
_TAIL = 5.0
# Outliers of like size hide each other, so the search goes on past so many ordinary dates.
_PATIENCE = 4
_MOST, _LEAST_SPARE, _LISTED = 24, 10, 3


def extremes(state: State) -> dict[int, float]:
    """The rows furthest out, in turn, each with its distance from the VAR fitted to the rest.

    The distance is Mahalanobis's, so it is the same for every method.
    """
    if "extremes" not in state.memo:
        state.memo["extremes"] = _peeled(state)
    return state.memo["extremes"]


def outliers(state: State, chance: float = CAUTIONED) -> list[int]:
    """The rows up to the last one beyond the bound, as in Rosner's (1983) procedure."""
    found, bound = extremes(state), _bound(state, chance)
    beyond = [place for place, size in enumerate(found.values()) if size > bound]
    return list(found)[: max(beyond, default=-1) + 1]


def variance_shares(state: State) -> Float[np.ndarray, "time shock"]:
    """Each date's part in each shock's sum of squares."""
    weights = state.kept if state.var.weights is None else np.asarray(state.var.weights)
    squares = weights[:, None] * state.shocks**2
    return squares / squares.sum(axis=0)


def leaving_out(state: State, rows: list[int]) -> str:
    """The option that excludes these rows, with those that are excluded already."""
    chosen: Bool[np.ndarray, " time"] = ~state.kept | np.isin(np.arange(state.var.nobs), rows)
    return spans_as_option("exclude", state.dates, chosen)


def outlier_cautions(state: State) -> list[Caution]:
    if not (rows := outliers(state)):
        return []
    sizes, shares = extremes(state), variance_shares(state)

    def described(row: int) -> str:
        share, shock = shares[row].max(), state.names[shares[row].argmax()]
        part = f", {share:.0%} of the variance of {shock}" * bool(share >= 0.05)
        return f"{date_in_words(state.dates, row)} ({sizes[row]:.0f} standard deviations{part})"

    listed = [described(row) for row in sorted(rows, key=sizes.__getitem__)[::-1][:_LISTED]]
    listed += [f"{len(rows) - _LISTED} more"] * (len(rows) > _LISTED)
    verb, them = ("lies", "it") if len(rows) == 1 else ("lie", "them")
    message = (
        f"The estimates may rest on very few dates: {in_words(listed)} {verb} far outside the "
        f"rest. Compare the fit without {them}: {leaving_out(state, rows)}."
    )
    return [Caution("outlier", message, IdentificationWarning)]


def _bound(state: State, chance: float) -> float:
    n = len(state.variables)
    return float(np.hypot((_TAIL * n * state.kept.sum() / chance) ** 0.2, (n - 1) ** 0.5))


def _peeled(state: State) -> dict[int, float]:
    var, rows, n = state.var, np.flatnonzero(state.kept), len(state.variables)
    series = np.asarray(var.series)
    lagged = [series[rows + var.lags - lag] for lag in state.lags]
    basis = np.linalg.qr(np.hstack([np.asarray(var.deterministic)[rows], *lagged]))[0]
    residuals = np.asarray(var.residuals)[rows]
    residuals = residuals - basis @ (basis.T @ residuals)
    free, bound = 1 - (basis**2).sum(axis=1), _bound(state, NAMED)
    # A date that the user has weighted down matters less.
    weights = np.ones(len(rows)) if var.weights is None else np.asarray(var.weights)[rows]
    heed = np.minimum(weights / weights.mean(), 1)
    found: dict[int, float] = {}
    ordinary = 0
    while ordinary < _PATIENCE and len(found) < min(_MOST, len(rows) // 10):
        if (spare := len(rows) - basis.shape[1] - n - 2) < _LEAST_SPARE:
            break
        own = (np.linalg.qr(residuals)[0] ** 2).sum(axis=1) / np.where(free > 1e-8, free, np.inf)
        squares = heed * spare * own / np.maximum(1 - own, 1e-12)
        t = int(squares.argmax())
        found[int(rows[t])] = size = float(squares[t] ** 0.5)
        ordinary = 0 if size > bound else ordinary + 1
        if own[t] > 1 - 1e-9:  # Without it the residuals are singular.
            break
        # Leaving a date out is adding its dummy to the regressors.
        dummy = ((np.arange(len(rows)) == t) - basis @ basis[t]) / free[t] ** 0.5
        residuals = residuals - np.outer(dummy, dummy @ residuals)
        basis, free = np.column_stack([basis, dummy]), free - dummy**2
    return found
