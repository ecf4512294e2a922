import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jsvar import InputError, fit_var
from jsvar.core.padding import padded, unpadded
from jsvar.core.refit import Refitter
from jsvar.core.var import criteria_by_order, information_criteria, least_squares, orthonormal

pytestmark = pytest.mark.usefixtures("x64")
RANDOM = np.random.default_rng(0)
SERIES = RANDOM.normal(size=(60, 2)).cumsum(axis=0)
WEIGHTS = RANDOM.uniform(0.2, 3, 60) * (np.arange(60) % 17 != 9)
fit = jax.jit(lambda weights: fit_var(SERIES, [1, 3], "ct", None, weights))


def by_numpy(series, weights):
    design = np.column_stack([np.ones(57), np.arange(4, 61), series[2:-1], series[:-3]])
    weighted = design.T * weights[3:]
    coefficients = np.linalg.solve(weighted @ design, weighted @ series[3:])
    return coefficients, series[3:] - design @ coefficients


def test_weights_and_chosen_lags_give_weighted_least_squares():
    var, (coefficients, residuals) = fit(WEIGHTS), by_numpy(SERIES, WEIGHTS)
    np.testing.assert_allclose(var.coefficients[var.mask], coefficients, atol=1e-10)
    np.testing.assert_allclose(var.residuals, residuals, atol=1e-10)
    np.testing.assert_allclose(var.covariance, np.cov(residuals.T, aweights=WEIGHTS[3:], ddof=0))
    assert not np.any(var.slopes[1]) and var.used == 6
    assert var.count == pytest.approx(WEIGHTS[3:].sum() ** 2 / (WEIGHTS[3:] ** 2).sum())
    scaled = fit(1e200 * WEIGHTS)
    np.testing.assert_allclose(scaled.covariance, var.covariance)
    assert scaled.count == pytest.approx(float(var.count))


def test_a_weight_of_zero_is_a_dummy():
    dummy = (np.arange(60) == 20).astype(float)
    var = fit(1 - dummy)
    other = jax.jit(lambda: fit_var(SERIES, [1, 3], "ct", dummy))()
    np.testing.assert_allclose(var.slopes, other.slopes, atol=1e-12)
    np.testing.assert_allclose(var.residuals[17], other.coefficients[2])
    assert var.count == 56


def test_the_derivative_in_a_weight_holds_at_zero():
    slopes = jax.jit(jax.grad(lambda weights: fit(weights).coefficients[2, 0]))(WEIGHTS)
    for row in (9, 10):
        step = 1e-5 * (np.arange(60) == row)
        up, down = (by_numpy(SERIES, WEIGHTS + s)[0][2, 0] for s in (step, -step))
        assert slopes[row] == pytest.approx((up - down) / 2e-5, rel=1e-5)


def test_padding_changes_no_estimate_and_no_draw():
    var = fit(WEIGHTS)
    wide = padded(var, 64, 4, 3)
    innovations = RANDOM.normal(size=(64, 2))

    @jax.jit
    def results(var):
        again = least_squares(var.series, var.deterministic, var.weights, var.mask)
        draws = [Refitter(var, fixed)(innovations[: var.nobs]) for fixed in (False, True)]
        return [again, *draws], criteria_by_order(var)["bic"][:4]

    (ours, bic), (theirs, expected) = results(wide), results(var)
    np.testing.assert_allclose(bic, expected)
    for one, other in zip([wide, *ours], [var, *theirs], strict=True):
        for a, b in zip(*map(jax.tree.leaves, (unpadded(one, 57, 3, 2), other)), strict=True):
            np.testing.assert_allclose(a, b, atol=1e-11)
    expected = by_numpy(np.asarray(theirs[1].series), WEIGHTS)[1]
    np.testing.assert_allclose(theirs[1].residuals, expected, atol=1e-9)
    basis = jax.jit(lambda v: orthonormal(v.regressors, v.weights, v.mask)[0])(wide)
    moments = basis.T * wide.weights @ basis / wide.weights.sum()
    np.testing.assert_allclose(moments, np.diag(wide.mask), atol=1e-12)


def test_lag_choice_ignores_rows_of_weight_zero():
    criteria = jax.jit(information_criteria, static_argnums=1)
    ours, theirs = criteria(SERIES, 3, weights=1.0 * (np.arange(60) < 50)), criteria(SERIES[:50], 3)
    for name in theirs:
        np.testing.assert_allclose(ours[name], theirs[name])


def test_a_batch_of_fits_has_slopes_and_covariances():
    batch, one = jax.vmap(fit)(jnp.stack([np.ones(60), WEIGHTS])), fit(WEIGHTS)
    for name in ("slopes", "covariance", "count", "used"):
        np.testing.assert_allclose(getattr(batch, name)[1], getattr(one, name), atol=1e-12)


@pytest.mark.parametrize(
    ("lags", "weights", "message"),
    [
        (1, -WEIGHTS, "zero or positive"),
        (1, np.r_[np.ones(59), np.nan], "finite, but entry 59"),
        (1, np.arange(60) > 55, "too few positive"),
        (1, np.ones(7), "one entry per residual"),
        (1, "heavy", "must be numbers"),
        ([1, 1], None, "repeated"),
        ([1, -2], None, "each lag"),
        ([0, 1], None, "each lag"),
        ([1, 58], None, "too few rows"),
    ],
)
def test_bad_weights_and_lags_are_refused(lags, weights, message):
    with pytest.raises(InputError, match=message):
        fit_var(SERIES, lags, weights=weights)
