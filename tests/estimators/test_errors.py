"""Standard errors as a pure function."""

import jax
import numpy as np
import pytest

import jsvar
from jsvar.inference.covariance import deviations, standard_errors

pytestmark = pytest.mark.filterwarnings("ignore::jsvar.JsvarWarning")
ESTIMATOR = jsvar.PML(start=np.eye(2))


def errors(series, kind="sandwich"):
    return standard_errors(ESTIMATOR, *ESTIMATOR.identify(jsvar.fit_var(series, 1)), kind)


def test_errors_inside_jit_are_those_of_a_fit(residuals):
    series = residuals[:121, :2]
    expected = jsvar.fit(series, 1, ESTIMATOR).impact_se
    np.testing.assert_allclose(jax.jit(errors)(series).impact, expected, rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sandwich", "hac", "model"])
def test_their_gradient_agrees_with_differences(kind, residuals):
    total = jax.jit(jax.value_and_grad(lambda y: sum(part.sum() for part in errors(y, kind))))
    series, direction = residuals[:121, :2], np.random.default_rng(0).normal(size=(121, 2))
    up, down = (float(total(series + step * direction)[0]) for step in (1e-5, -1e-5))
    assert np.sum(total(series)[1] * direction) == pytest.approx((up - down) / 2e-5, abs=1e-6)


def test_model_errors_include_those_of_the_covariance(residuals):
    """No rotation changes a row's length, so only the covariance can give it an error."""
    series = residuals[:121, :2]

    @jax.jit
    def variance_rows(series):
        var, estimate = ESTIMATOR.identify(jsvar.fit_var(series, 1))
        rows = deviations(ESTIMATOR, var, estimate, "model")
        return var.residuals, 2 * (rows.impact * estimate.impact).sum(axis=2), rows.covariance

    fitted, by_impact, by_covariance = jax.device_get(variance_rows(series))
    np.testing.assert_allclose(by_impact, np.diagonal(by_covariance, 0, 1, 2), atol=1e-12)
    expected = (fitted**2).std(axis=0) / 120**0.5
    np.testing.assert_allclose(np.linalg.norm(by_impact, axis=0), expected)
