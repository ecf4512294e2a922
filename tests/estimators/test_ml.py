import jax
import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize

import jsvar
from jsvar.core.cumulants import Powers
from jsvar.core.optimise.solve import Problem
from jsvar.densities import GaussianMixture, SkewedT, StudentT
from jsvar.estimators.methods.likelihood import Families
from jsvar.estimators.methods.unmixing import unmixing


def test_the_maximum_is_that_which_scipy_finds(residuals, truth):
    def loss(x):
        impact, df = x[:9].reshape(3, 3), x[9:]
        shocks = np.linalg.solve(impact, residuals.T).T
        terms = stats.t.logpdf(shocks, df, scale=np.sqrt(1 - 2 / df))
        return np.linalg.slogdet(impact)[1] - terms.sum(axis=1).mean()

    bounds, options = [(None, None)] * 9 + [(2.1, 200)] * 3, {"ftol": 1e-15, "gtol": 1e-8}
    theirs = minimize(loss, np.append(truth, [5, 5, 5]), bounds=bounds, options=options)
    ours = jsvar.ML()(residuals)
    assert ours.objective == pytest.approx(-theirs.fun, abs=1e-8)
    np.testing.assert_allclose(ours.impact, theirs.x[:9].reshape(3, 3), atol=1e-3)
    np.testing.assert_allclose(ours.details["df"], theirs.x[9:], rtol=0.01)


@pytest.mark.parametrize("family", [StudentT(), pytest.param(SkewedT(), marks=pytest.mark.slow)])
def test_the_written_out_derivatives_are_those_of_autodiff(family, residuals):
    generator = np.random.default_rng(0)
    weights, rows = generator.exponential(size=600), generator.normal(size=(3, 3))
    # Both bounds of the degrees of freedom are nearly reached.
    shape = np.array([[-1.5, 0.3], [0.2, -0.4], [1.5, 0.1]])[:, : len(family.shape_names)]

    @jax.jit
    def both(point):
        problem = unmixing(Families((family,) * 3), Powers(residuals, weights))
        return problem.expand(point), Problem.expand(problem, point)

    for ours, automatic in zip(*both((rows, shape)), strict=True):
        np.testing.assert_allclose(ours, automatic, atol=1e-9)


def test_degrees_of_freedom_stop_at_their_bounds_and_say_so(truth):
    generator = np.random.default_rng(0)
    shocks = generator.standard_t([1.2, 5, 5], (600, 3))
    shocks[:, 2] = generator.uniform(-1, 1, 600)
    found = jax.device_get(jsvar.ML()(shocks @ truth.T))
    assert found.converged and np.isfinite(found.impact).all()
    np.testing.assert_allclose(np.sort(found.details["df"])[[0, 2]], [2.1, 200], rtol=1e-6)
    cautions = " ".join(jsvar.ML().cautions(found.details, "abc"))
    assert "lower bound" in cautions and "upper bound" in cautions


def test_families_can_be_mixed_and_find_their_shocks(truth):
    laws = [GaussianMixture(0.3, 1.2, 0.4), SkewedT(6, -0.6), StudentT(4)]
    draw = lambda key: [law.sample(jax.random.fold_in(key, i), 600) for i, law in enumerate(laws)]
    shocks = np.column_stack(jax.jit(draw)(jax.random.key(0)))
    found = jax.device_get(jsvar.ML([StudentT(), GaussianMixture(), SkewedT()])(shocks @ truth.T))
    assert found.converged and list(found.details["density"]) == [1, 2, 0]
    np.testing.assert_allclose(found.impact, truth, atol=0.15)
    assert found.details["skew"][1] == pytest.approx(-0.6, abs=0.1)


def test_each_further_stage_is_more_likely(residuals):
    var = jax.jit(jsvar.fit_var, static_argnums=1)(np.vstack([np.zeros(3), residuals]), 1)
    found = [jsvar.ML(stage=s).identify(var)[1] for s in ("two-step", "three-step", "joint")]
    assert all(estimate.converged for estimate in found)
    assert found[0].objective < found[1].objective < found[2].objective
