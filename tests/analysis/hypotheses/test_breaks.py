"""The break tests: what they find, what they ignore, and their statistics in plain NumPy."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from scipy.stats import chi2, f, norm

import jsvar
from jsvar.analysis.shocks.labelling import nearest_labels, unsigned_like
from jsvar.inference.transmission import direction_statistic, rotation_statistic

# The last period of the first of two equal halves.
DATE = "2000Q2"


def wald(values, draws):
    gap = (values[1:] - values[0]).ravel()
    drawn = (draws[:, 1:] - draws[:, :1]).reshape(len(draws), -1)
    return gap @ np.linalg.solve(np.atleast_2d(np.cov(drawn.T)), gap)


def null_wald(gap, errors):
    """For one angle: the spread is that of a normal law with the same mean of |error|^1.5."""
    normal = norm.expect(lambda x: abs(x) ** 1.5)
    return gap**2 / (np.mean(abs(errors[:, 1] - errors[:, 0]) ** 1.5) / normal) ** (4 / 3)


def relative_wald(test, shock, unit, rows):
    impacts = test.impact.to_numpy().reshape(-1, 3, 3)[..., shock]
    draws = np.stack([boot.impact[..., shock] for boot in test.bootstraps], axis=1)
    return wald(*(x[..., rows] / x[..., [unit]] for x in (impacts, draws)))


def turn(angle, n=2):
    matrix = np.eye(n)
    matrix[:2, :2] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    return matrix


@pytest.fixture(scope="module")
def labelled(pml_fit):
    return pml_fit.label(["policy", "supply", "demand"], order=[2, 0, 1], flip=0)


@pytest.fixture(scope="module")
def steady(labelled):
    return jsvar.break_test(labelled, DATE, draws=200)


def test_without_a_break_nothing_is_found(steady):
    assert (steady.df, steady.failed) == (3, 0)
    assert steady.pvalue == pytest.approx(chi2.sf(steady.statistic, 3), abs=0.1)
    assert list(steady.table.test) == ["rotation", "policy", "supply", "demand"]
    assert (steady.table.pvalue > 0.01).all()
    assert "1950Q3 to 2000Q2; 2000Q3 to 2050Q2" in str(steady)


def test_a_doubt_about_common_slopes_is_said_once_of_the_whole_sample(macro):
    fit = jsvar.fit(macro.cumsum(), 2, "pml")
    with pytest.warns(jsvar.StabilityWarning) as caught:
        jsvar.break_test(fit, DATE, draws=200)
    (message,) = [str(one.message) for one in caught if "largest root" in str(one.message)]
    assert f"in {fit.nobs} observations" in message and "Regime" not in message


def test_the_regimes_share_slopes_and_labels(steady, labelled):
    assert len(steady.regimes) == 2
    for regime, responses in zip(steady.regimes, steady.irf(8).values(), strict=True):
        assert list(regime.impact) == list(labelled.impact)
        assert_allclose(regime.impact, labelled.impact, atol=0.3)
        assert_allclose(regime.coefficients, labelled.coefficients)
        assert_allclose(regime.residuals, labelled.residuals.loc[regime.shocks.index], atol=1e-10)
        assert_allclose(regime.impact @ regime.impact.T, regime.covariance)
        assert_allclose(responses.values, regime.irf(8).values)
        lower, upper = responses.bands(0.95)
        assert np.mean((lower < labelled.irf(8).values) & (labelled.irf(8).values < upper)) > 0.85


@pytest.mark.parametrize(
    ("change", "changed"),
    [
        (np.eye(3), [False] * 4),
        (turn(0.6, 3), [True, True, True, False]),
        # New variances change the rotation, but no shock's relative impacts.
        (np.diag([4, 1, 0.5]), [True, False, False, False]),
    ],
)
@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.filterwarnings("ignore::jsvar.JsvarWarning")
def test_rejections_follow_what_changed(simulate, truth, change, changed):
    # The shocks are skewed, which PML's symmetric density cannot use.
    fits = (jsvar.fit(simulate(seed, truth @ change), 2, "tsvd") for seed in range(40))
    tests = (jsvar.break_test(fit.label(reference=truth), DATE, draws=100) for fit in fits)
    rates = np.mean([test.table.pvalue < 0.05 for test in tests], axis=0)
    # Seven rejections in 40 have a probability of 0.3% at the nominal level.
    assert (rates[~np.array(changed)] < 7 / 40).all()
    assert (rates[changed] >= 0.5).all()


@pytest.mark.slow
def test_short_regimes_with_their_own_slopes_say_that_silence_means_little(labelled):
    with pytest.warns(jsvar.InferenceWarning, match="separate slopes and 198 observations"):
        assert jsvar.break_test(labelled, DATE, slopes="separate", draws=200).pvalue > 0.05


def test_one_shock_is_statistic_ten(labelled):
    with pytest.warns(jsvar.InferenceWarning, match="rejects too seldom"):
        test = jsvar.break_test(labelled, DATE, "demand", draws=200, unit="prices")
    assert test.df == 2
    assert test.statistic == pytest.approx(relative_wald(test, 2, 1, [0, 2]))


def test_units_do_not_matter_and_a_table_repeats_single_tests(macro, steady):
    fit = jsvar.fit(macro * [1e6, 1, 1e-3], 2, "pml").label(order=[2, 0, 1])
    table = jsvar.break_table(fit, ["2000-06-30"], draws=200)
    assert list(table.date.astype(str)) == [DATE] * 4
    assert_allclose(table.statistic, steady.table.statistic, rtol=1e-5)


def test_angles_neither_wrap_nor_depend_on_labels(x64):
    centres = np.array([3.1, 3.3])
    angles = centres + 0.1 * np.random.default_rng(0).normal(size=(50, 2))
    roots = np.array([[[1.0, 0], [2, 3]], [[5.0, 0], [-1, 1]]])
    frames = lambda pair: roots @ [turn(pair[0]), turn(pair[1])[:, ::-1]]
    draws, usable = np.array([frames(pair) for pair in angles]), np.arange(50) > 0
    draws[0] = np.nan
    found = jax.jit(rotation_statistic, static_argnums=3)(frames(centres), draws, usable, 2)
    assert found.statistic == pytest.approx(
        null_wald(2 * np.tan(0.1), np.tan(angles - centres)[1:])
    )
    assert found.pvalue == pytest.approx(f.sf(found.statistic, 1, 49))


@pytest.mark.parametrize("rank", [1, 3])
def test_turns_with_normal_errors_give_uniform_pvalues(x64, rank):
    rng = np.random.default_rng(1)
    turns = lambda *size: Rotation.from_rotvec(rng.normal(size=(*size, 3)).reshape(-1, 3) * spread)
    spread, root = np.array([0.02, 0.05, 0.1]), np.array([[2.0, 0, 0], [1, 1, 0], [0, -1, 3]])
    frames = root @ turn(1.0, 3) @ turns(1000, 2).as_matrix().reshape(1000, 2, 3, 3)
    draws = frames[:, None] @ turns(1000, 60, 2).as_matrix().reshape(1000, 60, 2, 3, 3)
    if rank == 1:
        # The unidentified columns of the second regime are any that span their plane.
        for part in (frames[:, 1], draws[:, :, 1]):
            part[...] = part @ turn(0.7, 3)[::-1, ::-1]

    def pvalues(parts):
        usable, columns = np.ones(60, bool), (part[..., 0] for part in parts)
        shock = direction_statistic(*columns, usable, parts[0])
        return rotation_statistic(*parts, usable, rank).pvalue, shock.pvalue

    found = np.array(jax.lax.map(pvalues, (frames, draws)))
    assert_allclose((found <= 0.05).mean(axis=1), 0.05, atol=0.02)
    assert_allclose((found <= 0.5).mean(axis=1), 0.5, atol=0.05)


def test_a_stray_draw_does_not_blind_the_test_of_a_shock(x64):
    # With two variables a direction is one angle. The first draw is at right angles to its own.
    centres, root = np.array([-0.3, 0.3]), np.array([[2.0, 0], [1, 0.5]])
    angles = centres + 0.05 * np.random.default_rng(0).normal(size=(200, 2))
    angles[0, 0] = centres[0] + np.pi / 2
    columns = lambda angle: np.stack([np.cos(angle), np.sin(angle)], axis=-1) @ root.T * [[1], [3]]
    parts = columns(centres), columns(angles), np.ones(200, bool), np.stack([root, root])
    statistic, errors = (
        jax.jit(direction_statistic)(*parts)[0],
        np.tan(angles - centres).clip(max=2),
    )
    assert statistic == pytest.approx(null_wald(2 * np.tan(0.3), errors))
    assert statistic > chi2.isf(0.001, 1)
    # Mirrors are no change, in an estimate or in a draw.
    mirrors = np.random.default_rng(1).choice([-1, 1], (200, 2, 1))
    mirrored = parts[0] * [[1], [-1]], parts[1] * mirrors, *parts[2:]
    assert jax.jit(direction_statistic)(*mirrored)[0] == pytest.approx(float(statistic), rel=0.02)


def test_a_ratio_to_an_impact_near_zero_warns(macro, truth):
    spared = truth * (1 - np.eye(3, k=2))
    fit = jsvar.fit(macro @ (spared @ np.linalg.inv(truth)).T, 2, "pml")
    with pytest.warns(jsvar.IdentificationWarning, match="crosses zero"):
        jsvar.break_test(fit, DATE, 2, draws=100, unit=0)


def test_three_regimes_with_their_own_slopes_and_zeros(macro):
    fit = jsvar.fit(macro, 2, "cholesky", dof_adjust=True)
    test = jsvar.break_test(fit, [2016, "1983Q2"], "shock2", "separate", 100, unit="prices")
    assert test.periods == ("1950Q3 to 1983Q2", "1984Q1 to 2016Q4", "2017Q3 to 2050Q2")
    assert list(test.table.df) == [4, 2]
    assert test.statistic == pytest.approx(relative_wald(test, 1, 1, [2]))
    alone = jsvar.fit(macro.loc["1983Q3":"2016Q4"], 2, "cholesky", dof_adjust=True)
    assert_allclose(test.regimes[1].impact, alone.impact)
    with pytest.raises(jsvar.InputError, match="no free rotation"):
        jsvar.break_test(fit, DATE)
    with pytest.raises(jsvar.InputError, match="shock3 cannot be tested"):
        jsvar.break_test(fit, DATE, "shock3")


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.filterwarnings("ignore::jsvar.JsvarWarning")
def test_a_partly_identified_model_compares_what_is_identified(simulate):
    rejected = []
    for seed in range(40):
        fit = jsvar.fit(simulate(seed, gaussian=(1, 2)), 2, jsvar.TSVD(rank=1))
        test = jsvar.break_test(fit.complete(recursive=["prices"]), DATE, draws=100)
        rejected.append(test.table.pvalue < 0.05)
    assert np.sum(rejected, axis=0).max() < 7
    assert list(test.table.df) == [2, 2, 2, 1]
    assert (test.impact.xs("prices", level="variable")["shock3"] == 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"date": "1900Q1"}, "outside the sample"),
        ({"date": "2051Q1"}, "outside the sample"),
        ({"date": "spring"}, "not a date"),
        ({"date": []}, "at least one"),
        ({"date": "1950Q1"}, "regime 1 too short"),
        ({"date": "2050Q2"}, "regime 2 too short: it has 0"),
        ({"date": [DATE, DATE]}, "regime 2 too short"),
        ({"date": "1956Q4", "slopes": "separate"}, "too short.*VAR of its own"),
        ({"slopes": "free"}, "unknown slopes"),
        ({"shock": "news"}, "unknown shock"),
        ({"unit": "wages"}, "unknown variable"),
        ({"draws": 3}, "draws must be"),
    ],
)
def test_bad_options_are_refused(pml_fit, options, message):
    with pytest.raises(jsvar.InputError, match=message):
        jsvar.break_test(pml_fit, **{"date": DATE} | options)


def test_kilians_recursive_subsamples(real_data):
    data = jsvar.read(real_data("kilian2009_oil.csv"))
    fit = jsvar.fit(data, 24, "cholesky", dof_adjust=True).label(flip=0)
    with pytest.warns(jsvar.StabilityWarning, match="Regime"):
        first, second = jsvar.break_test(fit, "1990M9", 0, "separate", 20).regimes
    # Lütkepohl and Strohsal (2025, §5).
    assert_allclose(first.impact, [[-23.90, 0, 0], [0.24, 4.62, 0], [0.61, 0.83, 4.75]], atol=5e-3)
    assert_allclose(
        second.impact, [[-8.84, 0, 0], [-0.29, 3.34, 0], [-0.35, 1.01, 6.22]], atol=5e-3
    )


@pytest.mark.filterwarnings("ignore::jsvar.JsvarWarning")
def test_the_matching_is_shown_and_signs_can_decide_it(steady, pml_fit, truth):
    first, second = steady.regimes
    root = np.linalg.cholesky(first.covariance + second.covariance)
    a, b = (np.linalg.solve(root, regime.impact) for regime in steady.regimes)
    cosines = (a / np.linalg.norm(a, axis=0)).T @ (b / np.linalg.norm(b, axis=0))
    assert_allclose(steady.matching.cosine[3:], np.diag(cosines))
    assert_allclose(steady.matching["next best"][3:], np.sort(np.abs(cosines), axis=0)[1])
    assert "How the shocks were matched" in str(steady)
    signs = {"policy": {"rate": "-", "prices": "-", "output": "+"}}
    test = jsvar.break_test(pml_fit, DATE, "policy", draws=200, signs=signs)
    assert test.matching["signs hold"].all()
    for regime in test.regimes:
        assert_allclose(regime.impact["policy"], -truth[:, 2], atol=0.3)
    with pytest.raises(jsvar.InputError, match="sign pattern"):
        jsvar.break_test(pml_fit, DATE, signs={"any": {"rate": "+"}})


def test_draws_are_labelled_by_signs_as_an_estimate_is(pml_fit, truth):
    state = pml_fit.label(signs=np.sign(truth))._state
    change = np.eye(3)[:, [2, 0, 1]] * [1, -1, -1]
    assert_allclose(nearest_labels(state, (state.impact @ change)[None]), change.T)
    # Shocks without signs follow their closest.
    signs = {"policy": {"rate": "-", "prices": "-", "output": "+"}}
    state = pml_fit.label(signs=signs)._state
    assert_allclose(nearest_labels(state, (state.impact @ change)[None]), change.T)
    shuffled = pml_fit.label(order=[1, 0], flip=1).label(signs=signs)._state
    assert not np.allclose(shuffled.impact, state.impact)
    found = unsigned_like(shuffled, state)
    assert_allclose(found.impact, state.impact)
    assert found.names == state.names


@pytest.mark.filterwarnings("ignore::jsvar.JsvarWarning")
def test_the_oil_regimes_take_the_closest_signs(real_data):
    data = jsvar.read(real_data("kilian2009_oil.csv"))
    fit, signs = jsvar.fit(data, 24, "pml", dof_adjust=True), [[-1, 1, 1], [-1, 1, -1], [1, 1, 1]]
    options = {"slopes": "separate", "draws": 20, "signs": signs}
    with pytest.raises(jsvar.InputError, match="sign pattern"):
        jsvar.break_test(fit, "1990M9", **options)
    test = jsvar.break_test(fit, "1990M9", closest=True, **options)
    # Lütkepohl and Strohsal's later regime, whose density differs a little from the default.
    printed = [[-7.76, -0.57, 4.19], [-1.36, 2.64, -1.55], [1.50, 4.52, 4.14]]
    assert_allclose(test.regimes[1].impact, printed, atol=0.5)
    assert test.matching["signs hold"].tolist() == [True, True, True, True, False, True]
