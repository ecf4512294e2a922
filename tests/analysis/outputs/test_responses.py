"""Responses, their scaling and their bands, against plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jsvar


def quantiles(draws, level):
    return np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)


def test_responses_are_powers_of_the_companion_matrix(pml_fit):
    top, impact = pml_fit.coefficients.iloc[1:].to_numpy().T, pml_fit.impact.to_numpy()
    companion = np.vstack([top, np.eye(3, 6)])
    powers = [np.linalg.matrix_power(companion, h)[:3, :3] for h in range(9)]
    assert_allclose(pml_fit.irf(8).values, powers @ impact, atol=1e-12)
    total = np.linalg.solve(np.eye(3) - top[:, :3] - top[:, 3:], impact)
    assert_allclose(pml_fit.long_run(), total)


def test_cumulative_bands_are_quantiles_of_cumulated_draws(pml_boot):
    plain, every, one = (pml_boot.irf(8, choice) for choice in (False, True, ["prices"]))
    assert_allclose(every.values, plain.values.cumsum(axis=0))
    assert_allclose(every.bands(0.9), quantiles(plain.draws.cumsum(axis=1), 0.9))
    assert every.cumulative == ["output", "prices", "rate"]
    expected = np.where([[False], [True], [False]], every.bands(0.9), plain.bands(0.9))
    assert_allclose(one.bands(0.9), expected)


@pytest.mark.parametrize("kind", ["percentile", "hall", "sup-t"])
def test_a_negative_shock_swaps_the_ends(pml_boot, kind):
    responses = pml_boot.irf(8)
    lower, upper = responses.bands(0.9, kind)
    assert (lower < upper).all()
    assert_allclose(responses.scaled(-2).bands(0.9, kind), (-2 * upper, -2 * lower))


def test_a_unit_effect_scales_each_draw_by_its_own_response(pml_boot):
    plain = pml_boot.irf(8)
    scaled = plain.scaled(0.25, "shock3", "rate")
    expected = 0.25 * plain.draws[..., 2] / plain.draws[:, :1, 2:, 2]
    assert_allclose(np.array(scaled.bands(0.9))[..., 2], quantiles(expected, 0.9))
    assert_allclose(scaled.values[0, 2, 2], 0.25)
    assert_allclose(scaled.values[..., :2], plain.values[..., :2])


def test_halls_band_of_plain_draws_mirrors_the_percentiles(pml_fit):
    responses = pml_fit.bootstrap(100, bias_correct=False).irf(8)
    errors = quantiles(responses.draws - responses.values, 0.9)
    assert_allclose(responses.bands(0.9, "hall"), responses.values - errors[::-1])
    assert_allclose(responses.centre, responses.values)


def test_responses_are_picked_by_name_under_either_spelling(pml_boot):
    responses = pml_boot.irf(8)
    some = responses.pick(["rate", "output"], "shock2")
    assert_allclose(some.bands(0.9), np.array(responses.bands(0.9))[:, :, [2, 0]][..., [1]])
    assert_allclose(some["rate", "shock2"], responses.values[:, 2, 1])
    assert responses.to_frame(level=0.9).equals(responses.to_frame(levels=[0.9]))
    assert_allclose(pml_boot.fevd(horizon=8).values, pml_boot.fevd(steps=8).values)
    with pytest.raises(jsvar.InputError, match="two spellings"):
        pml_boot.fevd(8, horizon=4)


def test_the_simultaneous_band_holds_whole_paths(pml_boot):
    responses = pml_boot.irf(8)

    def held(kind):
        lower, upper = responses.bands(0.8, kind)
        return ((lower <= responses.draws) & (responses.draws <= upper)).all(axis=1).mean(axis=0)

    assert ((held("sup-t") >= 0.8) & (held("sup-t") < 0.86)).all()
    assert (held("percentile") < 0.7).all()


def test_the_delta_method_agrees_with_the_bootstrap(pml_fit, pml_boot):
    delta = pml_fit.irf(8)
    assert_allclose(delta.se[0], pml_fit.impact_se)
    assert 0.8 < np.median(delta.se / pml_boot.irf(8).se) < 1.25
    assert (delta.bands(0.9, "sup-t")[0] < delta.bands(0.9)[0]).all()
    assert_allclose(delta.scaled(0.25, "shock3", "rate").se[0, 2, 2], 0, atol=1e-12)


def test_the_table_has_a_row_per_response_and_several_levels(pml_boot):
    responses = pml_boot.irf(8)
    table = responses.to_frame([0.68, 0.9]).set_index(["horizon", "variable", "shock"])
    assert list(table) == ["response", "lower_68", "upper_68", "lower_90", "upper_90", "centre"]
    row = table.loc[3, "rate", "shock1"]
    assert row.response == responses.values[3, 2, 0]
    assert row.upper_90 == responses.bands(0.9)[1][3, 2, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda boot: boot.irf(-1), "horizon must be"),
        (lambda boot: boot.irf(10**9), "limit"),
        (lambda boot: boot.irf(8, ["wages"]), "unknown variable 'wages'"),
        (lambda boot: boot.irf(8).bands(95), "between 0 and 1"),
        (lambda boot: boot.irf(8).bands(0), "between 0 and 1"),
        (lambda boot: boot.irf(8).bands(0.9, "wide"), "unknown kind"),
        (lambda boot: boot.irf(8).scaled(1, "policy"), "unknown shock 'policy'"),
        (lambda boot: boot.irf(8).scaled(np.nan), "finite"),
        (lambda boot: boot.irf(8).scaled(1, 0, "rate", horizon=9), "beyond"),
        (lambda boot: boot.irf(8).scaled(0, 0).scaled(1, 0, "rate"), "near zero"),
    ],
)
def test_bad_requests_are_refused(pml_boot, call, message):
    with pytest.raises(jsvar.InputError, match=message):
        call(pml_boot)


def test_a_unit_effect_on_a_zero_is_refused(macro):
    with pytest.raises(jsvar.InputError, match="output to shock3 at horizon 0.*near zero"):
        jsvar.fit(macro, 2, "cholesky").irf(8).scaled(1, "shock3", "output")
