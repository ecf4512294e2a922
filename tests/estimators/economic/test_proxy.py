import equinox as eqx
import jax
import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import jsvar
from jsvar.core.padding import padded
from jsvar.estimators.economic.proxy import Proxy
from jsvar.inference.covariance import standard_errors


@pytest.fixture
def sample(residuals, truth):
    """A VAR(1), and two instruments that mix the first two shocks. The first starts late."""
    series, shocks = residuals[:201].copy(), np.linalg.solve(truth, residuals[1:201].T).T
    series[1:] += 0.4 * series[:-1]
    noise = np.random.default_rng(2).normal(size=(200, 2))
    instruments = 3 + shocks[:, :2] @ [[1, 0.3], [0, 1]] + noise
    instruments[:60, 0] = np.nan
    return series, instruments


@eqx.filter_jit
def fitted(proxy, series, lags=1):
    return proxy.identify(jsvar.fit_var(series, lags))


@eqx.filter_jit
def with_errors(proxy, var):
    estimate = proxy.identify(var)[1]
    return estimate.impact, estimate.details, standard_errors(proxy, var, estimate).impact


def by_hand(series, instrument, weights=None):
    weights = np.ones(len(instrument)) if weights is None else weights
    design, seen = sm.add_constant(series[:-1]), ~np.isnan(instrument)
    errors = series[1:] - design @ sm.WLS(series[1:], design, weights).fit().params
    gamma = np.cov(instrument[seen], errors[seen].T, aweights=weights[seen])[0, 1:]
    covariance = errors.T * weights @ errors / weights.sum()
    return gamma / np.sqrt(gamma @ np.linalg.solve(covariance, gamma))


def test_the_impact_and_first_stage_are_those_of_statsmodels(sample):
    series, instrument = sample[0], sample[1][:, 0]
    var, estimate = fitted(Proxy(instrument), series)
    assert_allclose(estimate.impact[:, 0], by_hand(series, instrument))
    assert_allclose(estimate.frame @ estimate.frame.T, var.covariance)
    own = np.asarray(var.residuals)[60:, 0]
    plain = sm.OLS(own, sm.add_constant(instrument[60:]))
    controlled = sm.OLS(own, np.c_[np.ones(140), instrument[60:], series[60:-1]])
    expected = {"periods": 140, "slope": plain.fit().params[1], "r2": plain.fit().rsquared}
    for name, model, kind in [
        ("F", plain, "nonrobust"),
        ("robust_F", plain, "HC1"),
        ("robust_F_hc0", plain, "HC0"),
        ("robust_F_controls", controlled, "HC1"),
    ]:
        expected[name] = model.fit(cov_type=kind).tvalues[1] ** 2
    assert {name: estimate.details[name][0] for name in expected} == pytest.approx(expected)
    zeros = fitted(Proxy(np.nan_to_num(instrument)), series)[1]
    assert abs(zeros.impact - estimate.impact).max() > 0.01


def test_errors_are_the_jackknifes_and_padding_changes_nothing(sample):
    series, instrument = sample[0], sample[1][:, 0]
    proxy = Proxy(instrument)
    var = jax.device_get(fitted(proxy, series)[0])
    found = with_errors(proxy.padded(var, 224), padded(var, 224, 2))
    moved = [by_hand(series, instrument, 1 + h) for h in 1e-6 * np.eye(200)]
    slopes = (np.array(moved) - by_hand(series, instrument)) / 1e-6
    assert_allclose(found[2][:, 0], np.linalg.norm(slopes, axis=0), rtol=1e-4)
    plain = fitted(proxy, series)[1]
    same = lambda a, b: assert_allclose(a, b, rtol=1e-9)
    jax.tree.map(same, found[:2], (plain.impact, plain.details))


def test_the_gradient_in_the_instrument_is_zero_where_it_is_missing(sample):
    series, instrument = sample[0], sample[1][:, 0]
    slope = jax.jit(jax.grad(lambda z, y: fitted(Proxy(z), y)[1].impact[1, 0], (0, 1)))
    in_instrument, in_series = slope(instrument, series)
    assert not in_instrument[:60].any()
    dz, dy = (1e-6 * np.random.default_rng(0).normal(size=x.shape) for x in (instrument, series))
    change = by_hand(series + dy, instrument + dz) - by_hand(series - dy, instrument - dz)
    assert in_instrument @ dz + (in_series * dy).sum() == pytest.approx(change[1] / 2, rel=1e-5)


def test_two_instruments_are_separated_by_a_triangle(sample):
    series, instruments = sample
    var, first = fitted(Proxy(instruments, variables=[2, 0]), series)
    assert abs(np.linalg.inv(first.frame)[0, 0]) < 1e-12
    assert first.impact[2, 0] > 0 and first.impact[0, 1] > 0
    second = fitted(Proxy(instruments, triangular="instruments"), series)[1]
    assert abs(np.cov(instruments[60:, 0], second.shocks[60:, 1])[0, 1]) < 1e-12
    assert_allclose(first.impact @ first.impact.T, second.impact @ second.impact.T)
    assert_allclose(first.frame @ first.frame.T, var.covariance)


def test_an_instrument_among_the_regressors_gives_no_estimate(sample):
    assert not fitted(Proxy(sample[0][:-1, 0]), sample[0])[1].converged


@pytest.mark.parametrize(
    ("instruments", "options", "message"),
    [
        (np.zeros(50), {}, "all zero"),
        (np.r_[np.nan, np.full(50, 0.1)], {}, "constant"),
        (np.r_[np.arange(5.0), np.full(50, np.nan)], {}, "in 5 periods, and at least 20"),
        (np.r_[np.inf, np.arange(50.0)], {}, "infinite"),
        (np.arange(50.0)[:, None] * [1, 2], {}, "collinear"),
        (1.0, {}, "one row per residual"),
        (np.arange(50.0), {"variables": [0, 1]}, "each of the 1"),
        (np.arange(50.0), {"triangular": "upper"}, "unknown triangular"),
    ],
)
def test_useless_instruments_are_refused(instruments, options, message):
    with pytest.raises(jsvar.InputError, match=message):
        Proxy(instruments, **options)
