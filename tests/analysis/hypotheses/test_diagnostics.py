import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.api import VAR

import jsvar
from jsvar.analysis.hypotheses.diagnostics import _mcleod_li, _system_tests
from jsvar.analysis.shocks.dependence import common_volatility_test, independence_test
from jsvar.analysis.shocks.normality import normal_scores


def test_the_table_agrees_with_statsmodels_and_scipy(pml_fit, macro):
    table = jsvar.diagnose(pml_fit).set_index(["test", "of", "series"]).sort_index()
    theirs, output, shock = VAR(macro).fit(2), pml_fit.residuals["output"], pml_fit.shocks["shock1"]
    box = lambda x, fitted: acorr_ljungbox(x, [16], model_df=fitted)["lb_pvalue"].item()
    expected = {
        ("Portmanteau", "residuals", ""): theirs.test_whiteness(16).pvalue,
        ("Adjusted portmanteau", "residuals", ""): theirs.test_whiteness(16, adjusted=True).pvalue,
        ("Ljung-Box", "residuals", "output"): box(output, 2),
        ("Jarque-Bera", "shocks", "shock1"): stats.jarque_bera(shock).pvalue,
    }
    for row, pvalue in expected.items():
        assert table.pvalue[row] == pytest.approx(pvalue, rel=1e-6, abs=0)
    squares = acorr_ljungbox(shock**2, [16])["lb_stat"].item()
    assert table.statistic["McLeod-Li", "shocks", "shock1"] == pytest.approx(squares)
    normality = theirs.test_normality().test_statistic
    assert table.statistic["Jarque-Bera", "residuals", ""] == pytest.approx(normality)


def test_the_normality_test_of_a_short_sample_holds_its_level():
    samples = np.random.default_rng(0).normal(size=(1000, 30, 3))
    pvalues = np.array([next(_system_tests(x, 1, 19, k)).pvalue for k, x in enumerate(samples)])
    assert np.mean(pvalues <= 0.05) == pytest.approx(0.05, abs=0.02)
    # The χ² law puts under a quarter of them below one half.
    assert np.mean(pvalues <= 0.5) == pytest.approx(0.5, abs=0.05)


def test_the_test_of_squares_holds_its_level_with_heavy_tails_and_finds_a_shift():
    series, kept = np.random.default_rng(0).standard_t(4, (120, 1000)), np.arange(120) % 10 > 0
    series[~kept] = 1e3
    rows = lambda x: _mcleod_li("shocks", x, kept, [""] * x.shape[1], 8, 19, 0)
    pvalues = np.array([row.pvalue for row in rows(series)])
    assert np.mean(pvalues <= 0.05) == pytest.approx(0.05, abs=0.02)
    assert np.mean(pvalues <= 0.5) == pytest.approx(0.5, abs=0.05)
    shifted = np.random.default_rng(1).normal(size=(120, 50)) * np.repeat([1, 4], 60)[:, None]
    assert np.mean([row.pvalue <= 0.05 for row in rows(shifted)]) > 0.5


def test_normal_scores_agree_with_scipy():
    series = np.random.default_rng(0).gamma(9, size=(120, 4))
    expected = stats.skewtest(series).statistic, stats.kurtosistest(series).statistic
    np.testing.assert_allclose(normal_scores(series), expected)


@pytest.mark.parametrize(
    ("test", "variances"),
    [
        (independence_test, np.random.default_rng(1).choice([1, 9], 200)),
        (common_volatility_test, np.repeat([1, 9], 100)),
    ],
)
def test_dependence_tests_hold_their_level_and_find_common_variances(test, variances):
    samples = np.random.default_rng(0).standard_t(5, (300, 200, 3))
    rejected = lambda samples: np.mean([test(sample, 99, 0)[1] <= 0.05 for sample in samples])
    assert 0.02 <= rejected(samples) <= 0.085
    assert rejected(samples[:30] * np.sqrt(variances)[:, None]) > 0.8
