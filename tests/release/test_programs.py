"""Programs written against release 0.1.0, from its manual. All of them pass under that release.

Do not bring them up to date: they stand for code that users have and that we cannot change.
"""

import functools

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from samples import IMPACT, SLOPES, simulate

import jsvar
from jsvar.core.equations import Stage
from jsvar.densities import Density, StudentT
from jsvar.estimators.rotation import PointwiseEstimator
from jsvar.simulation import GARCH, Design, Simulated, Volatility

pytestmark = pytest.mark.filterwarnings("ignore::jsvar.JsvarWarning")
slow = lambda value: pytest.param(value, marks=pytest.mark.slow)


# Each of the first three is PML with a t(4) density, whose log is −2.5 log(1 + x²/2).
class Whole(jsvar.RotationEstimator):
    scale: float = 2**0.5

    def criterion(self, shocks):
        return -jnp.log1p((shocks / self.scale) ** 2).sum(axis=1).mean()


class ByShock(jsvar.SeparableEstimator):
    scale: float = 2**0.5

    default_starts = (2, 4, 8, 8)

    def terms(self, shocks):
        return -jnp.log1p((shocks / self.scale) ** 2).mean(axis=0)

    def exchangeable(self):
        return True

    def describe(self, shocks):
        return {"peak": jnp.abs(shocks).max(axis=0)}

    def cautions(self, details, names):
        return [f"The largest value is in {names[details['peak'].argmax()]}."]


class ByValue(PointwiseEstimator):
    def pointwise(self, shocks):
        return -jnp.log1p(shocks**2 / 2)


class Recursive(jsvar.Estimator):
    """Maximises nothing: the Cholesky factor."""

    statistical = False

    def solve(self, residuals, start):
        whitened, root = jsvar.whiten(residuals)
        rotation, objective = jnp.eye(len(root), dtype=root.dtype), jnp.zeros((), root.dtype)
        return self.conclude(root, rotation, whitened, objective, jnp.array(True))

    def zero_pattern(self, n):
        return np.triu(np.ones((n, n), bool), 1)

    def stages(self, sample, point):
        n = len(point.impact)
        rows, columns = np.tril_indices(n)
        products = lambda at: sample.shocks(at)[:, rows] * sample.shocks(at)[:, columns]
        free, terms = point.mask(impact=~self.zero_pattern(n)), products(point)
        return [Stage(free, lambda at: products(at).mean(axis=0), terms - terms.mean(axis=0))]

    def model_factor(self, sample, point):
        nobs, n = sample.residuals.shape
        still = jax.tree.map(jnp.zeros_like, point)
        changes = [
            np.outer(np.eye(n)[i], np.eye(n)[j]) / np.sqrt((1 + (i == j)) * nobs)
            for i, j in zip(*np.tril_indices(n), strict=True)
        ]
        return jnp.stack([still._replace(impact=point.impact @ c).flat() for c in changes])


@pytest.mark.parametrize("kind", [Whole, slow(ByShock), slow(ByValue), slow(Recursive)])
def test_an_own_estimator_gives_the_built_in_ones_estimate(kind):
    twin = "cholesky" if kind is Recursive else jsvar.PML(StudentT(4))
    own, expected = jsvar.fit(simulate(0), 1, kind()), jsvar.fit(simulate(0), 1, twin)
    assert own.converged
    np.testing.assert_allclose(own.impact, expected.impact, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Whole, ByShock, ByValue, Recursive])
def test_an_own_estimator_has_errors_and_draws(kind):
    twin = "cholesky" if kind is Recursive else jsvar.PML(StudentT(4))
    own, expected = jsvar.fit(simulate(0), 1, kind()), jsvar.fit(simulate(0), 1, twin)
    np.testing.assert_allclose(own.impact_se, expected.impact_se, rtol=0.05, atol=1e-9)
    draws, usual = (fit.bootstrap(30, scheme="iid", seed=2) for fit in (own, expected))
    np.testing.assert_allclose(draws.impact, usual.impact, atol=1e-5)
    if kind is ByShock:
        peaks = own.shocks.abs().max()
        np.testing.assert_allclose(own.details["peak"], peaks)
        assert f"The largest value is in {peaks.idxmax()}." in " ".join(own.summary().split())
    if kind is Recursive:
        errors = (fit.standard_errors("impact", "model") for fit in (own, expected))
        np.testing.assert_allclose(*errors, atol=1e-9)


