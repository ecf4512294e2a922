"""Every gradient agrees with finite differences: in options, weights and closed-over values."""

import functools
import inspect

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jsvar
from jsvar.densities import Density, GaussianMixture, SkewedT, StudentT
from jsvar.estimators import METHODS, ClosedFormEstimator, PointwiseEstimator
from jsvar.estimators.economic.member import SetMember
from jsvar.estimators.economic.proxy import Proxy
from jsvar.estimators.economic.zeros import LongRun, Zeros

LOCAL = {"start": np.eye(2)}
PATH = np.linspace(-1, 1, 200)
NOISE = np.random.default_rng(2).normal(size=(2, 199))
# Each maps three numbers near one to all of its numeric options.
OPTIONS = {
    "pml": lambda a, b, c: jsvar.PML(StudentT(5 * a), **LOCAL),
    "pml, skewed": lambda a, b, c: jsvar.PML([SkewedT(6 * a, 0.3 * b), StudentT(5 * c)], **LOCAL),
    "pml, mixture": lambda a, b, c: jsvar.PML(GaussianMixture(0.7 * a, -0.2 * b, 0.6 * c), **LOCAL),
    "pml, adaptive": lambda a, b, c: jsvar.PML(StudentT(5 * a), adaptive=True, **LOCAL),
    "ml": lambda a, b, c: jsvar.ML(StudentT(5 * a), starts=1),
    "ml, joint": lambda a, b, c: jsvar.ML(StudentT(5 * a), "joint", starts=1),
    "kml": lambda a, b, c: jsvar.KML(bandwidth=0.4 * a, **LOCAL),
    "hckml": lambda a, b, c: jsvar.HCKML(12.3 * a, bandwidth=0.4 * b, **LOCAL),
    "tvkml": lambda a, b, c: jsvar.TVKML(2 + a * PATH[1:], bandwidth=0.4 * b, **LOCAL),
    "tsvd": lambda a, b, c: jsvar.TSVD([a, 2 * b], 0.2 * c, **LOCAL),
    "gmm": lambda a, b, c: jsvar.GMM(**LOCAL),
    "fastica": lambda a, b, c: jsvar.FastICA(**LOCAL),
    "jade": lambda a, b, c: jsvar.JADE(**LOCAL),
    "hosvd": lambda a, b, c: jsvar.HOSVD(a, 0.1 * b),
    "cholesky": lambda a, b, c: jsvar.Cholesky(),
    "regimes": lambda a, b, c: jsvar.VarianceRegimes([100], densities=StudentT(5 * a), starts=1),
    "transition": lambda a, b, c: jsvar.SmoothTransition(PATH[1:] + a / 5, b / 3, 2 * c, starts=1),
    "garch": lambda a, b, c: jsvar.GARCHML(floor=0.05 * a, max_persistence=0.6 * b, starts=1),
    "distance": lambda a, b, c: jsvar.DistanceCovariance(**LOCAL),
    "copula": lambda a, b, c: jsvar.CramerVonMises(0.2 * a, **LOCAL),
    "proxy": lambda a, b, c: Proxy(NOISE[0] + a * NOISE[1]),
    "long run": lambda a, b, c: LongRun(),
    "zeros": lambda a, b, c: Zeros(long_run=np.eye(2, k=-1, dtype=bool)),
    "member": lambda a, b, c: SetMember(jnp.stack([jnp.cos(a), jnp.sin(a)])[:, None]),
}


def inner_criterion(scale):
    class Inner(jsvar.RotationEstimator):
        def criterion(self, shocks):
            return -jnp.log1p((shocks / scale) ** 2).mean()

    return Inner(**LOCAL)


class Contrast(PointwiseEstimator):
    function: object

    def pointwise(self, shocks):
        return self.function(shocks)


def inner_density(df):
    class Inner(Density):
        def log_prob(self, x):
            return StudentT(df).log_prob(x)

        def sample(self, key, shape=()):
            return StudentT(df).sample(key, shape)

    return Inner()


def inner_formula(angle):
    class Inner(ClosedFormEstimator):
        def rotation(self, form):
            return jsvar.rotations.cayley(angle * jnp.ones(1))

    return Inner()


CLOSURES = {
    "class": inner_criterion,
    "field": lambda x: Contrast(lambda e: -jnp.log1p(x * e**2), **LOCAL),
    "formula": inner_formula,
    "pml density": lambda x: jsvar.PML(inner_density(5 * x**10), recursive=True, **LOCAL),
    "ml density": lambda x: jsvar.ML(inner_density(5 * x), "three-step", starts=1),
    "regimes density": lambda x: jsvar.VarianceRegimes(
        [100], densities=inner_density(5 * x), starts=1
    ),
    "garch density": lambda x: jsvar.GARCHML(densities=inner_density(5 * x), starts=1),
}


def cases(table, quick):
    slow = lambda name: () if name in quick else pytest.mark.slow
    return [pytest.param(name, marks=slow(name)) for name in table]


@pytest.fixture
def pair(residuals):
    return residuals[:200, :2]


def outcome(estimator, series, weights=None):
    var, estimate = estimator.identify(jsvar.fit_var(series, 1, weights=weights))
    responses = jsvar.impulse_responses(var.slopes, estimate.impact, 1)
    return responses[:, :, 0].sum() + estimate.objective


