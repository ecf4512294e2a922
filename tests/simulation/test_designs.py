import jax
import numpy as np
import pytest
from scipy import stats

from jsvar import InputError, replicate
from jsvar.densities import Gaussian, StudentT, Uniform
from jsvar.simulation import (
    GARCH,
    Break,
    Design,
    Laplace,
    OneOf,
    RandomImpact,
    RandomRotation,
    StochasticVolatility,
    VarianceShift,
    normal_mixture,
    volatility_scenario,
)

pytestmark = pytest.mark.usefixtures("x64")

B = np.array([[1.0, -1.7], [2.0, 1.0]])
SLOPES = np.array([[[0.5, 0.2], [-0.1, 0.3]], [[0.1, 0.0], [0.2, -0.2]]])


def sample(design):
    return jax.tree.map(np.asarray, design(jax.random.key(0)))


def broken(at=0.29, arch=(0.1, 0.2), df=5, impact=B, slopes=SLOPES):
    change = Break(B.T, at, Uniform())
    volatility = GARCH(arch, 0.7)
    return Design(100, impact, StudentT(df), volatility=volatility, slopes=slopes, change=change)


def test_a_sample_obeys_its_equations():
    drawn = sample(broken())
    y, shocks, variances = drawn.series, drawn.shocks, drawn.variances
    assert y.shape == (102, 2) and np.all(y[0] != 0)
    innovations = y[2:] - y[1:-1] @ SLOPES[0].T - y[:-2] @ SLOPES[1].T
    np.testing.assert_allclose(drawn.innovations, innovations, atol=1e-12)
    np.testing.assert_allclose(innovations[:29], shocks[:29] @ B.T, atol=1e-12)
    np.testing.assert_allclose(innovations[29:], shocks[29:] @ B, atol=1e-12)
    arch = np.array([0.1, 0.2])
    expected = 0.3 - arch + arch * shocks[:-1] ** 2 + 0.7 * variances[:-1]
    np.testing.assert_allclose(variances[1:], expected)
    sizes = abs(shocks) / np.sqrt(variances)
    assert sizes[29:].max() < 3**0.5 < sizes[:29].max()
    np.testing.assert_equal([drawn.impact, drawn.later_impact, drawn.slopes], [B, B.T, SLOPES])


def test_new_numbers_compile_nothing(compilations):
    first = sample(broken())
    compilations.clear()
    second = sample(broken(0.6, (0.05, 0.1), 9.0, 2 * B, SLOPES / 2))
    assert compilations == []
    assert not np.allclose(first.series, second.series)


def test_common_garch_follows_the_mean_square():
    drawn = sample(Design(50, B, volatility=GARCH(0.2, 0.7, common=True)))
    news = (drawn.shocks[:-1] ** 2).mean(axis=1, keepdims=True)
    np.testing.assert_allclose(drawn.variances[1:], 0.1 + 0.2 * news + 0.7 * drawn.variances[:-1])
    np.testing.assert_array_equal(*drawn.variances.T)


def test_the_scenarios_are_those_of_herwartz_and_wang(compilations):
    nobs, paths = 4800, {}
    for name in ("I", "II", "III", "IV", "V"):
        variances = sample(Design(nobs, B, volatility=volatility_scenario(name, nobs))).variances
        np.testing.assert_array_equal(*variances.T)
        assert variances.mean() == pytest.approx(1)
        assert name == "I" or compilations == []
        paths[name] = variances[:, 0]
        compilations.clear()
    since = np.arange(1, nobs + 1) - nobs // 2
    smooth = 1 + 8 / (1 + np.exp(-24 / nobs * since))
    np.testing.assert_allclose(paths["I"], 1)
    np.testing.assert_allclose(paths["IV"], smooth / smooth.mean())
    np.testing.assert_allclose(paths["V"], np.where(since > 0, 9, 1) / 5)
    for name, persistence in [("II", 0.9), ("III", 1)]:
        h = np.log(paths[name]) * nobs**0.5
        assert np.polyfit(h[:-1], h[1:], 1)[0] == pytest.approx(persistence, abs=0.02)
        assert np.std(h[1:] - persistence * h[:-1]) == pytest.approx(3, rel=0.04)


def test_separate_volatilities_are_unrelated():
    volatility = StochasticVolatility(0.0, [0.2, 0.5], common=False)
    logs = np.log(sample(Design(5000, B, volatility=volatility)).variances)
    np.testing.assert_allclose(logs.std(axis=0), [0.2, 0.5], rtol=0.04)
    assert abs(np.corrcoef(logs.T)[0, 1]) < 0.05


