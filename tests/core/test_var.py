import jax
import jax.numpy as jnp
import numpy as np
import pytest
from statsmodels.tsa.api import VAR

import jsvar
from jsvar.core.var import companion, information_criteria, spectral_radius

pytestmark = pytest.mark.usefixtures("x64")
fit_var = jax.jit(jsvar.fit_var, static_argnums=(1, 2))


@pytest.fixture(scope="module")
def levels():
    """Random walks with drift, far from zero: the normal equations fail on these."""
    generator = np.random.default_rng(0)
    return 900 + np.cumsum(0.8 + generator.normal(size=(160, 3)), axis=0)


@pytest.mark.parametrize("trend", ["n", "c", "ct", "ctt"])
def test_least_squares_agrees_with_statsmodels(levels, trend):
    exog = np.random.default_rng(1).normal(size=(160, 2)) if trend in ("n", "ct") else None
    ours, theirs = fit_var(levels, 4, trend, exog), VAR(levels, exog).fit(4, trend=trend)
    np.testing.assert_allclose(ours.coefficients, theirs.params, rtol=1e-8, atol=1e-8)
    np.testing.assert_allclose(ours.slopes, theirs.coefs, atol=1e-8)
    np.testing.assert_allclose(ours.residuals, theirs.resid, atol=1e-8)
    np.testing.assert_allclose(ours.covariance, theirs.sigma_u_mle, atol=1e-8)


def test_responses_roots_and_rebuilt_series(levels):
    var, theirs = fit_var(levels, 4, "c", None), VAR(levels).fit(4)
    responses = jsvar.impulse_responses(var.slopes, jnp.eye(3), 9)
    np.testing.assert_allclose(responses, theirs.ma_rep(9), atol=1e-8)
    np.testing.assert_allclose(var.rebuild(var.residuals), levels, rtol=1e-10)
    largest = np.abs(np.linalg.eigvals(companion(var.slopes))).max()
    assert largest == pytest.approx(1 / np.abs(theirs.roots).min())
    assert spectral_radius(var.slopes) == pytest.approx(largest, abs=1e-4)


def test_zero_lags_leave_the_deviations_from_the_mean(levels):
    var = fit_var(levels, 0, "c", None)
    np.testing.assert_allclose(var.residuals, levels - levels.mean(axis=0), atol=1e-9)
    assert var.slopes.shape == (0, 3, 3)


def test_information_criteria_agree_with_statsmodels(levels):
    ours = jax.jit(information_criteria, static_argnums=1)(levels, 6)
    theirs = VAR(levels).select_order(6).ics
    for name, other in {"aic": "aic", "bic": "bic", "hq": "hqic"}.items():
        np.testing.assert_allclose(ours[name], theirs[other], atol=1e-8)


@pytest.mark.optimised
def test_large_batches_agree_with_numpy():
    """One release of XLA went wrong on this pattern beyond 16,384 rows."""
    generator = np.random.default_rng(0)
    matrix, rows = generator.normal(size=(3, 3)), generator.normal(size=(40_000, 3))
    squares = jax.jit(jax.vmap(lambda v: jnp.sum((matrix @ v) ** 2)))(rows)
    np.testing.assert_allclose(squares, ((rows @ matrix.T) ** 2).sum(axis=1))
