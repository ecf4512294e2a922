"""In every option of every density, sampler and design, a gradient is right or an error."""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jsvar import InputError, densities, simulation
from jsvar.densities import Gaussian, GaussianMixture, SkewedT, StudentT, Uniform
from jsvar.simulation import (
    GARCH,
    Break,
    Design,
    OneOf,
    StochasticVolatility,
    VarianceShift,
    Volatility,
    normal_mixture,
)

pytestmark = pytest.mark.usefixtures("x64")
KEY = jax.random.key(0)
B = np.array([[1.0, -0.4], [0.5, 1.0]])

# A function of the options, and the range from which each is drawn.
LAWS = {
    "StudentT": (StudentT, [(4, 9)]),
    "SkewedT": (SkewedT, [(4, 9), (-0.6, 0.6)]),
    "GaussianMixture": (GaussianMixture, [(0.2, 0.5), (-0.7, 0.7), (0.4, 0.8)]),
    "normal_mixture": (
        lambda w, a, b, c, d: normal_mixture(w, (a, b), [c, d]),
        [(0.2, 0.8), (0, 1), (-2, -1), (0.6, 1), (1, 2)],
    ),
}


def design(impact=B, shocks=None, **others):
    return Design(12, impact, shocks or Gaussian(), burn_in=3, **others)


DESIGNS = {
    "Design": (
        lambda b, a, df: design([[1, b], [0.5, 1]], StudentT(df), slopes=[[a, 0.1], [0, 0.5]]),
        [(-1, 1), (-0.8, 0.8), (4, 9)],
    ),
    "Break": (
        lambda b, df: design(change=Break([[1, b], [0.5, 1]], 0.5, [StudentT(df), Uniform()])),
        [(-1, 1), (4, 9)],
    ),
    "OneOf": (lambda df: design(shocks=OneOf([StudentT(df), StudentT(df + 1)])), [(4, 9)]),
    "GARCH": (lambda a, g: design(volatility=GARCH([a, 0.1], g)), [(0.05, 0.2), (0.3, 0.7)]),
    "StochasticVolatility": (
        lambda p, s: design(volatility=StochasticVolatility(p, s)),
        [(-0.9, 0.9), (0.1, 0.5)],
    ),
    "VarianceShift": (
        lambda r, w: design(volatility=VarianceShift(r, 0.4, w)),
        [(0.3, 9), (0.05, 0.3)],
    ),
}


def points(ranges, count):
    return np.random.default_rng(0).uniform(*np.transpose(ranges), (count, len(ranges)))


def differences(function, point, step=1e-5):
    """Central differences, with each option passed as a Python float."""
    at = lambda x: np.asarray(function(*x.tolist()))
    steps = step * np.eye(len(point))
    return np.stack([at(point + h) - at(point - h) for h in steps], axis=-1) / (2 * step)


def test_every_class_with_an_option_is_tested():
    exported = [getattr(m, name) for m in (densities, simulation) for name in m.__all__]
    modules = [x for x in exported if isinstance(x, type) and issubclass(x, eqx.Module)]
    numeric = lambda cls: any(not f.metadata.get("static") for f in dataclasses.fields(cls))
    assert {cls.__name__ for cls in modules if numeric(cls)} <= {*LAWS, *DESIGNS}


@pytest.mark.parametrize("name", LAWS)
def test_log_densities(name):
    (make, ranges), x = LAWS[name], np.linspace(-4, 4, 9)
    log_prob = lambda *options: make(*options).log_prob(x)
    jacobian = jax.jit(jax.jacrev(lambda options: log_prob(*options)))
    for point in points(ranges, 3):
        np.testing.assert_allclose(jacobian(point), differences(log_prob, point), atol=1e-6)


def features(x):
    return jnp.stack([jnp.tanh(x), jnp.cos(2 * x), jnp.log1p((x - 1) ** 2)], axis=-1)


