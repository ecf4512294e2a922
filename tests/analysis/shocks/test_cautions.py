"""Each caution appears where its fault is planted, and rarely in clean samples."""

import warnings

import numpy as np
import pandas as pd
import pytest

import jsvar
from jsvar.analysis.fitting.fit import state_of_fit
from jsvar.analysis.hypotheses.weak_identification import CANDIDATES
from jsvar.analysis.shocks.cautions import ROBUST_VARIABLES, beside_rank
from jsvar.data.notices import on_command_line

pytestmark = pytest.mark.filterwarnings("ignore::jsvar.JsvarWarning")
DATES = pd.period_range("1950Q1", periods=402, freq="Q")


def student(rng, rows=402):
    return rng.standard_t(5, (rows, 3)) * 0.6**0.5


def fitted(shocks, truth, **options):
    series = shocks @ truth.T
    for t in range(1, len(series)):
        series[t] += 0.6 * series[t - 1]
    return jsvar.fit(pd.DataFrame(series, DATES[: len(series)]), 2, "pml", **options)


def said(result):
    return {caution.cause: caution.message for caution in result.cautions}


def test_a_planted_outlier_is_named_and_clean_samples_pass(truth):
    rng, named, alarms = np.random.default_rng(0), [], []
    for _ in range(100):
        shocks, row = student(rng), rng.integers(2, 402)
        alarms.append(set(said(fitted(shocks, truth))) - {"near Gaussian"})
        shocks[row, rng.integers(3)] = rng.choice([-15, 15])
        named.append(str(DATES[row]) in said(fitted(shocks, truth)).get("outlier", ""))
    assert np.mean(named) >= 0.95
    assert np.mean([bool(causes) for causes in alarms]) <= 0.1


def test_like_outliers_do_not_hide_each_other_and_the_advice_removes_them(truth):
    shocks = student(np.random.default_rng(1))
    shocks[[100, 200, 201, 300], 0] = 30
    option = "exclude=['1960Q1', '1975Q1', ('2000Q1', '2000Q2'), '2025Q1']"
    with pytest.warns(jsvar.IdentificationWarning, match="very few dates"):
        fit = fitted(shocks, truth, exclude="1960Q1")
    assert fit.cautions[0].cause == "outlier" and option in fit.cautions[0].message
    with on_command_line():
        assert "--exclude 1960Q1,1975Q1,2000Q1..2000Q2,2025Q1" in said(fit)["outlier"]
    advised = ["1960Q1", "1975Q1", ("2000Q1", "2000Q2"), "2025Q1"]
    assert "outlier" not in said(fitted(shocks, truth, exclude=advised))


def test_rejected_independence_is_told_with_a_method_that_suits(truth):
    rng = np.random.default_rng(2)
    slow = np.exp(np.convolve(rng.normal(size=411), np.ones(10) / 5, "valid"))[:, None]
    assert "hckml" in said(fitted(rng.uniform(-1, 1, (402, 3)) * slow, truth))["volatility"]
    # One shock's sign follows another's size, which leaves them uncorrelated.
    shocks = rng.laplace(size=(402, 3))
    shocks[:, 1] = np.abs(shocks[:, 1]) * np.sign(np.abs(shocks[:, 0]) - np.log(2))
    fit = fitted(shocks, truth)
    assert "asymmetric" in said(fit)["dependent shocks"]
    assert "Independence of the shocks" in fit.summary()


def test_a_seasonal_pattern_left_in_the_residuals_is_told(macro):
    macro["output"] += 3.0 * (macro.index.quarter == 4)
    assert "seasonal=True" in said(jsvar.fit(macro, 2, "pml"))["autocorrelation"]


