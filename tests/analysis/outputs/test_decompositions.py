"""Variance shares, historical contributions and counterfactuals, against plain loops."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jsvar


def rerun(fit, shocks):
    """The series that these shocks generate from the observed presample."""
    series, coefficients = fit.data.to_numpy(copy=True), fit.coefficients.to_numpy()
    for t, innovation in enumerate(shocks.to_numpy() @ fit.impact.to_numpy().T, 2):
        series[t] = np.r_[1, series[t - 1], series[t - 2]] @ coefficients + innovation
    return series[2:]


def test_variance_shares_are_shares_of_squared_responses(pml_fit, pml_boot, truth):
    squares = (pml_fit.irf(8).values[:8] ** 2).cumsum(axis=0)
    shares = pml_boot.fevd(8)
    assert_allclose(shares.values, squares / squares.sum(axis=2, keepdims=True))
    assert_allclose(shares.draws.sum(axis=3), 1)
    assert shares.to_frame().step.min() == 1
    assert shares.draws.min() >= 0
    true = truth**2 / (truth**2).sum(axis=1, keepdims=True)
    for kind in ("percentile", "hall", "sup-t"):
        lower, upper = (end[0] for end in shares.bands(0.99, kind))
        assert ((lower <= true) & (true <= upper)).all()
    # The level is not bought with width.
    drawn = pml_boot.irf(8).draws[:, 0] ** 2
    plain = np.quantile(drawn / drawn.sum(axis=2, keepdims=True), [0.025, 0.975], axis=0)
    assert np.ptp(shares.bands(0.95), axis=0)[0].mean() < 1.15 * np.ptp(plain, axis=0).mean()


def test_each_contribution_is_the_path_of_its_shock_alone(pml_fit):
    history, shocks = pml_fit.historical_decomposition(), pml_fit.shocks
    baseline = rerun(pml_fit, 0 * shocks)
    assert_allclose(history.baseline, baseline)
    for j, alone in enumerate(np.eye(3)):
        expected = rerun(pml_fit, shocks * alone) - baseline
        assert_allclose(history.values[..., j], expected, atol=1e-10)
    table = history.to_frame().groupby(["date", "variable"]).contribution.sum().unstack()
    assert_allclose(table + history.baseline, pml_fit.data.loc["1950Q3":], atol=1e-10)


def test_a_counterfactual_switches_shocks_off_between_two_dates(pml_fit):
    shocks = pml_fit.shocks
    shocks.loc["1980Q2":"1982Q4", ["shock1", "shock3"]] = 0
    path = pml_fit.counterfactual(["shock1", "shock3"], "1980Q2", 1982)
    assert_allclose(path, rerun(pml_fit, shocks), atol=1e-10)


def test_unidentified_shocks_form_one_remainder(partial_fit):
    shares, history = partial_fit.fevd(8), partial_fit.historical_decomposition()
    assert shares.shocks == history.shocks == ["shock1", "unidentified"]
    assert partial_fit.irf(8).values.shape == (9, 3, 1)
    assert partial_fit.shocks.shape[1] == 1
    whole = partial_fit.complete(recursive=True)
    for ours, full in ((shares, whole.fevd(8)), (history, whole.historical_decomposition())):
        assert_allclose(ours.values, full.values @ [[1, 0], [0, 1], [0, 1]], atol=1e-10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["policy"], "unknown shock"),
        ([0, "1900Q1"], "outside the sample"),
        ([0, "1990Q1", "1980Q1"], "comes before"),
        ([0, "spring"], "not a date"),
    ],
)
def test_bad_counterfactuals_are_refused(pml_fit, arguments, message):
    with pytest.raises(jsvar.InputError, match=message):
        pml_fit.counterfactual(*arguments)
