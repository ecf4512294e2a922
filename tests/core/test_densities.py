import jax
import numpy as np
import pytest
from scipy import stats

import jsvar
from jsvar.core.densities.logarithms import vector_log
from jsvar.core.smoothing.kernels import exact_density, kernel_density, local_mean
from jsvar.densities import GaussianMixture, HyperbolicSecant, SkewedT, StudentT, Subgaussian

pytestmark = pytest.mark.usefixtures("x64")
DENSITIES = [
    StudentT(6.0),
    SkewedT(7.0, -0.4),
    GaussianMixture(0.3, 0.8, 0.6),
    HyperbolicSecant(),
    Subgaussian(),
]


@pytest.mark.parametrize("density", DENSITIES, ids=lambda d: type(d).__name__)
def test_densities_are_standardised_and_sample_from_themselves(density):
    x, step = np.linspace(-150, 150, 300_001, retstep=True)
    mass = np.exp(jax.jit(lambda: density.log_prob(x))()) * step
    np.testing.assert_allclose([mass.sum(), mass @ x, mass @ x**2], [1, 0, 1], atol=1e-6)
    sample = jax.jit(lambda key: density.sample(key, 20_000))(jax.random.key(0))
    assert stats.kstest(sample, lambda at: np.interp(at, x, mass.cumsum())).pvalue > 0.001


def test_student_t_agrees_with_scipy():
    x, df = np.linspace(-9, 9, 19)[:, None], np.array([2.1, 4, 30, 200])
    expected = stats.t.logpdf(x, df, scale=np.sqrt(1 - 2 / df))
    np.testing.assert_allclose(jax.jit(lambda: StudentT(df).log_prob(x))(), expected, atol=1e-11)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: StudentT(2), "df"),
        (lambda: StudentT("five"), "number"),
        (lambda: SkewedT(5, 1.0), "skew"),
        (lambda: GaussianMixture(1.2), "weight"),
        (lambda: GaussianMixture(0.5, 0.9, 1.0), "second component"),
    ],
)
def test_impossible_parameters_are_named(make, cause):
    with pytest.raises(jsvar.InputError, match=cause):
        make()


@pytest.mark.parametrize("outlier", [0.0, 40.0, -1e7])
def test_the_linear_kernel_sum_equals_the_quadratic_one(outlier):
    points = np.random.default_rng(0).standard_t(3, (150, 2))
    points[7, 1] += outlier
    expected = stats.norm.pdf(points[:, None], points, 0.3).mean(axis=1)
    np.testing.assert_allclose(jax.jit(exact_density)(points, 0.3), expected, rtol=1e-10)
    np.testing.assert_allclose(jax.jit(kernel_density)(points, 0.3), expected, rtol=1e-5)


def test_local_means_equal_the_weighted_sums():
    values, time = np.random.default_rng(0).exponential(size=(90, 2)), np.arange(90)
    for width in (1.5, 8.0, 400.0):
        weights = np.maximum(1 - ((time[:, None] - time) / width) ** 2, 0)
        expected = weights @ values / weights.sum(axis=1, keepdims=True)
        np.testing.assert_allclose(jax.jit(local_mean)(values, width), expected, atol=1e-12)


def test_the_vector_logarithm_agrees_with_numpy():
    x = np.concatenate([1 + np.logspace(-16, 300, 20_000), [1, 2**0.5, 2, np.inf, np.nan]])
    np.testing.assert_allclose(jax.jit(vector_log)(x), np.log(x), rtol=1e-15)