def test_each_shock_has_its_law():
    # Guay and Stevanovic (S.5) give this mixture's scale, 2.1755, and its skewness.
    mixture = normal_mixture(0.7887, (1, -3.7326), (1, 1))
    shocks = sample(Design(100_000, B, [Laplace(), mixture])).shocks
    laplace = stats.laplace(scale=0.5**0.5)
    cdf = lambda x: 0.7887 * stats.norm.cdf(x - 1) + 0.2113 * stats.norm.cdf(x + 3.7326)
    assert stats.kstest(shocks[:, 0], laplace.cdf).pvalue > 0.001
    assert stats.kstest(2.1755 * shocks[:, 1], cdf).pvalue > 0.001
    assert stats.skew(shocks[:, 1]) == pytest.approx(-0.9907, abs=0.03)
    assert Laplace().log_prob(-0.7) == pytest.approx(laplace.logpdf(-0.7))


def test_laws_and_impacts_are_drawn_afresh_for_each_sample():
    laws = OneOf([Uniform(), Gaussian()], [[1, 3], [1, 1], [1, 0]])
    drawn = replicate(Design(200, RandomRotation(3), laws, change=Break(RandomImpact(3))), 2000)
    bounded = abs(drawn.shocks).max(axis=1) < 3**0.5
    np.testing.assert_allclose(bounded.mean(axis=0), [0.25, 0.5, 1], atol=0.04)
    assert abs(np.corrcoef(bounded[:, :2].T)[0, 1]) < 0.08

    rotations, correlations = drawn.impact, drawn.later_impact @ drawn.later_impact.mT
    np.testing.assert_allclose(rotations @ rotations.mT - np.eye(3), 0, atol=1e-12)
    # By Archimedes' theorem, a coordinate of a uniform direction in three dimensions is uniform.
    assert stats.kstest(rotations[:, 1, 2], stats.uniform(-1, 2).cdf).pvalue > 0.001
    m = np.random.default_rng(0).normal(size=(2000, 3, 3))
    omega = m.mT @ np.diag([3, 2, 1]) @ m
    expected = omega[:, 0, 1] / np.sqrt(omega[:, 0, 0] * omega[:, 1, 1])
    np.testing.assert_allclose(np.diagonal(correlations, axis1=1, axis2=2), 1)
    assert stats.ks_2samp(correlations[:, 0, 1], expected).pvalue > 0.001


def test_a_design_can_be_differentiated():
    total = lambda impact: Design(20, impact)(jax.random.key(0)).series.sum()
    expected = sample(Design(20, B)).shocks.sum(axis=0)
    np.testing.assert_allclose(jax.jit(jax.grad(total))(B), [expected, expected])


def test_units_do_not_make_an_impact_singular():
    assert Design(10, B * [[1e-9], [1e9]]).variables == 2


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: Design(0, B), "nobs"),
        (lambda: Design(50.5, B), "nobs"),
        (lambda: Design(50, B, burn_in=-1), "burn_in"),
        (lambda: Design(50, [[1, 2], [2, 4]]), "singular"),
        (lambda: Design(50, [[1, 2], [0, 0]]), "singular"),
        (lambda: Design(50, [[1, 2], [np.nan, 4]]), "finite"),
        (lambda: Design(50, np.ones((2, 3))), "square"),
        (lambda: Design(50, None), "None"),
        (lambda: Design(50, RandomRotation(1)), "at least 2"),
        (lambda: Design(50, B, [StudentT(5)] * 3), "3 densities for 2"),
        (lambda: Design(50, B, StudentT([5, 6, 7])), "3 densities for 2"),
        (lambda: Design(50, B, "t"), "expected a density"),
        (lambda: Design(50, B, OneOf([Uniform()], np.ones((3, 1)))), "3 rows"),
        (lambda: Design(50, B, slopes=np.eye(2)), "unstable"),
        (lambda: Design(50, B, slopes=[0.6 * np.eye(2), 0.5 * np.eye(2)]), "unstable"),
        (lambda: Design(50, B, slopes=np.zeros((3, 3))), "slopes must be 2 × 2"),
        (lambda: Design(50, B, slopes=np.full((2, 2), np.inf)), "finite"),
        (lambda: Design(50, B, volatility="V"), "volatility"),
        (lambda: Design(50, B, volatility=VarianceShift([2, 3, 4])), "3 volatility parameters"),
        (lambda: Design(50, B, change=Break(np.eye(3))), "2 × 2"),
        (lambda: Design(50, B, change=Break(B, at=0.01)), "no period before"),
        (lambda: Break(B, at=1), "between 0 and 1"),
        (lambda: GARCH(0.3, 0.7), "unstable"),
        (lambda: GARCH(-0.1), "negative"),
        (lambda: StochasticVolatility(1.01), "persistence"),
        (lambda: VarianceShift(0), "ratio"),
        (lambda: volatility_scenario("VI", 100), "scenario"),
        (lambda: OneOf([Uniform()], [0]), "all zero"),
        (lambda: OneOf([Uniform()], [1, 1]), "for 1 laws"),
        (lambda: OneOf([StudentT([4, 5])]), "one number"),
        (lambda: normal_mixture(0.5, (0, 1), (1, 0)), "positive"),
    ],
)
def test_bad_input_is_refused_before_anything_compiles(build, message, compilations):
    with pytest.raises(InputError, match=message):
        build()
    assert compilations == []
