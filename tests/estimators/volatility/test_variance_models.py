"""The likelihoods of changing variances, against plain NumPy and known truths."""

import dataclasses

import equinox as eqx
import jax
import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import jsvar
from jsvar import GARCHML, SmoothTransition, VarianceRegimes
from jsvar.core.equations import Sample
from jsvar.core.optimise.solve import Problem
from jsvar.core.padding import padded
from jsvar.core.var import specify
from jsvar.densities import SkewedT, StudentT
from jsvar.estimators.volatility.likelihood import Likelihood
from jsvar.inference.covariance import KINDS, standard_errors

B = np.array([[1.0, -0.4], [0.5, 1.0]])
ZERO = np.eye(2, k=1, dtype=bool)
slow = lambda *values: pytest.param(*values, marks=pytest.mark.slow)


def simulate(kind, rows=1001, df=None, seed=0):
    generator = np.random.default_rng(seed)
    shocks = generator.normal(size=(rows, 2))
    if df:
        shocks = generator.standard_t(df, (rows, 2)) * np.sqrt(1 - 2 / df)
    if kind == "garch":
        variance = np.ones(2)
        for shock in shocks:
            shock *= np.sqrt(variance)
            variance = 0.1 + [0.2, 0.3] * shock**2 + [0.7, 0.6] * variance
    elif kind:
        rate = 1 if kind == "step" else 20 / rows
        later = stats.logistic.cdf(rate * (np.arange(rows) - rows // 2 - 0.5))
        later = later.round() if kind == "step" else later
        shocks *= np.sqrt(1 + later[:, None] * [8, -0.75])
    series = shocks @ B.T
    for t in range(1, rows):
        series[t] += 0.5 * series[t - 1]
    return series


@pytest.fixture
def fitted():
    return lambda series: jax.device_get(jax.jit(jsvar.fit_var, static_argnums=1)(series, 1))


def test_two_regimes_are_the_fixed_point_of_eigenvectors_and_weighted_regressions(fitted):
    var, estimate = VarianceRegimes(500).identify(fitted(simulate("step")))
    residuals, variances = np.asarray(var.residuals), np.asarray(estimate.variances)
    first, second = (part.T @ part / 500 for part in np.split(residuals, 2))
    ratios, rows = linalg.eigh(second, first)
    np.testing.assert_allclose(np.sort(estimate.details["lambda_2"]), ratios, rtol=1e-8)
    assert jsvar.amari_distance(estimate.impact, np.linalg.inv(rows.T)) < 1e-7
    np.testing.assert_allclose(var.regressors.T @ (estimate.shocks / variances), 0, atol=1e-8)
    density = stats.norm.logpdf(estimate.shocks, scale=np.sqrt(variances)).sum()
    expected = density - 1000 * np.linalg.slogdet(estimate.impact)[1]
    assert VarianceRegimes(500).loglik(estimate) == pytest.approx(expected, abs=1e-7)
    np.testing.assert_allclose(estimate.impact, B, atol=0.1)
    assert estimate.details["unidentified_p"].max() < 1e-6


def test_garch_recovers_the_truth_and_reports_the_likelihood_of_its_parameters(fitted):
    estimate = GARCHML().identify(fitted(simulate("garch")))[1]
    shocks, arch, garch = (
        np.asarray(x) for x in (estimate.shocks, *map(estimate.details.get, ("arch", "garch")))
    )
    variances = [shocks.var(axis=0, ddof=1)]
    for shock in shocks[:-1]:
        variances.append(1 - arch - garch + arch * shock**2 + garch * variances[-1])
    np.testing.assert_allclose(estimate.variances, variances)
    density = stats.norm.logpdf(shocks, scale=np.sqrt(variances)).sum()
    expected = density - 1000 * np.linalg.slogdet(estimate.impact)[1]
    assert GARCHML().loglik(estimate) == pytest.approx(expected, abs=1e-7)
    np.testing.assert_allclose(estimate.impact / np.diag(estimate.impact), B, atol=0.12)
    np.testing.assert_allclose([arch, garch], [[0.2, 0.3], [0.7, 0.6]], atol=0.15)


def test_a_transition_is_found(fitted):
    estimate = SmoothTransition().identify(fitted(simulate("smooth")))[1]
    assert estimate.converged and not estimate.details["speed_at_bound"].any()
    np.testing.assert_allclose(estimate.impact, B, atol=0.12)
    np.testing.assert_allclose(estimate.details["location"], 500, atol=50)
    np.testing.assert_allclose(estimate.details["speed"], np.log(0.02), atol=0.5)


@pytest.mark.slow
def test_tails_identify_where_the_variances_do_not(fitted):
    var = fitted(simulate(None, df=4))
    plain, tails = (VarianceRegimes(500, densities=d) for d in (None, StudentT()))
    doubts = lambda method, estimate: method.cautions(jax.device_get(estimate.details), "ab")
    assert "do not clearly tell apart a (p =" in doubts(plain, plain.identify(var)[1])[0]
    estimate = tails.identify(var)[1]
    assert not doubts(tails, estimate)
    np.testing.assert_allclose(estimate.impact / np.diag(estimate.impact), B, atol=0.15)
    np.testing.assert_allclose(estimate.details["df"], 4, atol=1.2)


@pytest.mark.parametrize(
    "method",
    [
        slow(VarianceRegimes([40, 80])),
        slow(GARCHML(densities=SkewedT())),
        slow(SmoothTransition(zeros=ZERO)),
        slow(SmoothTransition(densities=StudentT(), zeros=ZERO)),
        slow(VarianceRegimes(60, densities=StudentT())),
    ],
)
def test_the_expansion_is_that_of_autodiff(method, fitted):
    @jax.jit
    def both(var):
        regressors = var.regressors[:, : 3 * method.reestimates]
        sample = Sample(var.residuals, regressors, True)
        model, unused = method._model(sample), np.zeros(regressors.shape[1], bool)
        shares = np.full(120, 1 / 120)
        problem = Likelihood(
            model, sample.residuals.T, sample.basis.T, unused, shares, method.zeros
        )
        point = problem.point(B, 0.3 + 0 * model.free(2))
        point = problem.move(point, np.sin(np.arange(len(problem.free()))) * problem.free() / 10)
        free = problem.free()
        masked = lambda v, g, h: (v, g * free, h * free * free[:, None])
        return masked(*problem.expand(point)), masked(*Problem.expand(problem, point))

    for ours, plain in zip(*both(fitted(simulate("smooth", 121))), strict=True):
        np.testing.assert_allclose(ours, plain, atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "method"),
    [
        ("step", VarianceRegimes(np.arange(120) // 40, unit="average")),
        ("smooth", SmoothTransition(densities=StudentT(), zeros=ZERO)),
        ("garch", GARCHML()),
    ],
)
def test_padding_changes_nothing(kind, method, fitted):
    @eqx.filter_jit
    def results(method, var):
        var, estimate = method.identify(var)
        errors = [standard_errors(method, var, estimate, kind).impact for kind in KINDS[::2]]
        details = {name: value[:120] for name, value in estimate.details.items()}
        return (
            estimate.converged,
            estimate.impact,
            method.loglik(estimate),
            var.slopes[0],
            errors,
            details,
        )

    var = fitted(simulate(kind, 121, df=5))
    longer = padded(var, 136, 2)
    junk = np.where(longer.weights[:, None] > 0, longer.residuals, 30.0)
    longer = dataclasses.replace(longer, residuals=junk, weights=longer.weights * 7.3)
    expected, found = results(method, var), results(method.padded(var, 136), longer)
    assert expected[0]
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, 1e-8, 1e-8), found, expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "make"),
    [
        ("smooth", lambda x: SmoothTransition(location=60 * x, speed=-2 * x, starts=1)),
        ("garch", lambda x: GARCHML(max_persistence=0.6 * x, starts=1)),
    ],
)
def test_gradients_agree_with_differences(kind, make):
    @jax.jit
    @jax.value_and_grad
    def response(inputs):
        var, estimate = make(inputs[1]).identify(jsvar.fit_var(inputs[0], 1))
        return jsvar.impulse_responses(var.slopes, estimate.impact, 2)[:, :, 0].sum()

    series, step = simulate(kind, 121), 1e-5
    by_series, by_option = response((series, 1.0))[1]
    direction = np.random.default_rng(0).normal(size=series.shape)
    for along, by in ((direction, 0.0), (0.0, 1.0)):
        up, down = (response((series + s * along, 1 + s * by))[0] for s in (step, -step))
        slope = np.sum(by_series * along) + by_option * by
        np.testing.assert_allclose(slope, (up - down) / (2 * step), atol=1e-5, rtol=0)


