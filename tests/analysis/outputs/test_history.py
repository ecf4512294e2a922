"""Histories over a window, with exogenous parts and with bands, against plain loops."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jsvar


def test_a_window_is_a_slice_and_cumulates_from_its_start(pml_fit):
    whole = pml_fit.historical_decomposition()
    rows = (whole.dates >= "1980Q2") & (whole.dates <= "1982Q4")
    part = pml_fit.historical_decomposition("1980Q2", 1982, ["prices"])
    assert list(part.dates) == list(whole.dates[rows]) and part.cumulative == ["prices"]
    assert_allclose(part.values[:, 0], whole.values[rows, 0])
    assert_allclose(part.values[:, 1], whole.values[rows, 1].cumsum(axis=0))
    assert_allclose(part.baseline.prices, whole.baseline.prices[rows].cumsum())
    assert_allclose(part["rate", "shock2"], whole.values[rows, 2, 1])


def test_without_earlier_shocks_the_baseline_is_a_forecast(pml_fit):
    part = pml_fit.historical_decomposition("1980Q2", 1982, earlier_shocks=False)
    path, coefficients = list(pml_fit.data.loc[:"1980Q1"].to_numpy()), pml_fit.coefficients
    for _ in part.dates:
        path.append(np.r_[1, path[-1], path[-2]] @ coefficients.to_numpy())
    assert_allclose(part.baseline, path[-len(part.dates) :])


def test_an_exogenous_series_gets_the_path_that_it_alone_would_cause(macro):
    oil = pd.DataFrame({"oil": np.sin(np.arange(len(macro)))}, macro.index)
    fit = jsvar.fit(macro.add(oil.oil, axis=0), 2, "cholesky", exog=oil)
    plain, own = fit.historical_decomposition(), fit.historical_decomposition(exogenous=True)
    path, coefficients = [np.zeros(3)] * 2, fit.coefficients.to_numpy()
    for value in oil.oil.iloc[2:]:
        path.append(np.r_[0, value, path[-1], path[-2]] @ coefficients)
    assert own.shocks[3:] == own.exogenous == ["oil"]
    assert_allclose(own.values[..., 3], path[2:], atol=1e-10)
    assert_allclose(own.baseline + own.values[..., 3], plain.baseline)


def test_each_draw_decomposes_the_observed_data(pml_fit, pml_boot):
    drawn = pml_boot.historical_decomposition("1980Q2", 1982, earlier_shocks=False)
    own = pml_fit.historical_decomposition("1980Q2", 1982, earlier_shocks=False)
    assert_allclose(drawn.values, own.values)
    # At the first date a draw's parts are its impacts times its shocks.
    first, impacts = drawn.draws[:, 0], pml_boot.impact[pml_boot.converged]
    shocks = np.linalg.solve(impacts, first.sum(axis=2)[..., None])
    assert_allclose(first, impacts * shocks.mT, atol=1e-10)
    assert_allclose(first.sum(axis=2).mean(axis=0), pml_fit.residuals.loc["1980Q2"], atol=0.06)
    assert_allclose(drawn.bands(0.9), np.quantile(drawn.draws, [0.05, 0.95], axis=0))
    assert list(drawn.to_frame(0.9))[3:] == ["contribution", "lower_90", "upper_90", "centre"]
    table = drawn.to_latex("1981Q1", level=0.9)
    assert table.count("1981Q1") == table.count("90\\% percentile band") == 3


def test_a_long_history_is_drawn_as_means_and_says_so(pml_fit):
    history = pml_fit.historical_decomposition()
    figure = history.plot(variables="rate", average=8)
    assert "means over 8 periods" in figure.get_suptitle()
    means = history.values[:, 2].sum(axis=1).reshape(-1, 8).mean(axis=1)
    assert_allclose(figure.axes[0].lines[0].get_ydata(), means, atol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.historical_decomposition("1990Q1", "1980Q1"), "comes before"),
        (lambda fit: fit.historical_decomposition(exogenous=True), "has none"),
        (lambda fit: fit.historical_decomposition().bands(), "need draws"),
        (lambda fit: fit.historical_decomposition().plot(0.9, stacked=True), "cannot show bands"),
    ],
)
def test_bad_requests_are_refused(pml_fit, call, message):
    with pytest.raises(jsvar.InputError, match=message):
        call(pml_fit)
