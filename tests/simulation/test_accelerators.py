"""What can be shown of accelerators without one."""

import re

import equinox as eqx
import jax
import numpy as np
import pytest

import jsvar
from jsvar.estimators import METHODS
from jsvar.inference.bootstrap.draws import resampler
from jsvar.simulation import GARCH, Design, Laplace, OneOf, RandomImpact

B = np.array([[1.0, 0.4], [-0.3, 0.8]])
ARGUMENTS = {
    "varianceregimes": (60,),
    "proxy": (np.sin(np.arange(119.0)),),
    "zeros": (~np.tri(2, dtype=bool),),
}


def bootstrap_of(estimator, series):
    var, estimate = estimator.identify(jsvar.fit_var(series, 1))
    return resampler(estimator, var, estimate, "block", bias_correct=False)


def foreign_calls(function, *arguments):
    """The routines outside XLA that a batch of draws calls, once lowered for a GPU."""
    keys = jax.eval_shape(lambda: jax.random.split(jax.random.key(0), 8))
    batch = jax.jit(jax.vmap(function, (*[None] * len(arguments), 0)))
    module = jax.export.export(batch, platforms=["cuda"])(*arguments, keys).mlir_module()
    assert "f64" not in module and "stablehlo.send" not in module
    return set(re.findall(r"custom_call @(\w+)", module))


@pytest.mark.parametrize("method", METHODS)
def test_a_bootstrap_draw_lowers_for_cuda_with_no_call_to_the_host(method):
    series = jax.ShapeDtypeStruct((120, 2), np.float32)
    shapes = eqx.filter_eval_shape(
        bootstrap_of, METHODS[method](*ARGUMENTS.get(method, ())), series
    )
    leaves, structure = jax.tree.flatten(shapes)
    calls = foreign_calls(lambda leaves, key: structure.unflatten(leaves)(key), leaves)
    assert all(name.startswith("cu") for name in calls), calls


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ml", "pml", "tsvd", "kml", "hckml"])
def test_a_draw_of_five_variables_calls_no_solver_library(method):
    series = jax.ShapeDtypeStruct((120, 5), np.float32)
    leaves, structure = jax.tree.flatten(
        eqx.filter_eval_shape(bootstrap_of, METHODS[method](), series)
    )
    assert foreign_calls(lambda leaves, key: structure.unflatten(leaves)(key), leaves) == set()


@pytest.mark.slow
@pytest.mark.optimised
def test_a_wide_batch_of_gradients_finishes():
    """Batched LAPACK calls of this width deadlock on a CPU in jax 0.10.1."""
    impact = lambda series: jsvar.TSVD().identify(jsvar.fit_var(series, 1))[1].impact[0, 0]
    batch = np.random.default_rng(0).standard_t(5, (1024, 60, 5))
    with jax.enable_x64(True):
        gradients = np.asarray(jax.jit(jax.vmap(jax.grad(impact)))(batch))
    # The impact is homogeneous of degree one in the data, so by Euler's theorem it is this sum.
    fitted = jsvar.fit(batch[0], 1, "tsvd").impact.iloc[0, 0]
    assert (gradients[0] * batch[0]).sum() == pytest.approx(fitted, abs=1e-6)


def test_a_design_lowers_for_cuda():
    design = Design(50, RandomImpact(2), OneOf([Laplace()] * 2), volatility=GARCH(), slopes=B / 2)
    assert all(name.startswith("cu") for name in foreign_calls(design))


def test_bootstrap_draws_in_float32_are_close_to_float64():
    rng = np.random.default_rng(0)
    series = rng.standard_t(4, (300, 2)) @ B.T
    for t in range(1, len(series)):
        series[t] += 0.9 * series[t - 1]

    def draws(series):
        redraw = bootstrap_of(jsvar.PML(start=np.eye(2)), series)
        return jax.lax.map(redraw, jax.random.split(jax.random.key(0), 100))

    found = {}
    with jax.enable_x64(True):
        for dtype in (np.float32, np.float64):
            found[dtype] = jax.tree.map(np.asarray, jax.jit(draws)(series.astype(dtype)))
    single, double = found.values()
    assert single.impact.dtype == np.float32 and single.converged.all()
    np.testing.assert_allclose(single.slopes, double.slopes, atol=1e-5)
    assert abs(single.impact - double.impact).max() < 0.01 * double.impact.std(axis=0).min()