def test_regimes_by_sizes_or_by_labels_are_the_same():
    labels = ["calm"] * 3 + ["storm"] * 4 + ["wild"] * 2
    np.testing.assert_array_equal(
        VarianceRegimes([7, 3]).members(9), VarianceRegimes(labels).members(9)
    )


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: VarianceRegimes(), "needs breaks"),
        (lambda: VarianceRegimes(120), "break 120 is outside the sample"),
        (lambda: VarianceRegimes("1979Q2"), "is a date, which arrays lack"),
        (
            lambda: VarianceRegimes(116),
            "regime 2 is too short: it has 4 periods and needs more than 5",
        ),
        (lambda: VarianceRegimes([60, 60]), "regime 2 is too short"),
        (lambda: VarianceRegimes(np.zeros(120)), "same label"),
        (lambda: VarianceRegimes([0, 1, None] * 40), "no label for 40 periods"),
        (lambda: VarianceRegimes([0, 1] * 50), "but there are 120 residuals"),
        (lambda: VarianceRegimes(pd.Series([0, 1] * 60)), "given by dates"),
        (lambda: VarianceRegimes(60, unit="last"), "unknown unit"),
        (lambda: SmoothTransition(np.r_[np.arange(119), np.nan]), "has gaps.*residual 120"),
        (lambda: SmoothTransition(np.ones(120)), "no variation"),
        (lambda: SmoothTransition(np.ones((120, 2))), "one series"),
        (lambda: SmoothTransition(location=121), "location 121 is outside the sample"),
        (lambda: SmoothTransition(location=4), "regime is too short"),
        (lambda: SmoothTransition(speed=np.inf), "speed must be one finite number"),
        (lambda: GARCHML(max_persistence=1), "max_persistence"),
        (lambda: GARCHML(densities="t"), "expected a density"),
    ],
)
def test_bad_input_is_named(make, cause):
    with pytest.raises(jsvar.InputError, match=cause):
        make().identify(specify(simulate(None, 121), 1))
