"""Published models by instruments, long-run zeros and signs, fitted as a user would."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jsvar

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::jsvar.JsvarWarning")]


@pytest.fixture(scope="module")
def reference(real_data):
    return json.loads(real_data("proxy_reference.json").read_text())


def check_sets(fit, expected, steps, cumulative=False):
    sets = jsvar.robust_irf(fit, steps[-1], cumulative=cumulative)
    assert_allclose(sets.values[steps, :, 0], expected["estimate"], atol=1e-7)
    for level in (68, 95):
        ends = [expected[f"ar_{level}"][end] for end in ("lower", "upper")]
        assert_allclose(np.array(sets.bands(level / 100))[..., 0][:, steps], ends, atol=1e-6)


def test_gertler_and_karadi(real_data, reference):
    data, own = jsvar.read(real_data("gk2015.csv"), trim=False), reference["gertler_karadi"]
    fit = jsvar.fit(data.iloc[:, :4], 12, jsvar.Proxy(data.ff4_tc["1991":]))
    assert "F 21.55, robust F 17.50 (HC1) and 17.64 (HC0)" in fit.summary()
    assert_allclose(fit.impact["shock1"], own["impact_one_sd_full_sample_divisor_T"])
    errors = fit.irf(48).scaled(1, 0, "gs1").se[own["horizons"], :, 0]
    assert_allclose(errors, own["responses"]["delta_se"], atol=1e-7)
    check_sets(fit, own["responses"], own["horizons"])


def test_montiel_olea_stock_and_watson(real_data, reference):
    data, own = jsvar.read(real_data("msw2021_oil.csv")), reference["oil_msw"]
    fit = jsvar.fit(data.iloc[:, :3], 24, jsvar.Proxy(data.opec_shortfall))
    assert fit.details.wald["shock1"] == pytest.approx(4.399, abs=5e-4)
    assert fit.details.robust_F_controls["shock1"] == pytest.approx(9.4, abs=0.05)
    assert any("is weak" in caution.message for caution in fit.cautions)
    check_sets(fit, own["responses"], own["horizons"])
    check_sets(fit, own["cumulative"], own["horizons"], cumulative=True)


@pytest.mark.parametrize("order", ["personal_first", "corporate_first"])
def test_mertens_and_ravn(real_data, reference, order):
    data, own = jsvar.read(real_data("mr2013.csv")), reference["mertens_ravn"][order]
    instruments = data[["m_PI", "m_CI"][:: 1 if order == "personal_first" else -1]]
    fit = jsvar.fit(data[own["variables"]], 4, jsvar.Proxy(instruments))
    assert_allclose(fit.impact, own["impact_one_sd"], atol=1e-10)
    cuts = fit.irf(8).values / -np.diag(fit.impact)
    assert_allclose(cuts[:, 5], own["rgdp_response_h0_to_8"], atol=1e-7)
    assert_allclose(fit.details.F, [stage["F"] for stage in own["first_stage_own_instrument"]])


def test_blanchard_and_quah(real_data, reference):
    fit = jsvar.fit(jsvar.read(real_data("bq1989.csv")), 8, jsvar.LongRun(), dof_adjust=True)
    assert_allclose(fit.impact, reference["long_run"]["bq"]["impact"])
    assert_allclose(fit.long_run(), reference["long_run"]["bq"]["long_run"], atol=1e-8)


def test_uhlig(real_data, reference):
    steps, own = reference["sign_uhlig"]["horizons"], reference["sign_uhlig"]["at_ols"]
    fit = jsvar.fit(jsvar.read(real_data("uhlig2005.csv")), 12, "cholesky", "n")
    signs = {"policy": {"pi": "-", "comm": "-", "nbres": "-", "ff": "+"}}
    found = jsvar.sign_restricted(fit, signs, 5)
    ends = np.array(found.irf(60).bands())[:, steps, 0, 0]
    assert_allclose(ends.T, own["gdp_identified_set"], atol=1e-6)
    assert found.share == pytest.approx(own["acceptance_with_sign_flip"], abs=0.003)
    quantiles = np.quantile(found.responses(60)[:, steps, 0, 0], [0.16, 0.5, 0.84], axis=0)
    assert_allclose(quantiles.T, own["gdp_quantiles_16_50_84"], atol=0.02)
