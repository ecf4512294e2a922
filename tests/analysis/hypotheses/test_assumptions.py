import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jsvar


@pytest.fixture(scope="module")
def shocks(pml_fit):
    """The true ones, and noise."""
    values = np.random.default_rng(0).exponential(size=(402, 3)) - 1
    return pd.DataFrame(values, pml_fit.data.index), np.random.default_rng(9).normal(size=402)


def test_a_valid_instrument_passes_and_names_its_shock(pml_fit, shocks):
    valid = (shocks[0][2] + shocks[1])["1960":]
    test = jsvar.instrument_test(pml_fit, valid)
    assert (test.shock, test.df) == ("shock3", 2) and test.pvalue > 0.05
    assert_allclose(test.table.correlation, pml_fit.shocks.corrwith(valid), atol=0.03)
    labelled = pml_fit.label(["policy", "a", "b"], order=[2], flip=2)
    again = jsvar.instrument_test(labelled, 5 - 3 * valid)
    assert (again.shock, again.pvalue) == ("policy", pytest.approx(test.pvalue))
    assert "policy alone" in repr(again) and "ruled out" not in again.verdict
    doubtful = dataclasses.replace(again, table=again.table.assign(pvalue=[0.5, 0.01, 0.06]))
    assert doubtful.verdict.endswith("cannot be ruled out for b.")


def test_a_second_loading_is_found(pml_fit, shocks):
    test = jsvar.instrument_test(pml_fit, shocks[0][2] + shocks[0][0] / 2 + shocks[1])
    assert test.shock == "shock3" and test.pvalue < 0.05
    for weights in np.random.default_rng(0).uniform(0.5, 1, (5, 3)):
        test = jsvar.instrument_test(pml_fit, shocks[0] @ weights + shocks[1])
        assert test.pvalue < 0.05 and test.shock == test.table.correlation.abs().idxmax()


def test_an_instrument_without_noise_is_a_test_of_zeros(pml_fit, shocks):
    # The first variable's residual is a valid instrument if only one shock moves that variable.
    test = jsvar.instrument_test(pml_fit, pml_fit.residuals.iloc[:, 0])
    zeros = np.zeros((3, 3), bool)
    zeros[0] = pml_fit.impact.columns != test.shock
    assert test.statistic == pytest.approx(jsvar.zero_test(pml_fit, zeros).statistic, rel=0.1)
    exact = jsvar.instrument_test(pml_fit, shocks[0][1])
    assert exact.shock == "shock2" and exact.pvalue > 0.05


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.filterwarnings("ignore::jsvar.JsvarWarning")
def test_valid_instruments_pass_where_the_method_suits_the_shocks_badly(truth):
    rng, rejected = np.random.default_rng(0), []
    for _ in range(200):
        own, noise = (rng.gamma(4, size=(200, 3)) - 4) / 2, rng.normal(size=200)
        fit, first = jsvar.fit(own @ truth.T, 0, "pml"), own[:, 0]
        given = (
            first + noise,
            np.where(first > 1, first + noise / 2, 0),
            first + own[:, 1] / 2 + noise,
        )
        rejected.append([jsvar.instrument_test(fit, one).pvalue <= 0.05 for one in given])
    *sizes, power = np.mean(rejected, axis=0)
    assert max(sizes) < 0.1 and power > 0.5


def test_the_error_of_the_shocks_counts(pml_fit, shocks):
    # A perfect instrument has no error of its own, so all that is left is the rotation's.
    errors = jsvar.instrument_test(pml_fit, shocks[0][0]).table.se[1:]
    turns = np.linalg.inv(pml_fit.impact) @ pml_fit._state.deviations("sandwich").impact
    spread = np.linalg.norm((turns - turns.mT)[:, 1:, 0], axis=0) / 2
    assert_allclose(errors, spread, rtol=0.35)


def test_an_irrelevant_instrument_names_no_shock(pml_fit, shocks):
    with pytest.warns(jsvar.IdentificationWarning, match="unrelated to every shock"):
        assert jsvar.instrument_test(pml_fit, shocks[1]).shock is None


@pytest.mark.slow
def test_unidentified_shocks_count_as_one(partial_fit, shocks):
    rest = partial_fit.complete(recursive=True).shocks.iloc[:, 1:].sum(axis=1)
    test = jsvar.instrument_test(partial_fit, rest + shocks[1][2:])
    assert (test.shock, list(test.table.df)) == ("unidentified", [2, 1])
    with pytest.raises(jsvar.InputError, match="every shock identified"):
        jsvar.sign_test(partial_fit, {"a": {"rate": "+"}})


def test_bad_input_is_refused(pml_fit, shocks):
    assumed = jsvar.sign_restricted(pml_fit, {"a": {0: "+"}}, candidates=50).representative()
    for fit, given, message in [
        (pml_fit, shocks[0], "one instrument at a time"),
        (pml_fit, shocks[0][0][:"1952"], "too few dates"),
        (pml_fit, np.ones(400), "constant"),
        (assumed, shocks[1], "non-Gaussianity or volatility"),
    ]:
        with pytest.raises(jsvar.InputError, match=message):
            jsvar.instrument_test(fit, given)


def test_sign_patterns_are_supported_or_rejected(pml_boot):
    # Only the first shock parts prices and the rate, and none moves just prices against the rest.
    parting = {"prices": "-", "rate": "+"}
    test = jsvar.sign_test(pml_boot, {"policy": parting})
    assert test.shocks == {"policy": "shock1"} and test.pvalue == 1
    assert_allclose(test.table.response, [-0.5, 0.4], atol=0.15)
    assert jsvar.sign_test(pml_boot, {"a": {"prices": "+", "rate": "+"}}).verdict == "supported"
    assert jsvar.sign_test(pml_boot, dict.fromkeys("abc", parting)).verdict == "rejected"
    with pytest.warns(jsvar.InferenceWarning, match="asymptotic"):
        absent = jsvar.sign_test(pml_boot.fit, {"a": parting | {"output": "+"}})
    assert absent.verdict == "rejected" and "rejected" in repr(absent)


def test_an_undecided_sign_test_says_how_little_that_means(pml_boot):
    # Far out, every response has died away.
    with pytest.warns(jsvar.InferenceWarning, match="decides too seldom"):
        test = jsvar.sign_test(pml_boot, {"a": {"prices": "-", "rate": "+"}}, horizons=40)
    assert test.verdict == "undecided"
