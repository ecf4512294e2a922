"""What is computed inside jit equals what the named level reports."""

import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from samples import simulate

import jsvar
from jsvar import statistics
from jsvar.densities import StudentT
from jsvar.estimators import METHODS
from jsvar.simulation import Design

pytestmark = [
    pytest.mark.filterwarnings("ignore::jsvar.JsvarWarning"),
    pytest.mark.usefixtures("x64"),
]
UPPER, PML, GMM = np.eye(2, k=1, dtype=bool), jsvar.PML(), jsvar.GMM(start=np.eye(2))
DATA = simulate(0)
SERIES, DIRECTION = DATA.to_numpy(), np.random.default_rng(0).normal(size=DATA.shape)


def smooth(series):
    var, estimate = PML.identify(jsvar.fit_var(series, 1))
    return {
        "score": statistics.score(var, np.eye(2)),
        "wald": statistics.wald(PML, var, estimate, UPPER),
        "rank": statistics.rank(var),
        "autocorrelation": statistics.autocorrelation(var, 8),
    }


def zeros(series):
    return statistics.zeros(PML, *PML.identify(jsvar.fit_var(series, 1)), UPPER)


def assert_same(ours, test):
    np.testing.assert_allclose([*ours, ours.pvalue], [test.statistic, test.df, test.pvalue], 1e-6)


@pytest.mark.slow
def test_the_statistics_are_those_of_the_tests():
    fit, ours = jsvar.fit(DATA, 1, PML), jax.jit(smooth)(SERIES)
    assert_same(ours["score"], jsvar.score_test(fit, np.eye(2)))
    assert_same(ours["wald"], jsvar.zero_test(fit, UPPER, "wald"))
    assert_same(jax.jit(zeros)(SERIES), jsvar.zero_test(fit, UPPER))
    table = jsvar.rank_test(fit, 19, progress=False).table
    np.testing.assert_allclose(ours["rank"].reshape(-1, 2), table[["wald", "lr"]])
    rows = jsvar.diagnose(fit, 8, permutations=19).query("test.str.contains('manteau|Ljung')")
    np.testing.assert_allclose(np.hstack(ours["autocorrelation"]), rows.statistic)
    j = jax.jit(lambda y: statistics.j(GMM, GMM.identify(jsvar.fit_var(y, 1))[1]))(SERIES)
    assert float(j) == pytest.approx(jsvar.j_test(jsvar.fit(DATA, 1, GMM), 19).statistic)


def test_a_study_can_ask_for_them():
    def own(replication):
        found = statistics.score(replication.var, np.eye(2))
        return {"rejected": found.pvalue < 0.05}

    designs = [Design(400, impact, StudentT(4)) for impact in (np.eye(2), [[1, 0.6], [-0.6, 1]])]
    studies = [jsvar.monte_carlo(d, {"own": "cholesky"}, 100, statistics=own) for d in designs]
    size, power = (study.statistics["own"]["rejected"].mean() for study in studies)
    assert size <= 0.12 and power >= 0.5


@pytest.mark.slow
def test_their_gradients_agree_with_differences():
    def values(step):
        found = smooth(SERIES + step * DIRECTION)
        tests = [[found[name].statistic, found[name].pvalue] for name in ("score", "wald")]
        return ravel_pytree((tests, found["rank"], found["autocorrelation"]))[0]

    both = jax.jit(lambda step: jax.jvp(values, (step,), (1.0,)))
    difference = (both(1e-6)[0] - both(-1e-6)[0]) / 2e-6
    np.testing.assert_allclose(both(0.0)[1], difference, rtol=1e-4, atol=1e-6)


def test_a_statistic_without_a_gradient_says_so():
    pvalues = lambda y: statistics.rank_pvalues(jsvar.fit_var(y, 1), jax.random.key(0), 19).sum()
    for function in (lambda y: zeros(y).statistic, pvalues):
        with pytest.raises(jsvar.InputError, match="no derivative"):
            jax.eval_shape(jax.grad(function), SERIES)
    jax.eval_shape(jax.grad(lambda y: y.sum() * pvalues(jax.lax.stop_gradient(y))), SERIES)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda var, found: statistics.score(var, np.eye(3)), "rotation has shape"),
        (lambda var, found: statistics.wald(PML, var, found, np.eye(3, dtype=bool)), "has shape"),
        (lambda var, found: statistics.wald(jsvar.Cholesky(), var, found, UPPER), "no impact"),
        (lambda var, found: statistics.zeros(jsvar.Cholesky(), var, found, UPPER.T), "use wald"),
        (lambda var, found: statistics.j(PML, found), "does not apply"),
        (lambda var, found: statistics.autocorrelation(var, 399), "stay below"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(jsvar.InputError, match=cause):
        jax.eval_shape(lambda y: call(*jsvar.Cholesky().identify(jsvar.fit_var(y, 1))), SERIES)


# A family with a folder of its own needs options, and tests its draws there.
PLAIN = [name for name, kind in METHODS.items() if ".methods." in kind.__module__]


@pytest.mark.slow
@pytest.mark.parametrize("name", PLAIN)
def test_unpadded_draws_and_errors_are_those_of_a_fit(name):
    """A fit pads these 399 rows and its lags; the array level does not."""
    fit = jsvar.fit(DATA, 1, name)
    assert fit._state.padded[1].nobs > fit.var.nobs

    @jax.jit
    def ours(series):
        var, estimate = fit.estimator.identify(jsvar.fit_var(series, 1))
        redraw = jsvar.resampler(fit.estimator, var, estimate)
        draws = jax.lax.map(
            lambda k: redraw(jax.random.fold_in(jax.random.key(3), k)), np.arange(8)
        )
        return draws, jsvar.standard_errors(fit.estimator, var, estimate)

    (draws, errors), boot = ours(SERIES), fit.bootstrap(8, seed=3, progress=False)
    np.testing.assert_allclose(errors.impact, fit.impact_se, atol=1e-8, rtol=0)
    np.testing.assert_allclose(draws.impact, boot.impact, atol=1e-8, rtol=0)
    np.testing.assert_allclose(draws.slopes, boot._draws.slopes, atol=1e-8, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["block", "volatility", "garch"])
def test_the_gradient_of_a_draw_agrees_with_differences(scheme):
    estimator = jsvar.PML(start=np.eye(2), solver=jsvar.Newton())

    @jax.jit
    @jax.value_and_grad
    def response(series):
        fitted = estimator.identify(jsvar.fit_var(series, 1))
        draw = jsvar.resampler(estimator, *fitted, scheme)(jax.random.key(0))
        return jsvar.impulse_responses(draw.slopes, draw.impact, 2).sum()

    up, down = (float(response(SERIES + step * DIRECTION)[0]) for step in (1e-6, -1e-6))
    slope = float(np.sum(response(SERIES)[1] * DIRECTION))
    assert slope == pytest.approx((up - down) / 2e-6, abs=1e-5)
