import numpy as np
import pytest

import jsvar

pytestmark = pytest.mark.filterwarnings("ignore::jsvar.JsvarWarning")


def test_shocks_are_matched_whatever_their_order_and_signs(pml_boot, pml_fit):
    shuffled = pml_fit.label(order=[2, 0, 1], flip=[0], names=["x", "y", "z"])
    found = jsvar.compare({"a": pml_boot, "b": shuffled})
    np.testing.assert_allclose(found.impacts["b"], pml_fit.impact.to_numpy().T.ravel())
    np.testing.assert_allclose(found.correlations, np.ones((1, 3)))
    np.testing.assert_allclose(found.angles, 0, atol=1e-7)
    np.testing.assert_allclose(found.bootstraps["b"].impact, pml_boot.impact, atol=1e-9)
    assert (found.verdicts == "agree").all(axis=None) and not found.cautions
    assert "agree on shock1, shock2 and shock3" in found.verdict


def test_a_false_recursive_order_differs_and_a_shorter_sample_agrees(macro, pml_boot, pml_fit):
    recursive, short = jsvar.fit(macro, 2, "cholesky"), jsvar.fit(macro[10:], 2, "pml")
    with pytest.warns(jsvar.IdentificationWarning, match="depends on the choice"):
        found = jsvar.compare({"pml": pml_boot, "short": short, "cholesky": recursive})
    assert (found.verdicts.loc["pml", "short"] == "agree").all()
    assert found.verdicts.loc[("pml", "cholesky"), "shock1"] == "differ"
    # Both sets of shocks are white and span one space, so a correlation is an angle's cosine.
    cosines = np.diag(np.linalg.solve(recursive.impact, pml_fit.impact))
    np.testing.assert_allclose(found.correlations.loc["pml", "cholesky"], cosines, atol=1e-8)
    np.testing.assert_allclose(np.cos(found.angles.loc["pml", "cholesky"]), cosines, atol=1e-8)
    assert len(found.to_frame()) == 9 and "Impact of shock3" in found.summary()
    assert r"\toprule" in found.to_latex() and len(found.plot(4).axes) >= 9


def test_a_partial_fit_and_a_set_meet_their_own_shock(macro, pml_boot, pml_fit):
    signs = {"policy": {"output": "-", "prices": "+", "rate": "+"}}
    members = jsvar.sign_restricted(pml_fit, signs, candidates=2000)
    found = jsvar.compare({"signs": members, "pml": pml_boot})
    assert found.shocks == ["policy"] and found.verdicts.iloc[0, 0] != "differ"
    np.testing.assert_allclose(found.impacts["pml"], pml_fit.impact["shock3"])
    assert found.margins.loc["signs", "policy"] > 2 * found.margins.loc["pml", "policy"]
    assert "signs, least" in str(found) and f"{members.impact[:, 2, 0].max():.3f}" in str(found)


def test_fits_with_nothing_in_common_are_refused(macro, pml_fit):
    renamed = jsvar.fit(macro.set_axis(list("abc"), axis=1), 2, "pml")
    later = jsvar.fit(macro.set_axis(macro.index + 500), 2, "pml")
    for fits, cause in (
        ({"a": pml_fit, "b": renamed}, "no variable in common"),
        ({"a": pml_fit, "b": later}, "0 dates in common"),
        ({"a": pml_fit}, "two or more"),
        ([pml_fit, pml_fit], "name of its own"),
    ):
        with pytest.raises(jsvar.InputError, match=cause):
            jsvar.compare(fits)