def test_a_dummy_or_a_bounded_series_is_told(macro):
    causes = lambda rate: said(jsvar.fit(macro.assign(rate=rate), 2, "pml"))
    assert "rate takes only 2 values" in causes(1.0 * (macro.rate > 3))["dummy series"]
    assert "rate is stuck" in causes(macro.rate.clip(macro.rate.quantile(0.2)))["bounded series"]
    floor = macro.rate - macro.rate.min() + 0.5
    floor.loc["2009":"2015"] = np.random.default_rng(0).uniform(0.1, 0.14, 28)
    assert "28 periods from 2009Q1 to 2015Q4" in causes(floor)["bounded series"]
    growing = np.exp(0.02 * np.arange(402) + 0.01 * macro.rate)
    assert "bounded series" not in causes(growing)


def test_advice_on_gaussian_shocks_is_possible_and_answers_the_rank_test(simulate, pml_fit):
    assert max(CANDIDATES) == ROBUST_VARIABLES
    weak = jsvar.fit(simulate(gaussian=(1, 2)), 2, "pml")
    assert "robust_irf" in said(weak)["near Gaussian"]
    words = [beside_rank(state_of_fit(fit), rank) for fit in (weak, pml_fit) for rank in (1, 2)]
    assert [bool(word) for word in words] == [False, True, True, False]


@pytest.mark.slow
def test_five_variables_are_not_sent_to_robust_bands():
    rng = np.random.default_rng(0)
    data = np.column_stack([rng.exponential(size=(400, 2)), rng.normal(size=(400, 3))])
    message = said(jsvar.fit(data, 0, "pml"))["near Gaussian"]
    assert "robust" not in message and "TSVD(rank=2)" in message


def test_few_draws_and_split_draws_are_told(pml_fit, pml_boot):
    assert not {"few draws", "split draws"} & set(said(pml_boot))
    assert "at least 99" in said(pml_fit.bootstrap(30))["few draws"]
    impact = np.array(pml_boot._draws.impact)
    impact[::3, :, :2] = impact[::3, :, :2] @ np.array([[0.8, -0.6], [0.6, 0.8]])
    draws = pml_boot._draws._replace(impact=impact)
    split = jsvar.Bootstrap(state_of_fit(pml_fit), draws, pml_boot.settings, jsvar.Fit)
    assert "draws of shock1 and shock2 fall" in said(split)["split draws"]


def test_the_closest_labels_say_which_signs_fail(pml_fit, tmp_path):
    # No true shock has the pattern (+, -, +), or its opposite.
    signs = {"demand": [1, 1, 1], "odd": [1, -1, 1], "supply": [1, 1, -1]}
    signs = pd.DataFrame(signs, pml_fit.impact.index)
    with pytest.raises(jsvar.InputError, match="odd fits no shock.*closest=True") as error:
        pml_fit.label(signs=signs)
    assert f"{pml_fit.impact.iloc[2, 0]:.3f}" in str(error.value)
    with pytest.warns(jsvar.IdentificationWarning, match="odd does not raise rate on impact.$"):
        fit = pml_fit.label(signs=signs, closest=True)
    np.testing.assert_allclose(fit.impact, pml_fit.label(order=[1, 2, 0], flip=2).impact)
    fit.save(tmp_path / "fit")
    assert said(jsvar.load(tmp_path / "fit")) == said(fit) != {}
    with warnings.catch_warnings(action="error"):
        pml_fit.label(signs=signs[["demand"]], closest=True)


@pytest.mark.slow
def test_the_pandemic_is_named_and_one_option_leaves_it_out(real_data):
    names = ["GDPC1", "UNRATE", "GDPCTPI", "FEDFUNDS"]
    data = jsvar.read(real_data("as-found/fred_qd_2025-09.csv"), columns=names, end="2020Q4")
    data[["GDPC1", "GDPCTPI"]] = 100 * np.log(data[["GDPC1", "GDPCTPI"]])
    fit = jsvar.fit(data, 4)
    assert "2020Q2" in said(fit)["outlier"] and "2020Q2" in fit.summary()
    assert "FEDFUNDS is stuck" in said(fit)["bounded series"]
    assert "outlier" not in said(jsvar.fit(data, 4, exclude=("2020Q2", "2020Q4")))
