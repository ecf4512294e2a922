"""Excluded dates and dummies, against statsmodels and the estimator on the remaining rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

import jsvar

SPANS = ["1987Q4", ("2020Q1", "2020Q3")]
DATES = ["1987Q4", "2020Q1", "2020Q2", "2020Q3"]
slow = lambda *values: pytest.param(*values, marks=pytest.mark.slow)


def pulses(data, dates):
    return pd.DataFrame({date: data.index == date for date in dates}, data.index, dtype=float)


@pytest.mark.parametrize("method", ["pml", slow("ml"), slow("tsvd")])
def test_exclude_is_a_dummy_for_each_date_and_the_estimator_on_the_rest(macro, method, x64):
    fit = jsvar.fit(macro, 2, method, exclude=SPANS)
    theirs = VAR(macro, pulses(macro, DATES)).fit(2)
    assert_allclose(fit.coefficients, theirs.params.drop(DATES), atol=1e-8)
    rest = theirs.resid.drop(fit.excluded).to_numpy()
    assert_allclose(fit.impact, fit.estimator(rest).impact, atol=1e-6)
    assert_allclose(fit.residuals.loc[fit.excluded], theirs.params.loc[DATES], atol=1e-8)


def test_an_excluded_last_date_reaches_no_estimate_or_draw(macro):
    wild = macro.copy()
    wild.iloc[-1] += 1000
    calm, moved = (jsvar.fit(x, 2, "pml", exclude=macro.index[-1]) for x in (macro, wild))
    assert_allclose(moved.impact_se, calm.impact_se, atol=1e-8)
    assert_allclose(moved.bootstrap(200).impact, calm.bootstrap(200).impact, atol=1e-6)


def test_outputs_and_files_keep_the_dates(macro, tmp_path):
    jsvar.fit(macro, 2, "pml", exclude=SPANS).save(tmp_path / "fit")
    fit = jsvar.load(tmp_path / "fit")
    assert list(fit.excluded.astype(str)) == DATES
    assert fit.shocks.index.equals(macro.index[2:])
    history = fit.historical_decomposition()
    assert_allclose(history.values.sum(axis=2) + history.baseline, macro.iloc[2:], atol=1e-9)
    assert "1987Q4, 2020Q1 to 2020Q3, which leaves 396" in fit.summary()


@pytest.mark.parametrize(
    "spelling",
    [2020, "2020", ("2020Q1", "2020Q4"), "2020Q1..2020Q4", "2020Q1:2020Q4", ["2020:1..2020-12"]],
)
def test_a_span_has_many_spellings(macro, spelling):
    fit = jsvar.fit(macro, 2, "pml", exclude=spelling)
    assert fit.excluded.equals(macro.loc["2020"].index)


def test_rows_stand_for_dates_in_an_array(macro):
    fit = jsvar.fit(macro.to_numpy(), 2, "pml", exclude=[7, (20, 22), "30..31"])
    assert list(fit.excluded) == [7, 20, 21, 22, 30, 31]


def test_lag_choice_leaves_the_dates_out(macro):
    macro.iloc[-1] += 1000
    ours = jsvar.select_lags(macro, 6, exclude=macro.index[-1])
    assert_allclose(ours["aic"], VAR(macro.iloc[:-1]).select_order(6).ics["aic"], atol=1e-8)


def test_dummies_by_date_and_season_are_those_of_statsmodels(macro):
    fit = jsvar.fit(macro, 2, "cholesky", dummies={"late": ("2000Q1", None)}, seasonal=True)
    columns = [macro.index.year >= 2000, *(macro.index.quarter == q for q in (2, 3, 4))]
    theirs = VAR(macro, np.column_stack(columns).astype(float)).fit(2)
    assert_allclose(fit.coefficients, theirs.params, atol=1e-8)
    assert list(fit.coefficients.index[1:5]) == ["late", "season Q2", "season Q3", "season Q4"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exclude": "1900Q1"}, "exclude: 1900Q1 is outside the sample"),
        ({"exclude": [("2020Q1", "2090Q1")]}, "2090Q1 is outside the sample"),
        ({"exclude": "1950Q2"}, "serve only as lags"),
        ({"exclude": [("2020Q3", "2020Q1")]}, "no row from 2020Q3 to 2020Q1"),
        ({"exclude": "soon"}, "not a date"),
        ({"exclude": [("1951Q1", None)]}, "too many dates are excluded"),
        ({"exclude": [("1951Q1", None)], "lags": "aic"}, "too many dates are excluded"),
        ({"exclude": np.ones(402, bool)}, "For a mask"),
        ({"exclude": "2020Q2", "dummies": "2020Q2"}, "lacks the excluded dates"),
        ({"dummies": ["2020Q2", "2020Q2"]}, "duplicated"),
        ({"dummies": "2090Q1"}, "dummies: 2090Q1 is outside"),
        ({"seasonal": 1}, "seasonal must be"),
        ({"seasonal": 300}, "too few for 300 seasons"),
    ],
)
def test_bad_dates_are_refused(macro, options, message):
    with pytest.raises(jsvar.InputError, match=message):
        jsvar.fit(macro, **{"lags": 2, "method": "pml", **options})


def test_no_option_is_dropped_in_silence(macro):
    with pytest.raises(jsvar.InputError, match="both a variable of the VAR and an exogenous"):
        jsvar.fit(macro, 2, exog=macro[["rate"]])
    with pytest.raises(jsvar.InputError, match="seasons of undated data"):
        jsvar.fit(macro.to_numpy(), 2, seasonal=True)
    theirs = VAR(macro).fit(2, trend="ct")
    for options in ({"lags": 4}, {"lags": "aic"}, {"trend": "c"}):
        with pytest.raises(jsvar.InputError, match="contradicts the fitted statsmodels VAR"):
            jsvar.fit(theirs, **options)


@pytest.mark.slow
def test_the_heading_shows_no_starting_value_as_an_estimate(macro):
    assert "ML(densities=StudentT(df estimated))" in jsvar.fit(macro, 2, "ml").summary()
