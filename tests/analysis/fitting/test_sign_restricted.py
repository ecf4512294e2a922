import numpy as np
import pytest
from numpy.testing import assert_allclose

import jsvar

DEMAND = {"demand": {"output": "+", "prices": "+", "rate": "-"}}


@pytest.fixture(scope="module")
def restrict(pml_fit):
    return lambda signs=DEMAND, *horizons, **options: jsvar.sign_restricted(
        pml_fit, signs, *horizons, **{"candidates": 5000} | options
    )


def test_the_bounds_are_just_beyond_a_dense_sample_of_shocks(pml_fit, restrict):
    directions = np.random.default_rng(0).normal(size=(3, 400_000))
    paths = pml_fit.irf(4).values @ (directions / np.linalg.norm(directions, axis=0))
    paths = paths[..., (paths[:2] * [[1], [1], [-1]] > 0).all(axis=(0, 1))]
    found = restrict(DEMAND, 1)
    ends = found.irf(4)
    assert found.shocks == ends.shocks == ["demand"]
    assert found.share == pytest.approx(paths.shape[2] / 200_000, abs=0.02)
    for gap in (paths.min(axis=2) - ends.lower[..., 0], ends.upper[..., 0] - paths.max(axis=2)):
        assert gap.min() > -1e-6 and gap.max() < 0.02


@pytest.mark.filterwarnings("ignore:The response of output")
def test_every_kind_of_restriction_holds_and_is_saved(pml_fit, restrict, tmp_path):
    signs = {"demand": {"output": "+", "prices": "+"}, "policy": {"rate": "+"}}
    found = restrict(
        signs,
        zeros={"policy": "output"},
        ratios={"demand": {("prices", "output"): (0.2, 0.8)}},
        narrative={"policy": {"1980Q1": "-"}},
    )
    demand, policy = found.impact.T
    assert_allclose(policy[0], 0, atol=1e-12)
    ends = found.irf(0).scaled(1, "demand", "output")
    assert_allclose([ends.lower[0, 1, 0], ends.upper[0, 1, 0]], [0.2, 0.8], atol=0.01)
    assert 0.2 < (demand[1] / demand[0]).min() < (demand[1] / demand[0]).max() < 0.8
    assert (np.linalg.solve(pml_fit.covariance, pml_fit.residuals.loc["1980Q1"]) @ policy < 0).all()
    assert "policy is negative in 1980Q1" in found.summary()
    found.save(tmp_path / "set")
    loaded = jsvar.load(tmp_path / "set")
    assert loaded.to_frame().equals(found.to_frame()) and loaded.summary() == found.summary()
    lasting = restrict(signs, long_run={"policy": ["output"]}).representative().long_run()
    assert abs(lasting.loc["output", "policy"]) < 1e-10


def test_the_representative_is_a_member_with_decompositions(pml_fit, restrict, tmp_path):
    found = restrict()
    member = found.representative()
    assert abs(found.impact - member.impact.to_numpy()).max(axis=(1, 2)).min() < 1e-10
    paths = found.responses(20)
    distance = lambda x: (((x - np.median(paths, 0)) / paths.std(0)) ** 2).sum(axis=(-3, -2, -1))
    assert distance(member.irf(20).values) == pytest.approx(distance(paths).min())
    history = member.historical_decomposition()
    assert history.shocks == ["demand", "unidentified"]
    assert_allclose(history.values.sum(axis=2) + history.baseline, pml_fit.data[2:])
    member.save(tmp_path / "member")
    assert "one member of an identified set" in jsvar.load(tmp_path / "member").cautions[0].message


def test_a_unit_effect_that_can_vanish_leaves_no_bound(restrict):
    ends = restrict().irf(2)
    with pytest.warns(jsvar.IdentificationWarning, match="holds zero"):
        unit = ends.scaled(1, 0, "output")
    assert_allclose(unit.lower[0, :, 0], [1, 0, -np.inf])
    assert_allclose(unit.upper[0, :, 0], [1, np.inf, 0])
    with pytest.raises(jsvar.InputError, match="both signs"):
        restrict({"demand": {"output": "+"}}).irf(2).scaled(1, 0, "rate")


@pytest.mark.slow
def test_bands_surround_the_set_and_keep_its_signs(restrict):
    found = restrict(narrative={"demand": {"1980Q1": "+"}})
    bands, ends = found.bootstrap_irf(4, draws=60), found.irf(4)
    assert (bands.lower[1:] < ends.lower[1:]).all() and (ends.upper[1:] < bands.upper[1:]).all()
    assert bands.lower[0, :2].min() >= 0 >= bands.upper[0, 2, 0]


def test_the_restriction_that_binds_is_named(pml_fit, restrict):
    # Output and prices are positively correlated, so not every shock can part them.
    parting = {name: {"output": "+", "prices": "-"} for name in "abc"}
    with pytest.raises(jsvar.InputError, match="contradictory.*What binds: “. (raises|lowers)"):
        restrict(parting)
    ratios = {"demand": {("prices", "output"): (None, -1)}}
    with pytest.raises(jsvar.InputError, match="moves prices over output by -inf to -1”") as error:
        restrict(ratios=ratios)
    assert "lowers rate" not in str(error.value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"signs": np.zeros((3, 1))}, "not all free"),
        ({"signs": np.ones((3, 4))}, "too many"),
        ({"zeros": {"demand": ["rate"]}}, "both a sign and a zero"),
        ({"long_run": {"demand": [0, 1, 2]}}, "zeros are too many"),
        ({"zeros": {"supply": ["rate"]}}, "unknown shock 'supply'"),
        ({"ratios": {"demand": {(0, 1): (2, 1)}}}, "contradictory"),
        ({"ratios": {"demand": {0: 1}}}, "two variables"),
        ({"signs": {"demand": {0: "+"}}, "ratios": {"demand": {(0, 1): (0, 1)}}}, "needs a sign"),
        ({"narrative": {"demand": {"1980": "+"}}}, "covers 4"),
        ({"narrative": {"demand": {"1950Q1": "+"}}}, "presample"),
        ({"narrative": {"demand": {"1980Q1": "up"}}}, '"\\+" or "-"'),
        ({"narrative": ["1980Q1"]}, "give narrative like"),
        ({"candidates": 0}, "candidates"),
    ],
)
def test_bad_restrictions_are_refused(restrict, options, message):
    with pytest.raises(jsvar.InputError, match=message):
        restrict(**options)
