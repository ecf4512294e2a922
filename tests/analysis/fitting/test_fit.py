"""`jsvar.fit` against statsmodels and R, its refusals and warnings, and its outputs."""

import itertools
import json
import os

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

import jsvar
from jsvar.core.var import TRENDS
from jsvar.estimators import METHODS


def oil_prices(data):
    return pd.DataFrame({"oil": np.random.default_rng(1).normal(size=len(data))}, data.index)


def test_the_true_impacts_are_recovered(pml_fit, truth):
    assert pml_fit.converged
    assert (np.abs(pml_fit.impact - truth) < 3.5 * pml_fit.impact_se).all(axis=None)
    assert_allclose(pml_fit.shocks @ pml_fit.impact.T, pml_fit.residuals, atol=1e-10)
    assert_allclose(np.linalg.cholesky(pml_fit.covariance) @ pml_fit.rotation, pml_fit.impact)


def test_a_statsmodels_var_brings_its_lags_trend_and_exog(macro):
    theirs = VAR(macro, oil_prices(macro)).fit(2, trend="ct")
    ours = jsvar.fit(theirs, method="cholesky", dof_adjust=True)
    assert (ours.lags, ours.trend, ours.nobs) == (2, "ct", theirs.nobs)
    assert list(ours.coefficients.index) == list(theirs.params.index)
    assert_allclose(ours.coefficients, theirs.params, atol=1e-8)
    assert_allclose(ours.covariance, theirs.sigma_u, atol=1e-8)
    assert_allclose(ours.irf(8).values, theirs.irf(8).orth_irfs, atol=1e-8)
    assert_allclose(ours.fevd(8).values, theirs.fevd(8).decomp.transpose(1, 0, 2), atol=1e-8)
    assert ours.residuals.index.equals(macro.index[2:])
    with pytest.raises(jsvar.InputError, match="its own exog"):
        jsvar.fit(theirs, exog=oil_prices(macro))


def test_lag_choice_is_that_of_statsmodels(macro):
    theirs = VAR(macro).select_order(6)
    ours = jsvar.select_lags(macro, 6)
    for name, other in (("aic", "aic"), ("bic", "bic"), ("hq", "hqic")):
        assert_allclose(ours[name], theirs.ics[other], atol=1e-8)


def test_dof_adjust_only_rescales(macro, pml_fit):
    adjusted, factor = jsvar.fit(macro, 2, "pml", dof_adjust=True), np.sqrt(400 / 393)
    assert_allclose(adjusted.impact, pml_fit.impact * factor)
    assert_allclose(adjusted.impact_se, pml_fit.impact_se * factor)
    assert_allclose(adjusted.shocks, pml_fit.shocks / factor)
    assert_allclose(adjusted.rotation, pml_fit.rotation)
    assert_allclose(adjusted.fevd(8).values, pml_fit.fevd(8).values)
    assert adjusted.objective == pml_fit.objective


def test_units_and_order_of_the_variables_change_nothing_else(macro, pml_fit):
    units, order = np.array([1e6, 1.0, 1e-3]), [2, 0, 1]
    moved = jsvar.fit((macro * units).iloc[:, order], 2, "pml")
    expected = (pml_fit.impact.to_numpy() * units[:, None])[np.ix_(order, order)]
    assert_allclose(moved.impact, expected, rtol=1e-6)


def test_a_fit_never_changes(macro, pml_fit):
    fit = jsvar.fit(macro, 2, "pml")
    macro.iloc[:] = 0.0
    macro.columns = list("abc")
    for name in ("data", "impact", "residuals", "shocks", "covariance", "coefficients"):
        table = getattr(fit, name)
        table.iloc[:] = np.nan
        pd.testing.assert_frame_equal(getattr(fit, name), getattr(pml_fit, name))
    assert_allclose(fit.historical_decomposition().data, pml_fit.data.iloc[2:])


def test_an_array_gets_names_and_row_numbers(macro, pml_fit):
    fit = jsvar.fit(macro.to_numpy(), 2, "pml")
    assert list(fit.impact.index) == ["y1", "y2", "y3"]
    assert list(fit.shocks.index) == list(range(2, len(macro)))
    assert_allclose(fit.impact, pml_fit.impact)


def models():
    if not os.environ.get("JSVAR_FULL_GRID"):
        return [("hckml", 0, "n", False), ("cholesky", 2, "ctt", True)]
    forms = [*itertools.product([2], TRENDS, [False, True]), (0, "n", False), (0, "c", True)]
    given = {
        "varianceregimes": jsvar.VarianceRegimes("2000Q2"),
        "zeros": jsvar.Zeros(np.tri(3, k=-1)),
    }
    # An instrument identifies one shock only, and has tests of its own.
    methods = [given.get(method, method) for method in METHODS if method != "proxy"]
    return [(method, *form) for method in methods for form in forms]


