"""Figures from R packages and from plain NumPy, on real data."""

import json

import numpy as np
import pytest

import jsvar

pytestmark = [pytest.mark.filterwarnings("ignore::jsvar.JsvarWarning"), pytest.mark.optimised]


@pytest.fixture
def usa(real_data):
    return jsvar.read(real_data("usa.csv"))


@pytest.fixture
def reference(real_data):
    return json.loads(real_data("usa_reference.json").read_text())


@pytest.mark.parametrize(
    ("method", "maximum"),
    [("pml", -4.019819), ("kml", -3.931105), ("hckml", -3.707759), (jsvar.TSVD(0, 1), 244.773013)],
)
def test_global_maxima(usa, method, maximum):
    assert jsvar.fit(usa, 6, method).objective == pytest.approx(maximum, abs=1e-5)


def test_student_ml_agrees_with_r_svars(usa, reference):
    fit, theirs = jsvar.fit(usa, 6, "ml"), reference["student_ml_two_step"]
    assert fit.loglik == pytest.approx(theirs["loglik"], abs=1e-3)
    np.testing.assert_allclose(fit.impact, theirs["impact"], rtol=0.01)
    np.testing.assert_allclose(fit.details["df"], theirs["df"], rtol=0.01)
    errors = fit.standard_errors("details", "model")["df"]
    np.testing.assert_allclose(errors, theirs["df_se"], rtol=0.01)
    expected = [*theirs["unit_diagonal_se"], theirs["scale_se"]]
    np.testing.assert_allclose(fit.unit_diagonal("model")["se"], expected, rtol=0.01, atol=1e-9)


def test_pml_agrees_with_r_idss(usa, reference):
    fit, theirs = jsvar.fit(usa, 6, "pml"), reference["pml_t4"]
    np.testing.assert_allclose(fit.rotation, theirs["rotation"], atol=1e-3)
    errors = fit.standard_errors("rotation", "model")
    np.testing.assert_allclose(errors, theirs["rotation_se"], rtol=0.01)


def test_jade_agrees_with_r_jade(usa, reference):
    impact = jsvar.fit(usa, 6, "jade").impact.to_numpy()
    np.testing.assert_allclose(impact, jsvar.align(reference["jade"]["impact"], impact), atol=1e-5)


def test_diagnostics_agree_with_r_vars(usa, reference):
    table = jsvar.diagnose(jsvar.fit(usa, 6, "pml"), permutations=19).query("of == 'residuals'")
    rows = table.drop_duplicates("test").set_index("test")
    names = {"Portmanteau": "portmanteau_16", "Jarque-Bera": "jarque_bera", "ARCH-LM": "arch_lm_5"}
    for ours, theirs in names.items():
        assert rows.statistic[ours] == pytest.approx(reference[theirs]["statistic"], rel=1e-7)
        assert rows.df[ours] == reference[theirs]["df"]
    adjusted = reference["portmanteau_16"]["adjusted"]
    assert rows.statistic["Adjusted portmanteau"] == pytest.approx(adjusted, rel=1e-7)
