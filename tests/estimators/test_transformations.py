"""Estimators under JAX's transformations. Two variables keep the compilations short."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jsvar
from jsvar.densities import StudentT
from jsvar.inference.covariance import standard_errors

IDENTITY = np.eye(2)
# Each takes a numeric option near one. A local search has the derivatives of a global one.
ESTIMATORS = {
    "pml": lambda x: jsvar.PML(StudentT(5 * x)),
    "recursive pml": lambda x: jsvar.PML(StudentT(5 * x), recursive=True, start=IDENTITY),
    "ml": lambda x: jsvar.ML(starts=1),
    "kml": lambda x: jsvar.KML(bandwidth=0.4 * x, start=IDENTITY),
    "hckml": lambda x: jsvar.HCKML(12.3 * x, start=IDENTITY),
    "tsvd": lambda x: jsvar.TSVD(skewness=x, rank=1, start=IDENTITY),
    "gmm": lambda x: jsvar.GMM(start=IDENTITY),
    "fastica": lambda x: jsvar.FastICA(start=IDENTITY),
    "jade": lambda x: jsvar.JADE(start=IDENTITY),
    "hosvd": lambda x: jsvar.HOSVD(skewness=x, start=IDENTITY),
    "cholesky": lambda x: jsvar.Cholesky(),
}


@pytest.fixture
def pair(residuals):
    return residuals[:200, :2]


@pytest.mark.parametrize("name", ESTIMATORS)
def test_gradients_from_series_to_responses_agree_with_differences(name, pair):
    @jax.jit
    @jax.value_and_grad
    def response(inputs):
        var, estimate = ESTIMATORS[name](inputs[1]).identify(jsvar.fit_var(inputs[0], 1))
        return jsvar.impulse_responses(var.slopes, estimate.impact, 2)[:, :, 0].sum()

    by_series, by_option = response((pair, 1.0))[1]
    direction, step = np.random.default_rng(0).normal(size=pair.shape), 1e-5
    for along, by in ((direction, 0.0), (0.0, 1.0)):
        up, down = (response((pair + s * along, 1 + s * by))[0] for s in (step, -step))
        slope = np.sum(by_series * along) + by_option * by
        np.testing.assert_allclose(slope, (up - down) / (2 * step), atol=1e-5, rtol=0)


def test_forward_and_reverse_derivatives_agree_in_a_batch(pair):
    impact = lambda df, residuals: jsvar.PML(StudentT(df))(residuals).impact
    batch, dfs = np.stack([pair, pair[::-1] * 2]), jnp.array([5.0, 5.0])
    forward, reverse = (jax.jit(jax.vmap(d(impact)))(dfs, batch) for d in (jax.jacfwd, jax.jacrev))
    np.testing.assert_allclose(forward, reverse, atol=1e-12)
    np.testing.assert_allclose(forward[1], 2 * forward[0], atol=1e-9)
    assert np.abs(forward).max() > 1e-3


@pytest.mark.parametrize("estimator", [jsvar.HCKML(), jsvar.ML()], ids=["hckml", "ml"])
def test_float32_stays_float32_and_close(estimator, residuals):
    single = estimator(residuals.astype(np.float32))
    assert single.converged and single.impact.dtype == np.float32
    np.testing.assert_allclose(single.impact, estimator(residuals).impact, atol=2e-3)


@pytest.mark.parametrize("solver", [jsvar.Optax(), optax.sgd(0.5)], ids=["lbfgs", "sgd"])
def test_optax_reaches_the_maximum_of_newton(solver, residuals):
    newton = jsvar.PML()(residuals)
    found = jsvar.PML(start=np.eye(3), solver=solver)(residuals)
    assert found.converged
    np.testing.assert_allclose(found.impact, newton.impact, atol=1e-4)


def test_float32_hosvd_is_right_or_says_that_it_is_not(truth):
    """One shock's singular value dwarfs the others', which single precision must still part."""
    generator, flags = np.random.default_rng(0), []
    for df in np.repeat([1.5, 2.5, 4, 8], 8):
        sample = generator.standard_t([df, 10, 30], (3000, 3)) @ truth.T
        single, double = (jsvar.HOSVD()(sample.astype(kind)) for kind in (np.float32, float))
        flags.append(bool(single.converged))
        if single.converged:
            size = np.linalg.norm(double.impact, axis=0)
            np.testing.assert_allclose(single.impact / size, double.impact / size, atol=0.01)
    assert all(flags[-8:]) and not all(flags[:8])


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=() if name == "pml" else pytest.mark.slow) for name in ESTIMATORS],
)
def test_estimators_run_under_shard_map(name, pair):
    def fitted(series):
        estimator = jsvar.ML(stage="joint", starts=1) if name == "ml" else ESTIMATORS[name](1.0)
        var, estimate = estimator.identify(jsvar.fit_var(series, 1))
        return estimate.impact, standard_errors(estimator, var, estimate).impact

    mesh, split = jax.sharding.Mesh(jax.devices()[:1], ("samples",)), jax.P("samples")
    sharded = jax.shard_map(fitted, mesh=mesh, in_specs=split, out_specs=split)
    np.testing.assert_allclose(jax.jit(sharded)(pair), jax.jit(fitted)(pair), atol=1e-9)
