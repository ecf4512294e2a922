"""`diagnose`: do the residuals and the shocks behave as the model assumes?"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from scipy.special import chdtrc

from jsvar.analysis.fitting.fit import Fit, state_of_fit
from jsvar.analysis.shocks.dependence import common_volatility_test, independence_test
from jsvar.analysis.shocks.normality import normal_scores, skewness_and_kurtosis
from jsvar.analysis.state.compute import run
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.padding import to_shared_size
from jsvar.batch import replicate
from jsvar.core.arrays import require_count
from jsvar.data.limits import check_draws
from jsvar.errors import InputError
from jsvar.estimators import Cholesky
from jsvar.inference.bootstrap.nulls import WhiteResiduals, autocorrelation, ljung_box

# Operations that the ARCH-LM test may spend on permutations.
_ARCH_WORK = 5e9
# The most values that McLeod and Li's test shuffles for one series.
_SHUFFLED = 2_000_000
# The observations from which a Gaussian sample's kurtosis is near enough to its normal law.
_NORMAL_KURTOSIS = 1000


class _Row(NamedTuple):
    test: str
    of: str
    series: str
    statistic: float
    df: int | None = None
    pvalue: float = np.nan
    lags: int | None = None
    reference: str = ""


def diagnose(
    fit: Fit, lags: int | None = None, arch_lags: int = 5, permutations: int = 999, seed: int = 0
) -> pd.DataFrame:
    """One row per test: `test`, `of`, `series`, `lags`, `statistic`, `df`, `pvalue`, `reference`.

    `series` is empty for a test of all residuals or shocks together. A test for which the sample
    is too short has NaN. `reference` says where the p-value comes from. The tests of
    autocorrelation use the χ² law only for a small, clearly stable VAR of constant variance, and
    otherwise a bootstrap.

    Args:
        lags: For the portmanteau, Ljung–Box and McLeod–Li tests. The default is 16, or twice
            the VAR's order.
        arch_lags: For the ARCH-LM test.
        permutations, seed: For the p-values that come from permutations or a bootstrap.
    """
    state = state_of_fit(fit)
    residuals, shocks, order = np.asarray(state.var.residuals), state.shocks, state.var.lags
    if lags is None:
        lags = min(max(16, 2 * order), int(state.kept.sum()) - 1)
    elif not order < require_count("lags", lags) < state.kept.sum():
        raise InputError(
            f"lags must exceed the VAR's {order} and stay below the {state.kept.sum()} "
            f"observations, got {lags}"
        )
    arch_lags, seed = require_count("arch_lags", arch_lags), require_count("seed", seed, least=0)
    check_draws(require_count("permutations", permutations), len(state.names) + 1)

    kept = state.kept
    rows = [_Row("Stability", "VAR", "", state.largest_root)]
    shuffles = lags, permutations, seed
    clustering = list(_mcleod_li("residuals", residuals, kept, state.variables, *shuffles))
    volatile = chdtrc(lags, max(row.statistic for row in clustering)) * len(clustering) < 0.01
    whiteness = list(_whiteness(state, lags, volatile, permutations, seed))
    rows += whiteness[:2]
    rows += _system_tests(residuals[kept], arch_lags, permutations, seed)
    rows += whiteness[2:] + clustering
    rows += _mcleod_li("shocks", shocks, kept, state.names, *shuffles)
    rows += _shape_tests(shocks[kept], state.names)
    if len(state.names) > 1:
        tests = {"Independence": independence_test, "Co-heteroskedasticity": common_volatility_test}
        for name, test in tests.items():
            statistic, pvalue = test(shocks[kept], permutations, seed)
            rows.append(_Row(name, "shocks", "", statistic, None, pvalue, None, "permutation"))
    table = pd.DataFrame(rows).astype({"df": "Int64", "lags": "Int64"})
    return table[["test", "of", "series", "lags", "statistic", "df", "pvalue", "reference"]]


def _chi_squared(
    test: str, of: str, series: str, statistic: float, df: int, lags: int | None = None
) -> _Row:
    if df <= 0:
        return _Row(test, of, series, np.nan, lags=lags)
    pvalue = float(chdtrc(df, statistic))
    return _Row(test, of, series, float(statistic), df, pvalue, lags, "chi-squared")


def _simulated(row: _Row, draws: np.ndarray, reference: str) -> _Row:
    """The row with its p-value from draws under the null, among which the sample counts too."""
    pvalue = (1 + (draws >= row.statistic).sum()) / (1 + len(draws))
    return row if np.isnan(row.statistic) else row._replace(pvalue=pvalue, reference=reference)


def _whiteness(state: State, lags: int, volatile: bool, draws: int, seed: int) -> Iterator[_Row]:
    """The two portmanteau tests, then Ljung–Box for each variable."""
    var, n, nobs = state.var, len(state.variables), state.var.count
    spare, statistics = lags - len(state.lags), autocorrelation(var.residuals, var.weights, lags)
    tests = [(name, "", n * n * spare) for name in ("Portmanteau", "Adjusted portmanteau")]
    tests += [("Ljung-Box", name, spare) for name in state.variables]
    rows = [
        _chi_squared(test, "residuals", series, statistic, df, lags)
        for (test, series, df), statistic in zip(tests, np.asarray(statistics), strict=True)
    ]
    small = max(var.used * 40, lags * 20, 20 / max(1 - state.largest_root, 1e-9)) <= nobs
    if small and not volatile:
        return iter(rows)
    null = run(WhiteResiduals, to_shared_size(Cholesky(), var)[1], lags)
    with jax.enable_x64(True):
        drawn = replicate(null, draws, seed, progress="Portmanteau tests")
    return (_simulated(row, own, "bootstrap") for row, own in zip(rows, drawn.T, strict=True))


def _system_tests(residuals: np.ndarray, arch_lags: int, draws: int, seed: int) -> Iterator[_Row]:
    """As Lütkepohl (2005) defines them, in sections 4.5 and 16.5."""
    nobs, n = residuals.shape
    white, generator = _whitened(residuals), np.random.RandomState(seed % 2**32)
    row = _chi_squared("Jarque-Bera", "residuals", "", _jarque_bera(white).sum(), 2 * n)
    if nobs < _NORMAL_KURTOSIS:
        samples = (generator.normal(size=white.shape) for _ in range(draws))
        drawn = np.array([_jarque_bera(_whitened(sample)).sum() for sample in samples])
        row = _simulated(row, drawn, "simulation")
    yield row
    products = n * (n + 1) // 2
    statistic = _arch(white, arch_lags)
    row = _chi_squared("ARCH-LM", "residuals", "", statistic, arch_lags * products**2, arch_lags)
    # With heavy tails the χ² law rejects far too often. Only a huge sample has to make do with it.
    draws = min(draws, 199, int(_ARCH_WORK / (nobs * (arch_lags * products) ** 2)))
    shuffled = np.random.RandomState(seed % 2**32).permutation
    drawn = np.array([_arch(shuffled(white), arch_lags) for _ in range(draws * (draws >= 19))])
    yield _simulated(row, drawn, "permutation") if len(drawn) else row


def _whitened(series: np.ndarray) -> np.ndarray:
    centred = series - series.mean(axis=0)
    return centred @ np.linalg.inv(np.linalg.cholesky(centred.T @ centred / len(series))).T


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


def _mcleod_li(
    of: str,
    series: np.ndarray,
    kept: np.ndarray,
    names: Sequence[str],
    lags: int,
    draws: int,
    seed: int,
) -> Iterator[_Row]:
    """Squares have such heavy tails that the χ² law rejects too often, even in long samples."""
    generator, draws = np.random.RandomState(seed % 2**32), min(draws, _SHUFFLED // len(series))
    for name, own in zip(names, series.T, strict=True):
        squares = np.tile(own**2, (1 + draws, 1))
        for shuffled in squares[1:]:
            shuffled[kept] = generator.permutation(shuffled[kept])
        statistic, *drawn = ljung_box(squares.T, kept, lags)  # type: ignore[arg-type]
        row = _chi_squared("McLeod-Li", of, name, float(statistic), lags, lags)
        yield _simulated(row, np.array(drawn), "permutation") if draws >= 19 else row


def _jarque_bera(series: np.ndarray) -> np.ndarray:
    skewness, kurtosis = skewness_and_kurtosis(series)
    return len(series) * (skewness**2 / 6 + kurtosis**2 / 24)


def _shape_tests(shocks: np.ndarray, names: Sequence[str]) -> Iterator[_Row]:
    moments = zip(skewness_and_kurtosis(shocks), normal_scores(shocks), strict=True)
    for test, (values, scores) in zip(("Skewness", "Excess kurtosis"), moments, strict=True):
        for name, value, score in zip(names, values, scores, strict=True):
            yield _Row(test, "shocks", name, value, pvalue=chdtrc(1, score**2), reference="normal")
    for name, statistic in zip(names, _jarque_bera(shocks), strict=True):
        yield _chi_squared("Jarque-Bera", "shocks", name, statistic, 2)
