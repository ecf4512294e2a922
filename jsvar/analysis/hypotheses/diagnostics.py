"""`diagnose`: do the residuals and the shocks behave as the model assumes?"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from jsvar.analysis.fitting.fit import Fit, state_of_fit
from jsvar.analysis.shocks.cautions import largest_root
from jsvar.analysis.shocks.dependence import common_volatility_test, independence_test
from jsvar.analysis.shocks.normality import normal_scores, skewness_and_kurtosis
from jsvar.core.arrays import require_count
from jsvar.data.limits import check_draws
from jsvar.errors import InputError


class _Row(NamedTuple):
    test: str
    of: str
    series: str
    statistic: float
    df: int | None = None
    pvalue: float = np.nan
    lags: int | None = None


def diagnose(
    fit: Fit, lags: int | None = None, arch_lags: int = 5, permutations: int = 999, seed: int = 0
) -> pd.DataFrame:
    """One row per test: `test`, `of`, `series`, `lags`, `statistic`, `df` and `pvalue`.

    `series` is empty for a test of all residuals or shocks together. A test for which the sample
    is too short has NaN.

    Args:
        lags: For the portmanteau, Ljung–Box and McLeod–Li tests. The default is 16, or twice
            the VAR's order: with fewer the portmanteau test rejects far too often.
        arch_lags: For the ARCH-LM test.
        permutations, seed: For the tests of independence and co-heteroskedasticity.
    """
    state = state_of_fit(fit)
    residuals, shocks, order = np.asarray(state.var.residuals), state.shocks, state.var.lags
    if lags is None:
        lags = min(max(16, 2 * order), len(residuals) - 1)
    elif not order < require_count("lags", lags) < len(residuals):
        raise InputError(
            f"lags must exceed the VAR's {order} and stay below the {len(residuals)} "
            f"observations, got {lags}"
        )
    arch_lags, seed = require_count("arch_lags", arch_lags), require_count("seed", seed, least=0)
    check_draws(require_count("permutations", permutations), len(state.names) + 1)

    rows = [_Row("Stability", "VAR", "", largest_root(np.asarray(state.model.slopes)))]
    rows += _system_tests(residuals, order, lags, arch_lags)
    rows += _box_tests("Ljung-Box", "residuals", residuals, state.variables, lags, lags - order)
    rows += _box_tests("McLeod-Li", "residuals", residuals**2, state.variables, lags, lags)
    rows += _box_tests("McLeod-Li", "shocks", shocks**2, state.names, lags, lags)
    rows += _shape_tests(shocks, state.names)
    if len(state.names) > 1:
        tests = {"Independence": independence_test, "Co-heteroskedasticity": common_volatility_test}
        for name, test in tests.items():
            statistic, pvalue = test(shocks, permutations, seed)
            rows.append(_Row(name, "shocks", "", statistic, pvalue=pvalue))
    table = pd.DataFrame(rows).astype({"df": "Int64", "lags": "Int64"})
    return table[["test", "of", "series", "lags", "statistic", "df", "pvalue"]]


def _chi_squared(
    test: str, of: str, series: str, statistic: float, df: int, lags: int | None = None
) -> _Row:
    if df <= 0:
        return _Row(test, of, series, np.nan, lags=lags)
    return _Row(test, of, series, float(statistic), df, float(chdtrc(df, statistic)), lags)


def _system_tests(residuals: np.ndarray, order: int, lags: int, arch_lags: int) -> Iterator[_Row]:
    """As Lütkepohl (2005) defines them, in sections 4.4.3, 4.5 and 16.5."""
    nobs, n = residuals.shape
    centred = residuals - residuals.mean(axis=0)
    white = np.linalg.solve(np.linalg.cholesky(centred.T @ centred / nobs), centred.T).T
    steps = np.arange(1, lags + 1)
    sizes = np.array([((white[h:].T @ white[:-h]) ** 2).sum() for h in steps])
    for name, rows in (("Portmanteau", nobs), ("Adjusted portmanteau", nobs - steps)):
        yield _chi_squared(
            name, "residuals", "", (sizes / rows).sum(), n * n * (lags - order), lags
        )
    yield _chi_squared("Jarque-Bera", "residuals", "", _jarque_bera(white).sum(), 2 * n)
    df = arch_lags * (n * (n + 1) // 2) ** 2
    yield _chi_squared("ARCH-LM", "residuals", "", _arch(white, arch_lags), df, arch_lags)


def _arch(white: np.ndarray, lags: int) -> float:
    """T times the squared canonical correlations between the cross-products and their lags."""
    first, second = np.triu_indices(white.shape[1])
    nobs = len(white) - lags
    if nobs <= (lags + 1) * len(first) + 1:
        return np.nan
    products = white[:, first] * white[:, second]
    past = np.hstack([products[lags - h : -h] for h in range(1, lags + 1)])
    now, before = (np.linalg.qr(x - x.mean(axis=0))[0] for x in (products[lags:], past))
    return nobs * ((now.T @ before) ** 2).sum()


def _box_tests(
    test: str, of: str, series: np.ndarray, names: Sequence[str], lags: int, df: int
) -> Iterator[_Row]:
    nobs, scaled = len(series), (series - series.mean(axis=0)) / series.std(axis=0)
    terms = [(scaled[h:] * scaled[:-h]).sum(axis=0) ** 2 / (nobs - h) for h in range(1, lags + 1)]
    for name, statistic in zip(names, np.sum(terms, axis=0) * (nobs + 2) / nobs, strict=True):
        yield _chi_squared(test, of, name, statistic, df, lags)


def _jarque_bera(series: np.ndarray) -> np.ndarray:
    skewness, kurtosis = skewness_and_kurtosis(series)
    return len(series) * (skewness**2 / 6 + kurtosis**2 / 24)


def _shape_tests(shocks: np.ndarray, names: Sequence[str]) -> Iterator[_Row]:
    moments = zip(skewness_and_kurtosis(shocks), normal_scores(shocks), strict=True)
    for test, (values, scores) in zip(("Skewness", "Excess kurtosis"), moments, strict=True):
        for name, value, score in zip(names, values, scores, strict=True):
            yield _Row(test, "shocks", name, value, pvalue=chdtrc(1, score**2))
    for name, statistic in zip(names, _jarque_bera(shocks), strict=True):
        yield _chi_squared("Jarque-Bera", "shocks", name, statistic, 2)