@pytest.mark.parametrize("name", LAWS)
def test_samplers_have_the_derivatives_of_their_expectations(name):
    """The expectation is a quadrature of the density, which shares nothing with the sampler."""
    (make, ranges), (grid, step) = LAWS[name], np.linspace(-60, 60, 24_001, retstep=True)
    exact = jax.jit(lambda *options: jnp.exp(make(*options).log_prob(grid)) @ features(grid) * step)
    means = lambda options: features(make(*options).sample(KEY, (50, 2000))).mean(axis=1)
    jacobian = jax.jit(jax.jacfwd(means))
    for point in points(ranges, 3):
        batches = np.asarray(jacobian(point))
        error = batches.std(axis=0) / 50**0.5
        assert error.max() < 0.01
        assert (abs(batches.mean(axis=0) - differences(exact, point, 1e-3)) < 4.5 * error).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["SkewedT", "GaussianMixture"])
def test_samplers_have_the_second_derivatives_too(name):
    (make, ranges), (grid, step) = LAWS[name], np.linspace(-60, 60, 24_001, retstep=True)
    exact = lambda options: jnp.exp(make(*options).log_prob(grid)) @ features(grid) * step
    means = lambda options: features(make(*options).sample(KEY, (50, 4000))).mean(axis=1)
    point, slope = points(ranges, 1)[0], jax.jit(jax.jacfwd(exact))
    batches = np.asarray(jax.jit(jax.jacfwd(jax.jacfwd(means)))(point))
    expected = differences(lambda *options: slope(np.array(options)), point, 1e-2)
    assert (abs(batches.mean(axis=0) - expected) < 4.5 * batches.std(axis=0) / 50**0.5).all()


@pytest.mark.parametrize("name", LAWS)
def test_an_array_stays_a_leaf_that_is_differentiated(name):
    make, ranges = LAWS[name]
    point = points(ranges, 1)[0]
    loss = lambda law: features(law.sample(KEY, 50)).sum() + law.log_prob(0.3)
    law = make(*jnp.asarray(point))
    gradient = jax.tree.leaves(eqx.filter_jit(eqx.filter_grad(loss))(law))
    rebuilt = lambda options: loss(type(law)(*options))
    expected = jax.jit(jax.jacfwd(rebuilt))(np.array(jax.tree.leaves(make(*point.tolist()))))
    np.testing.assert_allclose(gradient, expected, rtol=1e-9)


def test_a_draw_of_exactly_zero_has_a_finite_gradient(monkeypatch):
    monkeypatch.setattr(jax.random, "uniform", lambda key, shape: jnp.zeros(shape))
    assert jax.grad(lambda df: StudentT(df).sample(KEY))(5.0) == 0


@pytest.mark.parametrize("name", DESIGNS)
def test_designs(name):
    make, ranges = DESIGNS[name]
    series = lambda *options: make(*options)(KEY).series
    jacobian = jax.jit(jax.jacrev(lambda options: series(*options)))
    for point in points(ranges, 3):
        expected = differences(series, point)
        assert (abs(expected).max(axis=(0, 1)) > 1e-4).all()
        np.testing.assert_allclose(jacobian(point), expected, atol=1e-6)
        np.testing.assert_array_equal(series(*jnp.asarray(point)), series(*point.tolist()))


def test_a_value_that_a_users_process_closes_over():
    def total(level):
        class Constant(Volatility):
            def __call__(self, key, draws, nobs):
                return jnp.full_like(draws, level)

        return (design(volatility=Constant())(KEY).shocks ** 2).sum()

    np.testing.assert_allclose(jax.grad(total)(2.0), total(1.0))


@pytest.mark.parametrize("transform", [jax.grad, jax.jacfwd, lambda f: jax.jit(jax.grad(f))])
@pytest.mark.parametrize(
    "make",
    [
        lambda at: design(change=Break(B.T, at)),
        lambda at: design(volatility=VarianceShift(at=at, width=0.1)),
        lambda weight: design(shocks=OneOf([Gaussian(), Uniform()], [weight, 1])),
    ],
)
def test_an_option_that_picks_a_case_refuses_a_derivative(make, transform):
    with pytest.raises(InputError, match="no derivative"):
        transform(lambda option: make(option)(KEY).series.sum())(0.5)


def test_the_width_of_a_step_refuses_a_derivative():
    total = lambda width: design(volatility=VarianceShift(width=width))(KEY).series.sum()
    with pytest.raises(Exception, match="no derivative in the width"):
        jax.block_until_ready(jax.grad(total)(0.0))


def test_jax_arrays_are_checked_like_any_others():
    with pytest.raises(InputError, match="unstable"):
        design(slopes=jnp.eye(2))