def test_the_grid_holds_every_method():
    def kinds(base):
        return {kind for child in base.__subclasses__() for kind in (child, *kinds(child))}

    ours = {kind for kind in kinds(jsvar.Estimator) if kind.__module__.startswith("jsvar.est")}
    ours = {kind for kind in ours if not kind.__name__.startswith("_")}
    needed = {kind for kind in ours if not inspect.isabstract(kind)} | set(METHODS.values())
    assert needed <= {type(make(1.0, 1.0, 1.0)) for make in OPTIONS.values()}


@pytest.mark.parametrize("name", cases(OPTIONS, ["pml"]))
def test_gradients_in_options_and_weights(name, pair):
    generator, make = np.random.default_rng(0), OPTIONS[name]
    options, weights = generator.uniform(0.9, 1.1, 3), generator.uniform(0.5, 2, 199)
    weights[generator.choice(199, 20)] = 0
    both = jax.jit(jax.value_and_grad(lambda x, w: outcome(make(*x), pair, w), (0, 1)))
    value, (by_options, by_weights) = jax.device_get(both(options, weights))
    # One-sided differences, since a weight of zero can only grow.
    # A GARCH recursion skips such a row, so there it jumps.
    growth = generator.normal(size=199) ** 2 * (weights > 0 if name == "garch" else 1)
    for turn, shift in [*((axis, 0) for axis in np.eye(3)), (0, growth)]:
        near, far = (float(both(options + h * turn, weights + h * shift)[0]) for h in (1e-5, 2e-5))
        slope = np.sum(by_options * turn) + np.sum(by_weights * shift)
        assert slope == pytest.approx((4 * near - far - 3 * value) / 2e-5, abs=1e-5, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", OPTIONS)
def test_an_option_may_be_a_float_an_array_or_a_tracer(name, pair):
    """Arrays are leaves, so the gradient is an estimator. Floats give the differences."""
    make, turn = OPTIONS[name], np.array([0.3, -0.5, 0.7])
    floats = lambda h: make(*(1 + h * turn).tolist())
    arrays = make(*jnp.ones(3))
    by_leaves = eqx.filter_jit(eqx.filter_grad(outcome))(arrays, pair)
    leaves = lambda tree: [np.asarray(leaf) for leaf in jax.tree.leaves(tree)]
    moves = zip(*map(leaves, (by_leaves, floats(1e-5), floats(-1e-5))), strict=True)
    slope = sum(np.sum(gradient * (up - down)) for gradient, up, down in moves) / 2e-5
    difference = float(outcome(floats(1e-5), pair) - outcome(floats(-1e-5), pair)) / 2e-5
    assert slope == pytest.approx(difference, abs=1e-5, rel=1e-5)


@pytest.mark.parametrize("name", cases(CLOSURES, ["class", "field"]))
def test_a_closed_over_value_gets_its_gradient(name, pair):
    def loss(x):
        return CLOSURES[name](x).identify(jsvar.fit_var(pair, 1))[1].impact[0, 1]

    both = jax.jit(jax.value_and_grad(loss))
    difference = float(both(1 + 1e-5)[0] - both(1 - 1e-5)[0]) / 2e-5
    assert abs(difference) > 1e-3
    assert float(both(1.0)[1]) == pytest.approx(difference, abs=1e-6)


@pytest.mark.slow
def test_a_network_in_a_field_gets_its_gradient_outside_jit_and_in_a_batch(pair):
    network = lambda layer, e: -jnp.log1p((jnp.tanh(e[..., None] * layer) ** 2).sum(axis=-1))
    loss = lambda layer: Contrast(lambda e: network(layer, e), **LOCAL)(pair).impact[0, 1]
    layer, steps = np.array([0.3, 0.8]), 1e-5 * np.eye(2)
    up, down = jax.vmap(loss)(layer + np.vstack([steps, -steps])).reshape(2, 2)
    np.testing.assert_allclose(jax.grad(loss)(layer), (up - down) / 2e-5, rtol=1e-4)


def test_a_changed_outside_value_is_noticed_and_an_unchanged_one_compiles_nothing(
    pair, compilations
):
    outside = {"scale": np.ones(2)}
    estimator = Contrast(lambda e: -jnp.log1p(outside["scale"] * e**2), **LOCAL)
    for scale in (1.0, 3.0):
        outside["scale"] = np.full(2, scale)
        found = jax.device_get(estimator(pair))
        assert found.objective == pytest.approx(-np.log1p(scale * found.shocks**2).sum() / 200)
    count = len(compilations)
    estimator(pair * 2)
    assert len(compilations) == count


@pytest.mark.parametrize("name", cases(OPTIONS, ["hosvd"]))
def test_singular_samples_leave_the_gradient_of_the_others(name, pair):
    batch = np.stack([pair, pair * [1, 0], pair[:, [0, 0]] * [1, 0.3], pair * np.nan])

    @jax.jit
    @functools.partial(jax.grad, has_aux=True)
    def gradient(x, batch):
        fitted = lambda series: OPTIONS[name](*x).identify(jsvar.fit_var(series, 1))[1]
        found = jax.vmap(fitted)(batch + x[0] * jnp.nan_to_num(batch))
        squares = (found.impact**2).sum(axis=1)[:, 0] + found.objective
        return jnp.where(found.converged, squares, 0).sum(), found.converged

    slopes, converged = gradient(np.ones(3), batch)
    assert converged.tolist() == [True, False, False, False]
    np.testing.assert_allclose(4 * slopes, gradient(np.ones(3), batch[[0, 0, 0, 0]])[0], atol=1e-9)