class Logistic(Density):
    def log_prob(self, x):
        z = x * np.pi / 3**0.5
        return -z - 2 * jax.nn.softplus(-z) + np.log(np.pi / 3**0.5)

    def sample(self, key, shape=()):
        return jax.random.logistic(key, shape) * 3**0.5 / np.pi


class Seasonal(Volatility):
    swing: float

    def __call__(self, key, draws, nobs):
        return 1 + self.swing * jnp.cos(jnp.arange(len(draws)) * np.pi)[:, None] + 0 * draws


@pytest.mark.slow
def test_a_study_with_own_parts(tmp_path):
    inner = Design(399, IMPACT, Logistic(), volatility=Seasonal(0.5), slopes=SLOPES)

    def design(key):
        return Simulated(*inner(key))

    def statistics(replication):
        return {"swing": jnp.ptp(replication.sample.variances)}

    methods = {"own": Whole(), "density": lambda sample: jsvar.PML(Logistic())}
    options = {"covariance": None, "statistics": statistics, "checkpoint": tmp_path}
    study = jsvar.monte_carlo(design, methods, 20, 1, **options)
    assert len(study) == 20 and len(study.to_frame()) == 40
    np.testing.assert_allclose(study.table["swing"], 1)
    assert (study.table["angle"] < 0.4).all()
    assert jsvar.monte_carlo(design, methods, 20, 1, **options).table.equals(study.table)


@pytest.mark.slow
def test_from_a_fit_to_a_paper(tmp_path):
    fit = jsvar.fit(simulate(0), 1, "pml", "c", None, False).label(["demand", "policy"])
    np.testing.assert_allclose(fit.impact, IMPACT, atol=0.2)
    boot = fit.bootstrap(50)
    responses = boot.irf(4, cumulative=["gdp"]).scaled(0.25, "policy", "rate")
    assert responses.values[0, 1, 1] == pytest.approx(0.25)
    lower, upper = responses.bands(0.9, "sup-t")
    assert lower.shape == (5, 2, 2) and (lower <= upper).all()
    responses.plot(shocks="policy").savefig(tmp_path / "policy.pdf")
    assert "tabular" in boot.fevd(4).to_latex([1, 4])
    np.testing.assert_allclose(fit.fevd(steps=4).values.sum(axis=2), 1)
    history = fit.historical_decomposition()
    np.testing.assert_allclose(history.values.sum(axis=2) + history.baseline, fit.data[1:])
    assert list(fit.counterfactual(without="policy", start="1979Q4")) == ["gdp", "rate"]
    assert jsvar.recursive_test(fit).pvalue < 0.05
    boot.save(tmp_path / "us.jsvar")
    assert jsvar.load(tmp_path / "us.jsvar").impact_se.equals(boot.impact_se)


@pytest.mark.slow
def test_the_array_level(x64):
    series = simulate(0).to_numpy()
    var, estimate = Whole().identify(jsvar.fit_var(series, 1))
    responses = jsvar.impulse_responses(var.slopes, estimate.impact, 2)
    np.testing.assert_allclose(responses[1], var.slopes[0] @ estimate.impact)
    np.testing.assert_allclose(Whole()(var.residuals, estimate).impact, estimate.impact, atol=1e-7)

    entry = lambda scale: Whole(scale)(var.residuals).impact[0, 1]
    difference = (entry(jnp.array(1.501)) - entry(jnp.array(1.499))) / 0.002
    assert float(jax.grad(entry)(1.5)) == pytest.approx(float(difference), rel=1e-3)
    for solver in (jsvar.Newton(1e-9, 50), jsvar.Optax(optax.lbfgs(), 1e-8, 200)):
        found = eqx.filter_jit(Whole(solver=solver))(var.residuals)
        np.testing.assert_allclose(found.impact, estimate.impact, atol=1e-5)


def test_a_seed_gives_the_releases_samples(x64):
    mixed = [jsvar.densities.SkewedT(5, 0.3), jsvar.densities.GaussianMixture(0.3, 0.8, 0.6)]
    design = Design(3, IMPACT, mixed, volatility=GARCH(), slopes=SLOPES)
    last = functools.partial(lambda design, key: design(key).series[-1], design)
    expected = [[-0.212353882769, -0.205087168205], [1.563344541009, 0.973303199542]]
    np.testing.assert_allclose(jsvar.replicate(last, 2, 7), expected, rtol=1e-9)
