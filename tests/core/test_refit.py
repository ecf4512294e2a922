import jax
import numpy as np
import pytest

from jsvar import fit_var
from jsvar.core.refit import Refitter

pytestmark = pytest.mark.usefixtures("x64")
NOISE = np.random.default_rng(0).normal(size=(160, 3))
SAMPLES = {
    "drifting levels": 900 + np.cumsum(0.8 + NOISE, axis=0),
    "far from zero": 1e7 + NOISE.cumsum(axis=0),
    "twice integrated": (1 + NOISE).cumsum(axis=0).cumsum(axis=0),
    "explosive": 1.1 ** np.arange(160)[:, None] + NOISE,
}


@jax.jit
def draw(series, rows):
    var = fit_var(series, 4)
    return Refitter(var)(var.residuals[rows])


@pytest.mark.parametrize("name", SAMPLES)
def test_a_refit_is_as_accurate_as_qr(name):
    var = draw(SAMPLES[name], np.random.default_rng(1).integers(0, 156, 156))
    design, targets = (np.asarray(x, np.longdouble) for x in (var.regressors, var.series[4:]))
    basis, factor = np.linalg.qr(design.astype(float))
    solved = lambda y: np.linalg.solve(factor, basis.T @ y.astype(float))
    # Residuals in extended precision refine the solution beyond that of QR.
    exact = plain = solved(targets)
    for _ in range(3):
        exact = exact + solved(targets - design @ exact).astype(np.longdouble)
    error = lambda coefficients: np.abs(np.asarray(coefficients) - exact)[1:].max()
    assert error(var.coefficients) < 30 * error(plain) + 1e-11
    np.testing.assert_allclose(
        var.residuals, (targets - design @ exact).astype(float), atol=1e-12 * abs(targets).max()
    )


def test_nearly_collinear_variables_lose_no_more_than_under_qr():
    mixing = np.array([[1, 1, 0], [0, 1e-5, 0], [0, 0, 1]])
    rows, series = np.random.default_rng(1).integers(0, 156, 156), NOISE.cumsum(axis=0)
    expected = mixing.T @ draw(series, rows).slopes @ np.linalg.inv(mixing.T)
    var = fit_var(series @ mixing, 4)
    by_qr = fit_var(var.rebuild(var.residuals[rows]), 4)
    error = lambda found: abs(found.slopes - expected).max()
    assert error(draw(series @ mixing, rows)) < 10 * error(by_qr)


def test_a_model_is_rebuilt_from_its_own_residuals():
    series = SAMPLES["drifting levels"]
    np.testing.assert_allclose(draw(series, np.arange(156)).series, series, rtol=1e-12)


def test_a_refit_has_the_derivative_of_least_squares():
    series, rows = SAMPLES["drifting levels"], np.arange(156)[::-1]
    slope = lambda step: draw(series + step * NOISE[::-1], rows).coefficients[1, 0]
    secant = (slope(1e-5) - slope(-1e-5)) / 2e-5
    np.testing.assert_allclose(jax.jit(jax.grad(slope))(0.0), secant, rtol=1e-5)
