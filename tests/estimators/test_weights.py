"""Weights on observations, and padding. The searches are local, to keep compilations short."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from statsmodels.stats.sandwich_covariance import S_hac_simple

import jsvar
from jsvar.core.equations import newey_west, weigh
from jsvar.core.padding import padded
from jsvar.inference.covariance import KINDS, deviations

LOCAL = {"start": np.eye(2)}
QUICK = {"pml": jsvar.PML(**LOCAL)}
OTHERS = {
    "cholesky": jsvar.Cholesky(),
    "ml": jsvar.ML(starts=1),
    "three-step ml": jsvar.ML(stage="three-step", starts=1),
    "joint ml with a zero": jsvar.ML(stage="joint", zeros=np.eye(2, k=1, dtype=bool), starts=1),
    "adaptive pml": jsvar.PML(adaptive=True, **LOCAL),
    "tsvd": jsvar.TSVD(),
    "partial tsvd": jsvar.TSVD(rank=1, **LOCAL),
    "gmm": jsvar.GMM(**LOCAL),
    "decomposable gmm": jsvar.GMM("od", **LOCAL),
    "fastica": jsvar.FastICA(**LOCAL),
    "jade": jsvar.JADE(**LOCAL),
    "hosvd": jsvar.HOSVD(**LOCAL),
}
CASES = [pytest.param(estimator, id=name) for name, estimator in QUICK.items()]
CASES += [pytest.param(each, id=name, marks=pytest.mark.slow) for name, each in OTHERS.items()]


@pytest.fixture
def series(residuals):
    # Between 121 and 400 rows, the default HAC lags and the adaptive density's bumps both grow.
    return residuals[:121, :2]


@pytest.fixture
def var(series):
    return jax.device_get(jax.jit(jsvar.fit_var, static_argnums=1)(series, 1))


def results(estimator, var):
    """All that is reported of a fit with one lag, and each kind of standard error."""
    var, estimate = estimator.identify(var)
    found = {"impact": estimate.impact, "objective": estimate.objective, "slopes": var.slopes[0]}
    found |= {"loglik": estimator.loglik(estimate), "converged": estimate.converged}
    for kind in KINDS:
        errors = jax.tree.map(
            lambda rows: jnp.linalg.norm(rows, axis=0), deviations(estimator, var, estimate, kind)
        )
        found[kind] = errors._replace(slopes=errors.slopes[0])
    return found | dict(estimate.details)


def assert_same(found, expected):
    assert found["converged"]
    check = lambda a, b: np.testing.assert_allclose(a, b, atol=1e-8, rtol=1e-8)
    jax.tree.map(check, found, expected)


@pytest.mark.parametrize("estimator", CASES)
def test_rows_of_weight_zero_and_masked_regressors_change_nothing(estimator, var):
    compiled = jax.jit(lambda var: results(estimator, var))
    expected, longer = compiled(var), padded(var, 400, 2, 2)
    assert_same(compiled(longer), expected)

    # Nor does it matter what such rows hold, or how the weights are scaled.
    noise = np.random.default_rng(0).normal(size=longer.residuals.shape) * 30
    noise[-1] = np.nan
    filled = np.where(longer.weights[:, None] > 0, longer.residuals, noise)
    scaled = dataclasses.replace(longer, residuals=filled, weights=longer.weights * 7.3)
    assert_same(compiled(scaled), expected)


@pytest.mark.parametrize(
    "estimator",
    [case for case in CASES if case.id not in ("gmm", "decomposable gmm", "adaptive pml")],
)
def test_whole_weights_repeat_rows_and_zeros_drop_them(estimator, residuals):
    rows = residuals[:200, :2]
    counts = np.random.default_rng(0).permutation(np.repeat([0, 1, 2, 1], 50))
    weighted, repeated = estimator(rows, weights=counts), estimator(rows.repeat(counts, axis=0))
    assert weighted.converged and weighted.count == pytest.approx(200**2 / 300)
    np.testing.assert_allclose(weighted.impact, repeated.impact, atol=1e-8)
    np.testing.assert_allclose(weighted.objective, repeated.objective, atol=1e-8)


def test_weighted_errors_are_those_of_a_weighted_mean(residuals):
    """The first Cholesky impact is the root of a mean of squares."""
    weights, squares = np.random.default_rng(0).exponential(size=600), residuals[:, 0] ** 2
    shares = weights / weights.sum()
    variance = shares @ squares

    @jax.jit
    def errors(kind_of):
        var, estimate = kind_of.identify(jsvar.fit_var(residuals[:, :2], 0, "n", None, weights))
        rows = [deviations(kind_of, var, estimate, kind).impact for kind in ("sandwich", "model")]
        return [jnp.linalg.norm(each[:, 0, 0]) for each in rows]

    sandwich = np.linalg.norm(shares * (squares - variance)) / (2 * variance**0.5)
    gaussian = np.sqrt(variance * (shares**2).sum() / 2)
    np.testing.assert_allclose(errors(jsvar.Cholesky()), [sandwich, gaussian])


def test_newey_west_takes_its_lags_from_the_effective_sample(residuals):
    weights = np.random.default_rng(0).exponential(size=600) ** 2
    shares = weights / weights.sum()
    count = 1 / (shares**2).sum()
    lags = int(4 * (count / 100) ** (2 / 9))
    assert lags < int(4 * 6 ** (2 / 9))
    factor = jax.jit(lambda x, w: newey_west(weigh(x, w), None, w))(residuals, weights)
    expected = S_hac_simple(shares[:, None] * (residuals - shares @ residuals), lags) * count
    np.testing.assert_allclose(np.asarray(factor).T @ np.asarray(factor), expected)


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        (np.r_[-1.0, np.ones(599)], "zero or positive"),
        (np.r_[np.nan, np.ones(599)], "finite"),
        (np.ones(599), "one entry per residual"),
        (np.r_[np.ones(3), np.zeros(597)], "too few positive"),
        (np.r_[np.ones(20), np.zeros(580)], "20 observations can weight"),
        ("equal", "numbers"),
    ],
)
def test_bad_weights_are_named(weights, cause, residuals):
    with pytest.raises(jsvar.InputError, match=cause):
        jsvar.GMM()(residuals, weights=weights)


def test_a_criterion_that_knows_no_weights_refuses_them(var):
    class Plain(jsvar.RotationEstimator):
        def criterion(self, shocks):
            return (shocks**4).mean()

    class Changed(jsvar.PML):
        def terms(self, shocks):
            return (shocks**4).mean(axis=0)

    class Single(jsvar.estimators.PointwiseEstimator):
        def pointwise(self, shocks):
            return shocks**4

    class Knowing(jsvar.RotationEstimator):
        def criterion(self, shocks, weights=None):
            return jnp.average(shocks**4, axis=0, weights=weights).sum()

    assert Knowing().takes_weights and all(e.takes_weights for e in (QUICK | OTHERS).values())
    for estimator in (Plain(), Changed(), Single()):
        assert not estimator.takes_weights
        with pytest.raises(jsvar.InputError, match=f"{type(estimator).__name__} takes no weights"):
            estimator.identify(padded(var, 400, 1))
