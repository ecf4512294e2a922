"""What keeps bands at their level: each correction applied once, and the cautions."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import IMPACT, SLOPES, simulate
from scipy.signal import lfilter

import jsvar

pytestmark = pytest.mark.filterwarnings("ignore::jsvar.JsvarWarning")
ROWS = len(simulate(0))


def persistent(seed, root, df=4):
    shocks = np.random.default_rng(seed).standard_t(df, (ROWS, 2)) * (1 - 2 / df) ** 0.5
    return lfilter([1], [1, -root], shocks @ IMPACT.T, axis=0)


def causes(result):
    return [caution.cause for caution in result.cautions]


@pytest.mark.parametrize("bias_correct", [True, False])
def test_draws_lose_no_variance_and_gain_none_with_dof_adjust(bias_correct):
    # Forty regressors take a tenth of the variance, which counted twice would show as 11%.
    exog = np.random.default_rng(0).normal(size=(ROWS, 37))
    fit = jsvar.fit(simulate(0), 1, "cholesky", exog=exog, dof_adjust=True)
    impacts = fit.bootstrap(500, "iid", bias_correct=bias_correct).impact
    white = np.linalg.solve(np.linalg.cholesky(fit.covariance), impacts)
    assert_allclose((white @ white.mT).mean(axis=0), np.eye(2), atol=0.03)


def test_corrected_bands_follow_the_units_near_a_unit_root():
    series = persistent(3, 0.995)
    plain, scaled = (jsvar.fit(series * [c, 1], 1, "pml").bootstrap(50).irf(8) for c in (1, 1e6))
    assert_allclose(np.array(scaled.bands()) / [[1e6], [1]], plain.bands(), atol=1e-6)
    assert_allclose(scaled.centre / [[1e6], [1]], plain.centre, atol=1e-6)


def test_a_root_of_about_one_is_not_called_explosive():
    fits = (jsvar.fit(persistent(seed, 1.0), 1, "pml") for seed in range(200))
    fit = next(fit for fit in fits if 1 < max(abs(np.linalg.eigvals(fit.var.slopes[0]))) < 1.002)
    assert "unit root" in causes(fit) and "differenc" not in fit.summary()
    assert "explosive" in causes(jsvar.fit(persistent(0, 1.02), 1, "pml"))


def test_the_scheme_follows_the_variances_unless_it_is_named():
    calm = jsvar.fit(persistent(0, 0.5), 1, "pml").bootstrap(100)
    assert (calm.settings.scheme, causes(calm)) == ("block", [])
    fit = jsvar.fit(persistent(0, 0.5) * np.repeat([1, 3], ROWS // 2)[:, None], 1, "pml")
    assert "volatility, in blocks of 4, chosen because" in fit.bootstrap(50).summary()
    for options in ({"scheme": "block"}, {"block_length": 6}):
        with pytest.warns(jsvar.InferenceWarning, match='Use scheme="volatility"'):
            assert fit.bootstrap(50, **options).settings.scheme == "block"


def test_shares_of_a_free_impact_matrix_are_those_of_the_sample():
    fit = jsvar.fit(persistent(1, 0.5, df=2.05), 1, "ml")
    assert abs(fit.shocks.std() - 1).min() > 0.1
    parts = fit.historical_decomposition().values
    squares = (fit.impact.to_numpy() * fit.shocks.to_numpy()[:, None]) ** 2
    assert_allclose(parts[0] ** 2, squares[0])
    assert_allclose(fit.fevd(1).values[0], squares.sum(0) / squares.sum((0, 2))[:, None])
    assert "one standard deviation" not in fit.summary() and "unit shocks" in fit.summary()


def test_delta_method_bands_say_what_they_rest_on():
    with pytest.warns(jsvar.InferenceWarning, match="Delta-method"):
        jsvar.fit(simulate(0), 1, "pml").irf(8).bands(0.95)


@pytest.mark.slow
@pytest.mark.optimised
def test_three_step_draws_are_corrected_by_their_own_bias():
    # With heavy tails the third step removes much of the bias, so that of least squares overshoots.
    fit = jsvar.fit(persistent(0, 0.9, df=2.5), 1, jsvar.ML(stage="three-step"))
    shifts = []
    for corrected in (False, True):
        paths = fit.bootstrap(2000, "iid", bias_correct=corrected).irf(1).draws
        shifts.append(
            np.trace((paths[:, 1] @ np.linalg.inv(paths[:, 0])).mean(0) - fit.var.slopes[0])
        )
    assert -0.018 < shifts[0] < 0
    assert shifts[1] == pytest.approx(-shifts[0], abs=0.004)


@pytest.mark.slow
@pytest.mark.optimised
def test_every_kind_of_band_covers_a_persistent_response():
    truth, hits = 0.975**24 * IMPACT, {"percentile": [], "hall": [], "shares": []}
    for seed in range(150):
        boot = jsvar.fit(persistent(seed, 0.975), 1, "pml").label(reference=IMPACT).bootstrap(199)
        for kind in ("percentile", "hall"):
            lower, upper = boot.irf(24).bands(0.95, kind)
            hits[kind].append((lower[24] <= truth) & (truth <= upper[24]))
        lower, upper = boot.fevd(1).bands(0.95)
        shares = IMPACT**2 / (IMPACT**2).sum(axis=1, keepdims=True)
        hits["shares"].append((lower[0] <= shares) & (shares <= upper[0]))
    assert min(np.mean(each) for each in hits.values()) >= 0.88
    assert min(np.mean(each, axis=0).min() for each in hits.values()) >= 0.82


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize("slopes", ["common", "separate"])
def test_the_regimes_bands_cover_with_many_regressors(slopes):
    truth, hits = np.array([np.linalg.matrix_power(SLOPES, h) for h in range(5)]), []
    truth = truth @ np.linalg.cholesky(IMPACT @ IMPACT.T)
    for seed in range(60):
        fit = jsvar.fit(simulate(seed, df=None), 18, "cholesky")
        for responses in jsvar.break_test(fit, "1971Q4", 0, slopes, 99).irf(4).values():
            lower, upper = responses.bands(0.95)
            hits.append((lower <= truth) & (truth <= upper))
    assert np.mean(hits, axis=0).min() >= 0.82


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize(
    ("name", "lags"), [("kilian2009_oil.csv", 24), ("usa.csv", 6), ("ln.csv", 3)]
)
def test_the_centre_lies_within_its_band_on_real_data(real_data, name, lags):
    with warnings.catch_warnings(action="ignore"):
        boot = jsvar.fit(jsvar.read(real_data(name)), lags, "pml").bootstrap(200)
    for result in (boot.irf(20), boot.fevd(20)):
        lower, upper = result.bands(0.68)
        assert np.mean((lower <= result.centre) & (result.centre <= upper)) >= 0.99
