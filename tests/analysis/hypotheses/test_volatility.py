"""The methods of changing variances and of independence, by names and dates."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jsvar
from jsvar.analysis.fitting.draw_cautions import draw_cautions

pytestmark = pytest.mark.filterwarnings("ignore::jsvar.JsvarWarning")
LOWER = np.triu(np.ones((3, 3), bool), 1)


@pytest.fixture(scope="module")
def shifting():
    """Only the first shock's variance changes, after 1974Q4. It does not move the second series.

    The sample is padded to the size of usa.csv, so that the two share compiled code.
    """
    rng = np.random.default_rng(0)
    shocks = rng.normal(size=(171, 3)) * np.where(np.arange(171)[:, None] < 100, 1, [4, 1, 1])
    series = shocks @ np.array([[1, 0.3, 0.2], [0, 1, 0.3], [0.8, 0.2, 1]]).T
    for t in range(1, 171):
        series[t] += 0.4 * series[t - 1]
    return pd.DataFrame(series, pd.period_range("1950Q1", periods=171, freq="Q"), list("abc"))


@pytest.fixture(scope="module")
def fit(shifting):
    with pytest.warns(jsvar.IdentificationWarning, match=r"tell apart shock2 \(p = .*shock3"):
        return jsvar.fit(shifting, 1, jsvar.VarianceRegimes("1974Q4"))


@pytest.fixture
def usa(real_data):
    return jsvar.read(real_data("usa.csv"))


def test_dates_and_labels_name_the_same_regimes(shifting, fit):
    words = pd.Series(np.where(shifting.index.year < 1975, "calm", "wild"), shifting.index)
    for breaks in (words, words.to_numpy(), words.to_numpy()[1:], ["1974"]):
        assert_allclose(jsvar.fit(shifting, 1, jsvar.VarianceRegimes(breaks)).impact, fit.impact)


def test_each_pair_is_tested_under_its_labels(fit):
    table = jsvar.volatility_test(fit)
    assert list(table.pvalue < 0.001) == [True, True, False] and set(table.df) == {2}
    assert_allclose(fit.details["unidentified_p"].iloc[1:], table.pvalue.iloc[2])
    turned = jsvar.volatility_test(fit.label(["x", "y", "z"], order=[1, 2, 0]))
    assert_allclose(turned.loc[("x", "y")], table.loc[("shock2", "shock3")])


def check_labels_and_saving(fit, path):
    turned = fit.label(["x", "y", "z"], order=[2, 0, 1], flip=0)
    turned.save(path)
    loaded = jsvar.load(path)
    assert type(loaded.estimator) is type(fit.estimator) and loaded.loglik == fit.loglik
    assert_allclose(loaded.impact, fit.impact.iloc[:, [2, 0, 1]] * [1, -1, 1])
    unsigned = lambda fit: fit.details.drop(columns="signs", errors="ignore")
    assert_allclose(unsigned(loaded), unsigned(fit).iloc[[2, 0, 1]])
    assert_allclose(loaded.shocks @ loaded.impact.T, fit.residuals, atol=1e-10)
    if fit.variances is not None:
        assert_allclose(loaded.variances, fit.variances.iloc[:, [2, 0, 1]])
    return turned, loaded


def test_a_saved_fit_keeps_its_labels_and_regimes(fit, tmp_path):
    tables = map(jsvar.volatility_test, check_labels_and_saving(fit, tmp_path / "fit"))
    assert_allclose(*tables)


def test_decompositions_use_the_joint_var_and_the_average_variances(fit):
    history = fit.historical_decomposition()
    assert_allclose(history.values.sum(axis=2) + history.baseline, history.data, atol=1e-10)
    parts = fit.impact.to_numpy() ** 2 * fit.variances.mean().to_numpy()
    assert_allclose(fit.fevd(1).values[0], parts / parts.sum(axis=1, keepdims=True), atol=1e-8)


def test_chow_statistics_are_those_of_separate_regressions(shifting, fit):
    table, values = jsvar.chow_test(fit, "1974Q4", 39), shifting.to_numpy()

    def moments(rows):
        design = np.column_stack([np.ones(len(rows) - 1), rows[:-1]])
        errors = rows[1:] - design @ np.linalg.lstsq(design, rows[1:])[0]
        return errors.T @ errors

    whole, first, second = map(moments, (values, values[:100], values[99:]))
    cost = lambda sums, size: size * np.linalg.slogdet(sums / size)[1]
    split, apart = cost(first + second, 170), cost(first, 99) + cost(second, 71)
    assert_allclose(table.statistic, cost(whole, 170) - np.array([split, apart]))
    assert list(table.df) == [12, 18]
    assert table.pvalue.iloc[0] > 0.05 and table.pvalue.iloc[1] <= 0.05


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda data, fit: jsvar.fit(data, 1, jsvar.VarianceRegimes("2030Q1")), "2030Q1"),
        (lambda data, fit: jsvar.fit(data, 4, jsvar.VarianceRegimes("1950Q2")), "presample"),
        (lambda data, fit: jsvar.fit(data, 4, jsvar.VarianceRegimes("1953Q4")), "1 is too short"),
        (lambda data, fit: jsvar.fit(data, 1, "varianceregimes"), "needs breaks"),
        (lambda data, fit: jsvar.fit(data, 1, jsvar.SmoothTransition(data.a.shift(2))), "gaps"),
        (lambda data, fit: jsvar.fit(data, 1, jsvar.SmoothTransition(0 * data.a)), "no variation"),
        (lambda data, fit: jsvar.fit(data, 1, jsvar.SmoothTransition(location="2030")), "2030"),
        (lambda data, fit: jsvar.fit(data, 16, "smoothtransition"), "too short to estimate"),
        (lambda data, fit: jsvar.chow_test(fit, "1951Q1"), "up to 1951Q1 is too short"),
        (lambda data, fit: jsvar.chow_test(fit, "1974Q4", gap=70), "after 1974Q4 is too short"),
        (lambda data, fit: jsvar.volatility_test(jsvar.fit(data, 1, "cholesky")), "to Cholesky"),
        (lambda data, fit: jsvar.break_test(fit, "1970Q1"), "cannot fit part 1"),
    ],
)
def test_bad_input_is_named(call, cause, shifting, fit):
    with pytest.raises(jsvar.InputError, match=cause):
        call(shifting, fit)


@pytest.mark.slow
def test_a_padded_fit_is_that_of_the_arrays(shifting, fit, x64):
    var, estimate = jsvar.VarianceRegimes(99).identify(jsvar.fit_var(shifting.to_numpy(), 1))
    assert_allclose(fit.impact, estimate.impact, atol=1e-8)
    assert_allclose(fit.coefficients, var.coefficients, atol=1e-8)
    assert_allclose(fit.details["unidentified_p"], estimate.details["unidentified_p"], atol=1e-8)


@pytest.mark.slow
@pytest.mark.optimised
def test_zeros_get_a_drawn_p_value(fit):
    true, false = np.zeros((2, 3, 3), bool)
    true[1, 0] = false[1:, 0] = True
    test = jsvar.zero_test(fit, true, draws=39)
    assert test.pvalue > 0.05 and test.name.startswith("Bootstrap likelihood ratio")
    assert jsvar.zero_test(fit, false, draws=39).pvalue == 1 / 40
    # One false zero can be met by turning the two shocks that are not identified.
    with pytest.warns(jsvar.IdentificationWarning, match="gives the zeros to other shocks"):
        jsvar.zero_test(fit, false & ~true, draws=39)
    assert jsvar.zero_test(fit, false & ~true, "wald").pvalue < 0.001


@pytest.mark.slow
@pytest.mark.optimised
def test_draws_keep_the_regimes_and_another_scheme_warns(fit):
    boot = fit.bootstrap(99, bias_correct=False)
    assert boot.settings.scheme == "volatility"
    assert_allclose(boot.impact_se.iloc[:, 0], fit.impact_se.iloc[:, 0], rtol=0.35)
    assert "1950Q2 to 1974Q4 (99 periods)" in str(boot.summary())
    with pytest.warns(jsvar.JsvarWarning, match='Use scheme="volatility"'):
        fit.bootstrap(20, scheme="block", bias_correct=False)


@pytest.mark.slow
@pytest.mark.optimised
def test_regimes_and_chow_tests_agree_with_svars(usa):
    fit = jsvar.fit(usa, 6, jsvar.VarianceRegimes("1979Q2"))
    assert fit.loglik == pytest.approx(-564.2993745, abs=1e-6)
    assert_allclose(fit.details["lambda_2"], [0.392591, 0.191641, 1.244349], atol=1e-5)
    errors = [[0.13308, 0.19564, 0.07099], [0.24990, 0.25997, 0.09959], [0.15596, 0.12134, 0.06997]]
    assert_allclose(fit.to_frame("model").se, np.ravel(errors), atol=1e-4)
    assert jsvar.recursive_test(fit).statistic == pytest.approx(8.733961, abs=1e-5)
    assert jsvar.zero_test(fit, LOWER, "lr").pvalue == pytest.approx(0.033, abs=1e-3)
    chow = jsvar.chow_test(fit, "1979Q3", 19, gap=12)
    assert_allclose(chow.statistic, [204.4310536, 266.5492221])


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize(
    ("method", "best"),
    [
        (jsvar.VarianceRegimes(["1979Q2", "1992Q1"]), -519.1807),
        (jsvar.SmoothTransition(location="1986Q2", speed=-1), -516.7987),
        (jsvar.SmoothTransition(), -508.6981),
        (jsvar.GARCHML(), -546.9547),
    ],
    ids=["three regimes", "fixed transition", "free transition", "garch"],
)
def test_likelihoods_reach_the_maxima_of_an_independent_search(method, best, usa, tmp_path):
    fit = jsvar.fit(usa, 6, method)
    assert fit.loglik == pytest.approx(best, abs=1e-3)
    check_labels_and_saving(fit, tmp_path / "fit")
    abrupt = any("speed runs to its upper bound" in caution.message for caution in fit.cautions)
    assert abrupt == ("speed_at_bound" in fit.details)


@pytest.mark.slow
@pytest.mark.optimised
def test_dependence_reaches_the_minima_of_an_independent_search(usa, tmp_path):
    fit = jsvar.fit(usa, 6, "distance-covariance", dof_adjust=True)
    assert fit.objective * 150 / 169 == pytest.approx(0.010305993, abs=1e-7)
    assert_allclose(fit.impact.iloc[0], [0.54204, -0.36694, 0.19637], atol=1e-3)
    copula = jsvar.fit(usa, 6, "cramer-von-mises")
    assert copula.details["statistic"].max() < 0.013
    assert f"{-fit.objective:.6f}, of all shocks together" in str(fit.summary())
    for each in (fit, copula):
        check_labels_and_saving(each, tmp_path / "fit")


def test_robust_bands_which_assume_constant_variances_are_refused(fit):
    with pytest.raises(jsvar.InputError, match="changing variances"):
        jsvar.robust_irf(fit)


def test_the_errors_of_the_variances_parameters_come_with_a_caution(fit):
    with pytest.warns(jsvar.InferenceWarning, match="far too little"):
        assert (fit.standard_errors("details")["lambda_2"] > 0).all()


@pytest.mark.parametrize(("given", "doubted"), [({}, True), ({"location": 9, "speed": 0}, False)])
def test_only_an_estimated_transition_puts_the_draws_in_doubt(pml_boot, given, doubted):
    state = replace(pml_boot._state, estimator=jsvar.SmoothTransition(**given))
    found = draw_cautions(state, pml_boot._draws, replace(pml_boot.settings, scheme="volatility"))
    assert any("fitted transition" in str(caution) for caution in found) == doubted