@pytest.mark.parametrize(("method", "lags", "trend", "exog"), models())
def test_every_output_keeps_names_and_dates(macro, tmp_path, method, lags, trend, exog):
    names, dates = ["a", "b", "c"], macro.index[lags:]
    fit = jsvar.fit(macro, lags, method, trend, oil_prices(macro) if exog else None).label(names)
    boot, history = fit.bootstrap(20, bias_correct=False), fit.historical_decomposition()
    for table in (fit.impact, fit.impact_se, fit.long_run(), boot.impact_se):
        assert (list(table.index), list(table.columns)) == (list(macro), names)
        assert np.isfinite(table).all(axis=None)
    for table in (fit.shocks, fit.residuals, history.baseline, fit.counterfactual("a")):
        assert table.index.equals(dates)
    for result in (fit, boot, boot.irf(8), boot.fevd(8), history):
        table = result.to_frame()
        assert (set(table.variable), set(table.shock)) == (set(macro), set(names))
    assert_allclose(history.values.sum(axis=2) + history.baseline, macro.loc[dates], atol=1e-9)
    assert_allclose(fit.fevd(8).values.sum(axis=2), 1)
    assert "prices" in str(boot.summary()) and "prices" in fit.to_latex()
    boot.save(tmp_path / "draws")
    assert_allclose(jsvar.load(tmp_path / "draws").irf(8).draws, boot.irf(8).draws)


def changed(data, value):
    data = data.astype(object) if isinstance(value, str) else data
    data.iloc[10, 1] = value
    return data


@pytest.mark.parametrize(
    ("damage", "options", "message"),
    [
        (lambda d: changed(d, np.nan), {}, "'prices' has a gap.*1952Q3"),
        (lambda d: changed(d, np.inf), {}, "'prices' has an infinite value at 1952Q3"),
        (lambda d: changed(d, "soon"), {}, "'prices' has text.*1952Q3"),
        (lambda d: d.drop(d.index[10]), {}, "1952Q3 is skipped"),
        (lambda d: d.assign(rate=2.0), {}, "'rate' is constant"),
        (lambda d: d.assign(rate=d.output), {}, "'rate' is duplicated"),
        (lambda d: d.assign(rate=d.output - d.prices), {}, "'rate' is an exact linear function"),
        (lambda d: d.assign(rate=np.arange(len(d))), {}, "'rate' is an exact linear function"),
        (lambda d: d[["output"]], {}, "single series, 'output'"),
        (lambda d: d.iloc[:20], {"lags": 6}, "too few rows for 6 lags"),
        (lambda d: d.iloc[:20], {"lags": "aic", "max_lags": 6}, "too few rows for 6 lags"),
        (lambda d: d, {"method": "magic"}, "unknown method 'magic'.*hckml"),
        (lambda d: d, {"trend": "t"}, "unknown trend"),
        (lambda d: d, {"lags": -1}, "lags must be"),
        (lambda d: d, {"lags": 1.5}, "lags must be"),
        (lambda d: d, {"lags": "best"}, "unknown lag criterion"),
        (lambda d: d, {"lags": 2, "max_lags": 8}, "max_lags"),
        (lambda d: d, {"exog": np.arange(5.0)}, "exog has 5 rows"),
        (lambda d: d, {"method": jsvar.TSVD(rank=4)}, "rank must lie between 1 and"),
    ],
)
def test_bad_input_is_refused_by_its_cause(macro, damage, options, message):
    with pytest.raises(jsvar.InputError, match=message):
        jsvar.fit(damage(macro), **options)


def test_an_explosive_var_warns_at_the_users_line(macro):
    macro["output"] += 1.02 ** np.arange(len(macro))
    with pytest.warns(jsvar.StabilityWarning, match="explosive") as caught:
        jsvar.fit(macro, 2, "pml")
    assert caught[0].filename == __file__


def test_two_gaussian_shocks_warn(simulate):
    with pytest.warns(jsvar.IdentificationWarning) as caught:
        jsvar.fit(simulate(gaussian=(1, 2)), 2, "pml")
    assert any("cannot be told from Gaussian" in str(each.message) for each in caught)


def test_a_failed_search_warns(macro):
    hurried = jsvar.PML(start=np.eye(3), solver=jsvar.Newton(max_steps=1))
    with pytest.warns(jsvar.ConvergenceWarning, match="did not converge"):
        assert not jsvar.fit(macro, 2, hurried).converged


def test_lag_orders_responses_and_shares_match_r(real_data):
    data = jsvar.read(real_data("usa.csv"))
    theirs = json.loads(real_data("usa_reference.json").read_text())
    orders = [theirs["lag_order_max12"][name] for name in ("AIC(n)", "SC(n)", "HQ(n)")]
    assert list(jsvar.select_lags(data, 12).idxmin()) == orders
    fit = jsvar.fit(data, 6, "ml").label(reference=theirs["student_ml_two_step"]["impact"])
    assert_allclose(fit.irf(8).values[8], theirs["student_ml_irf_horizon_8"], atol=1e-3)
    # R svars counts each shock with variance one, and jsvar with its variance in the sample.
    shares = np.array(theirs["student_ml_fevd_8_steps"]) * (fit.shocks**2).mean().to_numpy()
    assert_allclose(fit.fevd(8).values[7], shares / shares.sum(axis=1, keepdims=True), atol=1e-3)


def test_the_oil_market_matches_r_idss(real_data):
    fit = jsvar.fit(jsvar.read(real_data("kilian2009_oil.csv")), 24, "pml", dof_adjust=True)
    theirs = [[-17.79, 5.86, -0.66], [1.19, 3.87, 0.29], [0.23, -0.04, 5.97]]
    assert_allclose(fit.label(flip=0).impact, theirs, atol=0.01)
