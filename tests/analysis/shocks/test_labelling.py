"""Each rule finds the shocks that it describes, or says why it cannot."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jsvar
from jsvar.analysis.shocks.labelling import sign_pattern

# The true impacts have the signs (+, +, −), (+, +, +) and (−, +, +), column by column.
TIGHTENING = {"output": "-", "prices": "+", "rate": "+"}
DEMAND = {"output": "+", "prices": "+", "rate": "+"}


def columns(fit, order, signs):
    return fit.impact.to_numpy()[:, order] * signs


def test_order_flip_and_names_carry_to_every_result(pml_fit, pml_boot):
    fit = pml_fit.label(["c", "a", "b"], order=["shock3", 0], flip="shock1")
    order, signs = [2, 0, 1], [1, -1, 1]
    assert list(fit.shocks) == ["c", "a", "b"]
    assert_allclose(fit.impact, columns(pml_fit, order, signs))
    assert_allclose(fit.shocks, pml_fit.shocks.to_numpy()[:, order] * signs)
    assert_allclose(fit.impact_se, pml_fit.impact_se.to_numpy()[:, order])
    assert_allclose(fit.details, pml_fit.details.to_numpy()[order])
    assert_allclose(fit.bootstrap(200).impact, pml_boot.impact[..., order] * signs)
    assert list(pml_fit.shocks) == ["shock1", "shock2", "shock3"]
    assert list(fit.label({"a": "z"}).shocks) == ["c", "z", "b"]


def test_signs_find_and_mirror_shocks_and_the_bootstrap_counts_them(pml_fit):
    easing = {"output": 1, "prices": -1, "rate": -1}
    fit = pml_fit.label(signs={"easing": easing, "demand": DEMAND})
    assert list(fit.impact) == ["easing", "demand", "shock1"]
    assert_allclose(fit.impact, columns(pml_fit, [2, 1, 0], [-1, 1, 1]))
    boot = fit.bootstrap(200)
    holds = (np.sign(boot.impact[..., :2]) == [[1, 1], [-1, 1], [-1, 1]]).all(axis=1)
    assert_allclose(boot.pattern_share, [*holds.mean(axis=0), holds.all(axis=1).mean()])
    matrix = pml_fit.label(signs=[[1, 1], [-1, 1], [-1, 1]])
    assert_allclose(matrix.impact, fit.impact)


def test_later_horizons_settle_what_the_impact_leaves_open(pml_fit):
    signs = {"supply": {"output": "+", "rate": "-"}}
    with pytest.raises(jsvar.InputError, match="ambiguous: supply fits shock1, shock3"):
        pml_fit.label(signs=signs)
    paths = pml_fit.irf(8).values
    opposed = paths[:, 0] * paths[:, 2] < 0
    horizon = np.flatnonzero(opposed[:, 0] & ~opposed[:, 2])[0]
    fit = pml_fit.label(signs=signs, horizons=[0, horizon])
    assert_allclose(fit.impact["supply"], pml_fit.impact["shock1"])


def test_a_number_of_horizons_means_all_up_to_it():
    for horizons, held in ((2, [1, 1, 1]), ([2], [0, 0, 1])):
        assert list(sign_pattern([[1], [0]], horizons, "ab")[0][:, 0, 0]) == held


def test_a_reference_goes_by_its_names_and_ignores_its_scale(pml_fit, truth):
    reference = pd.DataFrame(truth[:, [1, 0]] * [-50, 0.1], pml_fit.impact.index, ["x", "y"])
    fit = pml_fit.label(reference=reference.iloc[::-1])
    assert list(fit.impact) == ["x", "y", "shock3"]
    assert_allclose(fit.impact, columns(pml_fit, [1, 0, 2], [-1, 1, 1]))


def test_a_reference_between_two_shocks_is_reported(pml_fit):
    between = lambda weight: (pml_fit.impact @ [1, weight, 0]).rename("mixed")
    with pytest.raises(jsvar.InputError, match="ambiguous"):
        pml_fit.label(reference=between(1.0))
    with pytest.warns(jsvar.IdentificationWarning, match="almost as well"):
        pml_fit.label(reference=between(0.93))


def test_an_outside_series_is_matched_over_the_dates_it_has(pml_fit):
    noise = np.random.default_rng(0).normal(size=pml_fit.nobs)
    proxy = (noise - pml_fit.shocks["shock2"]).rename("news")
    for series in (proxy.iloc[100:300], proxy.iloc[::-1], {"news": proxy.where(noise < 1)}):
        assert_allclose(pml_fit.label(series=series).shocks["news"], -pml_fit.shocks["shock2"])
    unrelated = noise - pml_fit.shocks @ np.linalg.lstsq(pml_fit.shocks, noise)[0]
    with pytest.raises(jsvar.InputError, match="unmatched"):
        pml_fit.label(series=unrelated)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"signs": {"odd": {"output": 1, "prices": -1, "rate": 1}}}, "unmatched: odd fits no"),
        ({"signs": {"a": TIGHTENING, "b": TIGHTENING}}, "unmatched"),
        ({"signs": {"a": {"output": "+"}}}, "ambiguous"),
        ({"signs": {"a": DEMAND, "b": {}}}, "b has no sign"),
        ({"signs": {"a": {"wages": "+"}}}, "unknown variable 'wages'"),
        ({"signs": {"a": {"output": "up"}}}, "signs"),
        ({"signs": {"a": "+"}}, "give the signs of a"),
        ({"signs": np.full((3, 1), 2)}, "must be 1 or -1"),
        ({"signs": np.ones((3, 4))}, "describes 4 shocks"),
        ({"signs": {"a": DEMAND}, "horizons": -1}, "horizon"),
        ({"signs": {"a": DEMAND}, "flip": 0}, "one rule"),
        ({"reference": np.ones((2, 2))}, "3 rows"),
        ({"reference": np.zeros((3, 1))}, "no column of zeros"),
        ({"series": np.arange(30.0)}, "402 rows"),
        ({"order": [0, "shock1"]}, "twice"),
        ({"flip": "policy"}, "unknown shock 'policy'"),
        ({"names": ["a", "b"]}, "2 names for 3"),
        ({"names": ["a", "a", "b"]}, "its own name"),
        ({"names": 3}, "1 name for 3"),
    ],
)
def test_bad_rules_are_refused(pml_fit, rule, message):
    with pytest.raises(jsvar.InputError, match=message):
        pml_fit.label(**rule)
