import numpy as np
import pytest
from samples import IMPACT, SLOPES, simulate
from scipy.signal import lfilter

import jsvar

pytestmark = pytest.mark.filterwarnings("ignore::jsvar.IdentificationWarning")


@pytest.fixture(scope="module")
def fit():
    return jsvar.fit(simulate(0), 1, "pml")


def robust(fit, **options):
    return jsvar.robust_irf(fit, 4, 0.9, candidates=101, draws=200, **options)


def test_the_set_holds_the_rotations_that_the_test_accepts(fit):
    bands = robust(fit)
    for rotation, pvalue in zip(bands.rotations, bands.pvalues, strict=True):
        assert jsvar.score_test(fit, -rotation[:, ::-1]).pvalue >= 0.6 * pvalue - 1e-9
    assert np.abs(bands.rotations[:, :, 0] @ fit.rotation[:, 0]).min() > np.cos(np.pi / 6)
    assert 0.05 <= bands.pvalues.min() < 0.1
    assert (bands.lower < bands.values).all() and (bands.values < bands.upper).all()


@pytest.mark.parametrize("dof_adjust", [False, True])
def test_impact_bands_are_a_union_of_the_bootstraps_intervals(dof_adjust):
    # The first variable's impact is its deviation times an entry of Q, whatever the method.
    fit = jsvar.fit(simulate(0), 1, "pml", dof_adjust=dof_adjust)
    # With the rotation held, a draw loses no length to its noise, just as a recursive one.
    recursive = jsvar.fit(simulate(0), 1, "cholesky", dof_adjust=dof_adjust)
    deviations = recursive.bootstrap(200).impact[:, 0, 0]
    bands = robust(fit)
    ends = np.multiply.outer(np.quantile(deviations, [0.025, 0.975]), bands.rotations[:, 0])
    np.testing.assert_allclose(bands.lower[0, 0], ends.min(axis=(0, 1)))
    np.testing.assert_allclose(bands.upper[0, 0], ends.max(axis=(0, 1)))


def test_robust_bands_scale_like_other_responses(fit):
    bands = robust(fit)
    np.testing.assert_allclose(bands.scaled(-2).lower, -2 * bands.upper)
    unit = bands.scaled(0.25, 0, "gdp")
    np.testing.assert_allclose([unit.lower[0, 0, 0], unit.upper[0, 0, 0]], 0.25)
    assert unit.lower[0, 1, 0] < 0.25 * IMPACT[1, 0] < unit.upper[0, 1, 0]
    assert f"[{unit.lower[0, 1, 0]:.3f}, {unit.upper[0, 1, 0]:.3f}]" in unit.to_latex(0)


@pytest.mark.slow
@pytest.mark.optimised
def test_bands_cover_and_narrow_away_from_the_gaussian():
    widths = []
    for df in (None, 4.0):
        covered, width = [], []
        for seed in range(40):
            fit = jsvar.fit(simulate(seed, df), 1, "pml")
            bands, impact = robust(fit), np.asarray(jsvar.align(IMPACT, fit.impact.to_numpy()))
            truth = np.array([np.linalg.matrix_power(SLOPES, h) @ impact for h in range(5)])
            covered.append((bands.lower <= truth) & (truth <= bands.upper))
            width.append(bands.upper - bands.lower)
        assert np.mean(covered) >= 0.88
        widths.append(np.median(width))
    assert widths[1] < 0.6 * widths[0]


@pytest.mark.slow
@pytest.mark.optimised
def test_bands_reach_past_the_bias_of_a_persistent_root():
    # Least squares understates an AR(1) root by about (1 + 3ρ) / T, and more in a system.
    generator, shifts = np.random.default_rng(0), []
    for _ in range(40):
        series = lfilter([1], [1, -0.95], generator.standard_t(4, simulate(0).shape), axis=0)
        bands = robust(jsvar.fit(series, 1, "pml"))
        middle = (bands.lower + bands.upper) / 2
        shifts.append(np.diag(middle[4] / middle[0] - bands.values[4] / bands.values[0]))
    assert np.mean(shifts) > 0.02


def test_bands_follow_labels_and_levels(fit):
    bands, moved = robust(fit), robust(fit.label(["b", "a"], order=[1, 0], flip=1))
    np.testing.assert_allclose(moved.lower[..., 0], -bands.upper[..., 1])
    assert list(moved.to_frame()["shock"][:2]) == ["b", "a"]
    assert (bands.bands(0.99)[0] < bands.lower).all()
    np.testing.assert_allclose(robust(fit, labelling="diagonal").lower, bands.lower)


def test_random_candidates_find_the_edge_of_the_set():
    data = np.random.default_rng(0).standard_t(4, (400, 3))
    fit = jsvar.fit(data, 0, "pml")
    first, second = (jsvar.robust_irf(fit, 0, candidates=2000, seed=seed) for seed in (0, 1))
    np.testing.assert_allclose(first.upper - first.lower, second.upper - second.lower, rtol=0.08)
    assert jsvar.score_test(fit, first.rotations[0]).df == 3
    assert (first.lower < first.values).all() and (first.values < first.upper).all()


def test_refusals(fit):
    with pytest.raises(jsvar.InputError, match="level"):
        jsvar.robust_irf(fit, 4, 90)
    with pytest.raises(jsvar.InputError, match="zero restrictions"):
        jsvar.robust_irf(jsvar.fit(fit.data, 1, "cholesky"))
    with pytest.raises(jsvar.InputError, match="2 to 4 variables"):
        jsvar.robust_irf(jsvar.fit(np.random.default_rng(0).normal(size=(60, 5)), 0, "cholesky"))


@pytest.mark.slow
def test_the_line_has_the_bands_units_where_b_is_free():
    series = np.random.default_rng(0).standard_t(2.2, simulate(0).shape) @ IMPACT.T
    fit = jsvar.fit(series, 1, "ml")
    sizes, bands = fit.shocks.std(ddof=0).to_numpy(), robust(fit)
    assert np.abs(sizes - 1).max() > 0.1
    np.testing.assert_allclose(bands.values[0], fit.impact * sizes)
