"""Distance covariance and the Cramér–von Mises statistic, against their definitions."""

import itertools

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats
from scipy.spatial.distance import cdist

import jsvar
from jsvar import CramerVonMises, DistanceCovariance
from jsvar.core.optimise.manifold import Landscape
from jsvar.core.padding import padded
from jsvar.estimators.independence.ranks import smooth_ranks
from jsvar.inference.covariance import standard_errors

slow = lambda *values: pytest.param(*values, marks=pytest.mark.slow)
METHODS = [DistanceCovariance(), slow(DistanceCovariance(pit=True)), slow(CramerVonMises())]


def test_distance_covariance_is_the_mean_over_distinct_periods(residuals):
    shocks, expected = residuals[:14], 0
    for i in range(3):
        a, b = (cdist(x, x) for x in (shocks[:, [i]], np.delete(shocks, i, 1)))
        two, (t, s, r) = (
            ~np.eye(14, dtype=bool),
            np.array([*itertools.permutations(range(14), 3)]).T,
        )
        expected += (
            (a * b)[two].mean() + a[two].mean() * b[two].mean() - 2 * (a[t, s] * b[t, r]).mean()
        )
    assert -jax.jit(DistanceCovariance().criterion)(shocks) == pytest.approx(expected, abs=1e-10)


def test_the_exact_statistic_is_the_integral_and_the_criterion_ignores_signs(residuals):
    shocks, method = residuals[:12], CramerVonMises()
    below = [stats.rankdata(x)[:, None] <= np.arange(12) for x in shocks.T]
    copula = np.einsum("ti,tj,tk->ijk", *np.array(below, float)) / 12
    product = np.einsum("i,j,k->ijk", *np.mean(below, axis=1))
    expected = 12 * ((copula - product) ** 2).mean()
    assert jax.jit(method.statistic)(shocks) == pytest.approx(expected)
    compiled = jax.jit(method.criterion)
    criterion = lambda shocks: float(compiled(shocks))
    assert criterion(shocks) == pytest.approx(criterion(shocks[:, ::-1] * [1, -1, 1]), abs=1e-12)


def test_smooth_ranks_are_the_kernel_distribution_at_the_bandwidth_of_sheather_and_jones(residuals):
    series = stats.zscore(residuals[:, 0])
    gaps, size = series[:, None] - series, len(series)

    def roughness(order, width):
        hermite = np.polynomial.hermite_e.hermeval(gaps / width, [0] * order + [1])
        return (
            abs((hermite * stats.norm.pdf(gaps / width)).sum())
            / size
            / (size - 1)
            / width ** (order + 1)
        )

    scale = min(1, stats.iqr(series) / 1.349)
    pilots = roughness(4, 1.24 * scale / size ** (1 / 7)) / roughness(
        6, 1.23 * scale / size ** (1 / 9)
    )
    curvature = lambda h: roughness(4, 1.357 * pilots ** (1 / 7) * h ** (5 / 7))
    width = optimize.brentq(
        lambda h: (2 * np.pi**0.5 * size * curvature(h)) ** -0.2 - h, 0.05, 1, xtol=1e-5
    )
    ranks = lambda h: jax.jit(smooth_ranks)(series[None], np.full(size, 1 / size), h)[0]
    expected = stats.norm.cdf(gaps / width).mean(axis=1)
    np.testing.assert_allclose(ranks(width), expected, atol=1e-6)
    np.testing.assert_allclose(ranks(None), expected, atol=3e-4)


@pytest.mark.optimised
@pytest.mark.parametrize("method", METHODS)
def test_a_known_impact_is_recovered(method, residuals, truth):
    estimate = method(residuals[:400])
    assert estimate.converged
    np.testing.assert_allclose(estimate.impact / np.diag(estimate.impact), truth, atol=0.2)
    if isinstance(method, CramerVonMises):
        signed = estimate.shocks * estimate.details["signs"]
        assert method.statistic(signed) == pytest.approx(float(estimate.details["statistic"][0]))


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_the_expansion_is_that_of_autodiff(method, residuals):
    landscape = method.landscape(jnp.asarray(residuals[:60]), jnp.arange(60.0) % 3)
    at = jsvar.rotations.cayley(jnp.array([0.3, -0.2, 0.1])), jnp.ones(3)
    both = eqx.filter_jit(lambda: (landscape.expand(*at), Landscape.expand(landscape, *at)))()
    for ours, plain in zip(*both, strict=True):
        np.testing.assert_allclose(ours, plain, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_padding_changes_nothing(method, residuals):
    @jax.jit
    def results(var):
        var, estimate = method.identify(var)
        errors = standard_errors(method, var, estimate).impact
        return estimate.impact, estimate.objective, estimate.details["statistic"], errors

    # The longer sample takes two blocks of rows.
    var = jax.device_get(jsvar.fit_var(residuals[:121, :2], 1))
    for found, expected in zip(results(padded(var, 300, 2)), results(var), strict=True):
        np.testing.assert_allclose(found, expected, 1e-8, 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("make", [lambda x: DistanceCovariance(), lambda x: CramerVonMises(x / 10)])
def test_gradients_agree_with_differences(make, residuals):
    impact = jax.jit(jax.value_and_grad(lambda x: make(x[1])(x[0]).impact[0, 1]))
    rows, step = residuals[:100, :2], 1e-7
    by_rows, by_option = impact((rows, 1.0))[1]
    direction = np.random.default_rng(0).normal(size=rows.shape)
    up, down = (impact((rows + s * direction, 1 + s))[0] for s in (step, -step))
    slope = np.sum(by_rows * direction) + by_option
    assert slope == pytest.approx(float(up - down) / (2 * step), abs=1e-4)


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize("method", [DistanceCovariance(), CramerVonMises()])
def test_memory_is_linear_in_time(method):
    def needed(rows):
        shape = jax.ShapeDtypeStruct((rows, 2), float)
        compiled = jax.jit(jax.grad(lambda x: method(x).impact.sum())).lower(shape).compile()
        return compiled.memory_analysis().temp_size_in_bytes

    assert needed(10_000) < 10_000**2 * 8 / 20


@pytest.mark.parametrize(
    ("make", "rows", "cause"),
    [
        (DistanceCovariance, 10_001, "too long for DistanceCovariance.*10001"),
        (CramerVonMises, 10_001, "too long for CramerVonMises"),
        (lambda: DistanceCovariance("yes"), 50, "pit must be True or False"),
        (lambda: CramerVonMises(0), 50, "bandwidth must be"),
    ],
)
def test_bad_input_is_named(make, rows, cause):
    with pytest.raises(jsvar.InputError, match=cause):
        make()(np.ones((rows, 2)))
