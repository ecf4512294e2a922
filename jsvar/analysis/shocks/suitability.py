"""Assumptions that the data plainly reject. Every fit asks, so the checks are quick and strict."""

import math
from collections.abc import Iterator

import numpy as np

from jsvar.analysis.shocks.dependence import common_volatility_test, independence_test
from jsvar.analysis.state.caution import Caution
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.spans import date_in_words
from jsvar.data.notices import option, spelt
from jsvar.errors import DataWarning, IdentificationWarning

# Each test's level. `diagnose` has the same permutations, and so the same p-values.
_LEVEL, _PERMUTATIONS = 0.003, 999
# The normal quantile at 1 − 1e-4.
_CLEARLY = 3.72
_LEAST_ROWS = 30


def unsuited(state: State) -> list[Caution]:
    if state.kept.sum() < _LEAST_ROWS:
        return []
    # Labels change none of these, but the interface changes their words.
    key = "unsuited", spelt("python", "shell")
    if key not in state.memo:
        state.memo[key] = [*_odd_series(state), *_autocorrelation(state), *_dependence(state)]
    return state.memo[key]


def _odd_series(state: State) -> Iterator[Caution]:
    series, dates = np.asarray(state.var.series)[state.var.lags :], state.dates
    for name, path in zip(state.variables, series.T, strict=True):
        values, counts = np.unique(path[state.kept], return_counts=True)
        usual, share = counts.argmax(), counts.max() / counts.sum()
        if len(values) <= 3 or share > 0.5:
            fault = f"is {values[usual]:g} in {share:.0%} of the periods"
            fault = f"takes only {len(values)} values" if len(values) <= 3 else fault
            message = (
                f"{name} {fault}, like a dummy. Its residuals are then no mixture of shocks, and "
                f"pass for a non-Gaussian one. Give it as a regressor, with {option('exog')}."
            )
            yield Caution("dummy series", message, DataWarning)
        elif len(stuck := _at_bound(path, state.kept, values[[0, -1]])):
            first, last = (date_in_words(dates, row) for row in stuck[[0, -1]])
            message = (
                f"{name} is stuck at a bound, about {np.median(path[stuck]):.3g}, in {len(stuck)} "
                f"periods from {first} to {last}. No linear VAR describes that, and the calm can "
                "pass for non-Gaussianity. Use a series without the bound, such as a shadow rate, "
                f"or leave those periods out with {option('exclude')}."
            )
            yield Caution("bounded series", message, DataWarning)


def _at_bound(path: np.ndarray, kept: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The rows that sit on the least or greatest value, or linger just above zero as rates do."""
    count = kept.sum()
    for end in ends:
        if len(rows := np.flatnonzero(kept & (path == end))) >= max(8, 0.1 * count):
            return rows
    ranked = np.sort(path[kept])
    near = 0.05 * (ranked[3 * count // 4] - ranked[count // 4])
    low = kept & (path <= ends[0] + near)
    # A series that grows from a small start is not stuck, so it must have come down.
    low &= np.maximum.accumulate(path) > ends[0] + 10 * near
    spells = np.flatnonzero(np.diff(low, prepend=False, append=False)).reshape(-1, 2)
    lingers = abs(ends[0]) < 5 * near and np.diff(spells).max(initial=0) >= max(12, 0.05 * count)
    return np.flatnonzero(low & lingers)


def _autocorrelation(state: State) -> Iterator[Caution]:
    """A portmanteau test of bounded residuals, which outliers and volatility hardly disturb.

    It takes no degrees of freedom off for the slopes, which errs towards silence.
    """
    kept, n = state.kept, len(state.variables)
    count, residuals = int(kept.sum()), np.asarray(state.var.residuals)
    lags = min(max(12, state.var.lags + 4), count // 4)
    # With few observations to spare, least squares itself makes the residuals correlated.
    if 3 * int(state.var.used) > count:
        return
    white = np.linalg.solve(np.linalg.cholesky(state.model.covariance), residuals.T).T
    tamed = kept[:, None] * white / np.sqrt(1 + (white**2).sum(axis=1, keepdims=True))
    tamed = np.linalg.qr(tamed - kept[:, None] * tamed.sum(axis=0) / count)[0]
    squares = (tamed**2).sum(axis=1)
    each = [
        ((tamed[h:].T @ tamed[:-h]) ** 2).sum() / max(squares[h:] @ squares[:-h], 1e-300)
        for h in range(1, lags + 1)
    ]
    # Each term has mean one. Wilson and Hilferty's cube root makes their mean normal.
    variance = 2 / (9 * n * n * lags)
    if np.cbrt(np.mean(each)) > 1 - variance + _CLEARLY * math.sqrt(variance):
        message = (
            f"The residuals are autocorrelated (p < 0.001), most at lag {np.argmax(each) + 1}, so "
            f"the shocks are partly predictable. Try more lags, {option('lags', 'aic')}, or for "
            f"a seasonal pattern {option('seasonal', True)}."
        )
        yield Caution("autocorrelation", message)


def _dependence(state: State) -> Iterator[Caution]:
    estimator, variances = state.estimator, state.estimate.variances
    if state.rank < 2 or not getattr(estimator, "needs_independence", estimator.statistical):
        return
    shocks = np.asarray(state.estimate.shocks)
    shocks = (shocks if variances is None else shocks / np.sqrt(np.asarray(variances)))[state.kept]
    beyond = "" if variances is None else " beyond their fitted variances"
    moments = spelt('GMM("asymmetric")', "--method gmm --option moments=asymmetric")
    if (pvalue := common_volatility_test(shocks, _PERMUTATIONS, 0)[1]) <= _LEVEL:
        local = f"{option('method', 'hckml')} allows for changing variances, " * (not beyond)
        message = (
            f"The shocks' sizes move together{beyond} (p = {pvalue:.3f}), so they are not "
            f"independent, as the method assumes. {local}{moments} allows for common volatility, "
            f"and {option('method', 'garchml')} identifies shocks by their volatility."
        )
        yield Caution("volatility", message, IdentificationWarning)
    elif (pvalue := independence_test(shocks, _PERMUTATIONS, 0)[1]) <= _LEVEL:
        message = (
            f"Independence of the shocks{beyond}, which the method assumes, is rejected "
            f"(p = {pvalue:.3f}). If they only share their volatility, {moments} remains valid. "
            "Identification by volatility, an instrument or restrictions needs no independence."
        )
        yield Caution("dependent shocks", message, IdentificationWarning)
