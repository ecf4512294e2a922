import warnings

import numpy as np
import pytest
from samples import simulate

import jsvar

DATA = simulate(0)


@pytest.fixture(scope="module")
def fit():
    return jsvar.fit(DATA, 1, "pml")


@pytest.fixture(scope="module")
def boot(fit):
    return fit.bootstrap(300)


def test_a_draw_depends_only_on_the_seed_and_its_number(fit, boot):
    np.testing.assert_allclose(fit.bootstrap(37, chunk=5).impact, boot.impact[:37], rtol=1e-12)
    assert np.abs(fit.bootstrap(37, seed=1).impact - boot.impact[:37]).min() > 0


def test_draws_spread_like_the_sandwich(fit, boot):
    assert boot.converged.all()
    np.testing.assert_allclose(boot.impact_se, fit.impact_se, rtol=0.3)
    np.testing.assert_allclose(boot.irf(4).se[4], fit.irf(4).se[4], rtol=0.3)


def test_columns_stay_matched_though_the_shocks_are_alike_and_units_differ(fit, boot):
    whitened = np.linalg.solve(fit.impact.to_numpy(), boot.impact)
    assert (whitened[:, [0, 1], [0, 1]] > np.abs(whitened[:, [1, 0], [0, 1]])).all()
    scaled = jsvar.fit(DATA * [1e6, 1], 1, "pml").bootstrap(300)
    np.testing.assert_allclose(scaled.impact / [[1e6], [1]], boot.impact, atol=1e-6)


def test_draws_keep_the_trend_and_exogenous_terms():
    # Least squares removes whatever these terms add to static data, so no draw may change.
    exog = np.random.default_rng(1).normal(size=len(DATA))
    added = np.outer(exog, [30, -20]) + np.outer(np.arange(len(DATA)), [2, 1])
    fits = [jsvar.fit(data, 0, "cholesky", "ct", exog) for data in (DATA, DATA + added)]
    np.testing.assert_allclose(*(f.bootstrap(50).impact for f in fits), atol=1e-8)


def test_bias_correction_matches_the_known_bias_of_least_squares():
    # In a VAR(1) with constant, independent series and roots a, the diagonal's bias is near
    # −(1 + 3a + (n − 1) a) / T. Plain draws repeat it, and corrected ones undo it.
    series = np.random.default_rng(2).normal(size=DATA.shape)
    for t in range(1, len(series)):
        series[t] += 0.9 * series[t - 1]
    fit = jsvar.fit(series, 1, "cholesky")
    roots = np.diag(fit.coefficients.to_numpy()[1:])
    for corrected, sign in ((False, -1), (True, 1)):
        paths = fit.bootstrap(4000, "iid", bias_correct=corrected).irf(1).draws
        slopes = (paths[:, 1] @ np.linalg.inv(paths[:, 0])).mean(axis=0)
        assert np.mean(np.diag(slopes) - roots) == pytest.approx(sign * 4.6 / 399, rel=0.3)


def test_new_data_seeds_counts_and_options_compile_nothing(compilations):
    def analyse(seed, df, draws, length):
        fit = jsvar.fit(simulate(seed), 1, jsvar.PML(jsvar.densities.StudentT(df)))
        return fit.bootstrap(draws, seed=seed, block_length=length).irf(4).bands(0.9)

    analyse(1, 5, 20, 3)
    compilations.clear()
    analyse(2, 6, 333, 8)
    assert not compilations


def test_a_new_bandwidth_compiles_nothing(compilations):
    analyse = lambda *widths: jsvar.fit(
        DATA, 1, jsvar.HCKML(widths[0], bandwidth=widths[1])
    ).bootstrap(4)
    first = analyse(30, 0.4)
    compilations.clear()
    assert np.abs(analyse(12.5, 0.3).impact - first.impact).max() > 1e-4
    assert not compilations


def test_failed_draws_are_counted_and_left_out_of_bands():
    fit = jsvar.fit(DATA, 1, jsvar.PML(start=np.eye(2), solver=jsvar.Newton(max_steps=4)))
    with pytest.warns(jsvar.ConvergenceWarning, match="of 200 bootstrap draws"):
        boot = fit.bootstrap(200)
    assert 0 < boot.failed == 200 - len(boot.irf(4).draws)
    assert len(boot.impact) == 200


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": 0}, "draws"),
        ({"draws": 10**9}, "limit"),
        ({"scheme": "pairs"}, "unknown scheme"),
        ({"search": "wide"}, "unknown search"),
        ({"seed": -1}, "seed"),
        ({"block_length": 300}, "half"),
        ({"scheme": "wild", "block_length": 4}, "block_length"),
    ],
)
def test_bad_options(fit, options, message):
    with pytest.raises(jsvar.InputError, match=message):
        fit.bootstrap(**options)


@pytest.mark.filterwarnings("ignore:The VAR is explosive")
def test_long_run_effects_warn_only_near_a_unit_root(macro, pml_boot):
    with warnings.catch_warnings(action="error"):
        pml_boot.long_run()
    macro["output"] = (macro["output"] - macro["output"].mean()).cumsum()
    with pytest.warns(jsvar.StabilityWarning, match="near a unit root"):
        jsvar.fit(macro, 2, "pml").bootstrap(200).long_run()


def test_one_draw_has_no_standard_error(pml_fit):
    assert pml_fit.bootstrap(1).impact_se.isna().all(axis=None)
