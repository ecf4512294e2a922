import functools

import jax
import numpy as np
import pytest

import jsvar
from jsvar.inference.resampling import refit, unbiased
from jsvar.inference.schemes import Blocks, Wild

pytestmark = pytest.mark.usefixtures("x64")
RESIDUALS = np.random.default_rng(0).standard_t(5, (50, 2))


def draws_of(scheme, count):
    return jsvar.replicate(functools.partial(type(scheme).__call__, scheme), count)


@pytest.mark.parametrize("length", [1, 7, 25])
def test_blocks_follow_their_definition(length):
    innovations, rows = draws_of(Blocks(jax.numpy.asarray(RESIDUALS), length), 3000)
    position = np.arange(50) % length
    starts = rows.astype(int) - position
    assert set(starts.ravel()) == set(range(50 - length + 1))
    assert (starts == starts[:, np.arange(50) - position]).all()
    centres = np.array([RESIDUALS[s : s + 51 - length].mean(axis=0) for s in position])
    np.testing.assert_allclose(innovations, RESIDUALS[rows] - centres, atol=1e-13)
    assert np.abs(innovations.mean(axis=0)).max() < 0.12


@pytest.mark.parametrize("gaussian", [False, True])
def test_wild_weights_are_shared_by_a_row(gaussian):
    weights = draws_of(Wild(RESIDUALS, gaussian), 400)[0] / RESIDUALS
    np.testing.assert_allclose(weights[..., 0], weights[..., 1])
    assert abs(weights.mean()) < 0.03
    assert np.mean(weights**4) == pytest.approx(3 if gaussian else 1, rel=0.1)


@pytest.mark.parametrize("fixed_design", [False, True])
def test_the_residuals_rebuild_the_fit_with_its_trend_and_exog(fixed_design):
    generator = np.random.default_rng(1)
    exog = generator.normal(size=(80, 1))
    series = generator.normal(size=(80, 2)) + 5 * exog + np.arange(80)[:, None] ** 2 / 50
    var = jax.jit(lambda y, x: jsvar.fit_var(y, 2, "ctt", x))(series, exog)
    again = jax.jit(refit, static_argnums=2)(var, var.residuals, fixed_design)
    np.testing.assert_allclose(again.series, series, atol=1e-9)
    np.testing.assert_allclose(again.coefficients, var.coefficients, atol=1e-9)


def test_bias_correction_stops_short_of_a_unit_root():
    corrected = jax.jit(lambda root, bias: unbiased(root * np.eye(2), bias * np.eye(2), 1)[0, 0])
    assert corrected(0.5, -0.1) == pytest.approx(0.6)
    assert corrected(0.955, -0.1) == pytest.approx(0.995)
    assert corrected(1.02, -0.1) == pytest.approx(1.02)
