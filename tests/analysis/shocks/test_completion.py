"""Completing a partly identified model leaves the identified shocks and the covariance alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jsvar

SIGNS = {"demand": {"output": "+", "rate": "+"}, "policy": {"output": "-", "rate": "+"}}


def mask(*entries, columns=3):
    zeros = np.zeros((3, columns), bool)
    for entry in entries:
        zeros[entry] = True
    return zeros


def assert_completes(impact, partial):
    impact = np.asarray(impact)
    assert np.abs(impact[..., :1] - partial.impact.to_numpy()).max() < 1e-12
    assert np.abs(impact @ impact.swapaxes(-1, -2) - partial.covariance.to_numpy()).max() < 1e-10


def test_the_identified_column_is_the_true_one(simulate, truth):
    samples = (simulate(seed, gaussian=(1, 2)) for seed in range(50))
    columns = [jsvar.fit(data, 2, jsvar.TSVD(rank=1)).impact["shock1"] for data in samples]
    assert_allclose(np.mean(columns, axis=0), truth[:, 0], atol=0.05)


def test_a_short_run_zero_in_any_form(partial_fit):
    partial = partial_fit.label(["tax"], flip=0)
    fit = partial.complete(mask((1, 2)), names=["spending", "other"])
    assert_completes(fit.impact, partial)
    assert fit.impact.loc["prices", "other"] == 0
    assert_allclose(fit.shocks.T @ fit.shocks / fit.nobs, np.eye(3), atol=1e-10)
    assert_allclose(partial.complete(mask((1, 1), columns=2)).impact, fit.impact)
    assert_allclose(partial.complete(recursive=["prices"]).impact, fit.impact)
    named = pd.DataFrame(mask((1, 2)), fit.impact.index).iloc[[1, 2, 0]]
    assert_allclose(partial.complete(named).impact, fit.impact)


def test_a_long_run_zero(partial_fit):
    fit = partial_fit.complete(long_run=mask((0, 2)))
    assert_completes(fit.impact, partial_fit)
    assert abs(fit.long_run().iloc[0, 2]) < 1e-10
    row = fit.bootstrap(60).long_run().set_index(["variable", "shock"]).loc["output", "shock3"]
    assert_allclose(row, 0, atol=1e-10)


def test_each_draw_is_completed_again(partial_fit):
    fit = partial_fit.complete(mask((1, 2)))
    boot = fit.bootstrap(60)
    assert_allclose(boot.impact[..., :1], partial_fit.bootstrap(60).impact)
    assert (boot.impact[:, 1, 2] == 0).all()
    # A draw with a mirrored column would be far from the estimate.
    assert np.abs(boot.impact - fit.impact.to_numpy()).max() < 0.7
    free = ~mask((1, 2))
    assert 0.7 < np.median(boot.impact_se.to_numpy()[free] / fit.impact_se.to_numpy()[free]) < 1.4


def test_signs_give_the_set_that_a_grid_of_angles_gives(partial_fit):
    found = partial_fit.complete(signs=SIGNS)
    assert found.shocks == ["shock1", "demand", "policy"]
    assert_completes(found.impact, partial_fit)
    rest = partial_fit.complete(mask((1, 2))).impact.to_numpy()[:, 1:]
    angles = np.linspace(0, 2 * np.pi, 20_000)
    first, second = (rest @ [np.cos(a), np.sin(a)] for a in (angles, angles + np.pi / 2))
    demand = first[:, (first[0] > 0) & (first[2] > 0) & (second[0] * second[2] < 0)]
    ends = found.irf(0)
    assert_allclose(ends.lower[0, :, 1], demand.min(axis=1), atol=0.001)
    assert_allclose(ends.upper[0, :, 1], demand.max(axis=1), atol=0.001)
    bands, ends = found.bootstrap_irf(8, draws=60), found.irf(8)
    # An end at a restricted sign is zero in every draw too.
    assert ((bands.lower < ends.lower) | (ends.lower == 0) & (bands.lower == 0)).all()
    assert ((ends.upper < bands.upper) | (ends.upper == 0) & (bands.upper == 0)).all()


def test_sets_go_by_the_names_of_their_shocks(partial_fit):
    tax = partial_fit.label(["tax"])
    assert tax.complete(signs={"demand": SIGNS["demand"]}).shocks == ["tax", "demand", "shock2"]
    with pytest.raises(jsvar.InputError, match="identified already"):
        tax.complete(signs={"tax": {"output": "+"}})


@pytest.mark.parametrize(
    ("restrictions", "message"),
    [
        ({}, "too few.*need 1 zero,"),
        ({"zeros": mask((0, 2), (1, 2))}, "too many"),
        ({"zeros": mask((0, 2)), "long_run": mask((1, 1))}, "too many"),
        ({"zeros": mask((1, 0))}, "contradictory.*identified already"),
        ({"zeros": mask(columns=1)}, "1 columns; give 3"),
        ({"zeros": np.full((3, 3), 0.5)}, "booleans"),
        ({"zeros": mask((0, 2)), "recursive": True}, "alone"),
        ({"zeros": mask((0, 2)), "signs": SIGNS}, "not both"),
        ({"recursive": ["wages"]}, "unknown variable"),
        ({"recursive": []}, "at least 1 different"),
        ({"recursive": True, "names": ["shock1", "x"]}, "its own name"),
        ({"signs": np.ones((3, 2))}, "contradictory: none of 5000"),
    ],
)
def test_bad_restrictions_are_refused(partial_fit, restrictions, message):
    with pytest.raises(jsvar.InputError, match=message):
        partial_fit.complete(**restrictions)


def test_an_identified_model_cannot_be_completed(pml_fit):
    with pytest.raises(jsvar.InputError, match="identified already"):
        pml_fit.complete(recursive=True)


def test_the_fiscal_shock_loads_on_taxes_alone(real_data):
    data = jsvar.read(real_data("us_fiscal_1980q1_2015q3.csv"))
    partial = jsvar.fit(data, 8, jsvar.TSVD(skewness=0, rank=1), "ct")
    fit = partial.complete(mask((1, 2)))
    assert_completes(fit.impact, partial)
    taxes, spending, output = fit.impact["shock1"].abs()
    assert taxes**2 > 0.9 * fit.covariance.iloc[0, 0]
    assert max(spending, output) < 0.15 * taxes


def test_the_leading_credit_shock_is_the_bond_premiums(real_data):
    data = jsvar.read(real_data("gz2012_rebuilt.csv"))
    fit = jsvar.fit(data, 4, jsvar.TSVD(skewness=0, rank=5))
    recursive = np.linalg.solve(np.linalg.cholesky(fit.covariance), fit.residuals.T)
    premium = recursive[list(data).index("ebp")]
    assert abs(np.corrcoef(premium, fit.shocks["shock1"])[0, 1]) > 0.6
