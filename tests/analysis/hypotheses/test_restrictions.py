import numpy as np
import pytest
from samples import IMPACT, simulate

import jsvar
from jsvar.analysis.hypotheses.restrictions import bootstrap_wald
from jsvar.densities import GaussianMixture

pytestmark = pytest.mark.filterwarnings("ignore::jsvar.InferenceWarning")

UPPER = np.array([[False, True], [False, False]])
RECURSIVE = simulate(3, impact=np.tril(IMPACT))


@pytest.fixture(scope="module")
def fit():
    return jsvar.fit(simulate(0), 1, "pml")


@pytest.fixture(scope="module")
def likelihood():
    return jsvar.fit(RECURSIVE, 1, "ml")


def test_one_zero_is_a_squared_t_ratio(fit):
    with pytest.warns(jsvar.InferenceWarning, match="Wald test rests"):
        test = jsvar.zero_test(fit, UPPER, "wald")
    assert test.statistic == pytest.approx((fit.impact.iloc[0, 1] / fit.impact_se.iloc[0, 1]) ** 2)
    assert test.df == 1 and test.pvalue < 0.01
    assert "shock2 on gdp" in str(test)


def test_a_bootstrap_gives_the_covariance_and_the_pvalue(fit):
    boot = fit.bootstrap(199, bias_correct=False)
    value, test = fit.impact.iloc[0, 1], jsvar.zero_test(boot, UPPER)
    errors = boot.impact[:, 0, 1] - value
    assert test.statistic == pytest.approx(value**2 / np.mean(errors**2))
    assert test.pvalue == pytest.approx((1 + (abs(errors) >= abs(value)).sum()) / 200)
    assert test.df == 1 and test.pvalue < 0.05
    with pytest.raises(jsvar.InputError, match="only the Wald"):
        jsvar.zero_test(boot, UPPER, "lr")
    with pytest.raises(jsvar.InputError, match="at least 19"):
        jsvar.zero_test(fit.bootstrap(10, bias_correct=False), UPPER)


def test_the_bootstrap_test_is_exact_when_the_draws_share_the_estimates_law():
    errors = np.random.default_rng(0).standard_t(3, (4000, 60, 3)) * [1e6, 1, 1e-3]
    pvalues = np.array([bootstrap_wald(x[0], x[0] + x[1:])[1] for x in errors])
    assert np.mean(pvalues <= 0.05) == pytest.approx(0.05, abs=0.01)


def test_the_three_tests_follow_labels(likelihood):
    swapped = likelihood.label(order=[1, 0], flip=1)
    found = {}
    for kind in ("wald", "lr", "lm"):
        found[kind] = jsvar.zero_test(likelihood, UPPER, kind).statistic
        assert jsvar.zero_test(swapped, UPPER[:, ::-1], kind).statistic == pytest.approx(
            found[kind]
        )
    assert jsvar.recursive_test(likelihood, kind="wald").statistic == pytest.approx(found["wald"])
    assert jsvar.zero_test(likelihood, UPPER.T, "lr").pvalue < 0.01


def test_the_three_tests_hold_their_size_and_move_together():
    fits = [jsvar.fit(simulate(seed, impact=np.tril(IMPACT)), 1, "ml") for seed in range(300)]
    pvalues = [
        [jsvar.zero_test(f, UPPER, kind).pvalue for f in fits] for kind in ("wald", "lr", "lm")
    ]
    sizes = (np.array(pvalues) < 0.05).mean(axis=1)
    assert sizes.min() > 0.02 and sizes.max() < 0.1
    assert np.corrcoef(pvalues).min() > 0.9


def test_a_rotation_is_tested_up_to_order_and_signs(fit):
    for kind in ("wald", "min-wald"):
        assert jsvar.rotation_test(fit, -fit.rotation[:, ::-1], kind=kind).statistic < 1e-12
    scores = (jsvar.rotation_test(fit, q).statistic for q in (fit.rotation, -fit.rotation[:, ::-1]))
    assert next(scores) == pytest.approx(next(scores))
    # With two shocks the statistic is the angle's squared t-ratio.
    rotation, errors = fit.rotation, fit.standard_errors("rotation").to_numpy()
    expected = (rotation[1, 0] * rotation[0, 0] / errors[1, 0]) ** 2
    assert jsvar.recursive_test(fit, "sandwich").statistic == pytest.approx(expected)


def test_the_long_run_is_the_limit_of_cumulated_responses(fit):
    far = fit.irf(300, cumulative=True)
    expected = (far.values[-1, 1, 0] / far.se[-1, 1, 0]) ** 2
    assert jsvar.long_run_test(fit, "rate", "shock1").statistic == pytest.approx(expected)


def test_likelihood_ratio_of_r_svars(real_data):
    fit = jsvar.fit(jsvar.read(real_data("usa.csv")), 6, "ml")
    test = jsvar.zero_test(fit, np.triu(np.ones((3, 3), bool), 1), "lr")
    assert (test.statistic, test.df) == (pytest.approx(27.358, abs=1e-3), 3)


@pytest.mark.filterwarnings("ignore::jsvar.IdentificationWarning")
def test_wald_statistic_of_gourieroux_monfort_and_renne(real_data):
    data = jsvar.read(real_data("us3var.csv"))
    method = jsvar.PML([GaussianMixture(0.5, 0.1, s) for s in (0.5, 0.7, 1.3)], start=np.eye(3))
    fit = jsvar.fit(data[["infl", "y.gdp.gap", "r"]], 6, method, exog=data[["commo"]])
    assert jsvar.recursive_test(fit, "model").statistic == pytest.approx(10.64, abs=0.05)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: jsvar.zero_test(fit, UPPER, "lr"), "does not apply to PML"),
        (lambda fit: jsvar.zero_test(fit, np.ones((2, 3), bool)), "shape"),
        (lambda fit: jsvar.zero_test(fit, [[True, True], [False, False]]), "singular"),
        (lambda fit: jsvar.zero_test(fit, UPPER & False), "nothing to test"),
        (lambda fit: jsvar.zero_test(fit, UPPER, "f"), "unknown kind"),
        (lambda fit: jsvar.recursive_test(fit, "robust"), "unknown covariance"),
        (lambda fit: jsvar.rotation_test(fit, IMPACT), "orthogonal"),
        (lambda fit: jsvar.score_test(fit, np.eye(3)), "shape"),
        (lambda fit: jsvar.long_run_test(fit, "prices", 0), "unknown variable"),
        (lambda fit: jsvar.recursive_test(fit.impact), "result of jsvar.fit"),
        (lambda fit: jsvar.recursive_test(jsvar.fit(fit.data, 1, "cholesky")), "does not apply"),
    ],
)
def test_bad_input(fit, call, message):
    with pytest.raises(jsvar.InputError, match=message):
        call(fit)


def test_the_score_test_ignores_units_labels_and_the_method(likelihood):
    statistic = jsvar.zero_test(likelihood, UPPER).statistic
    other = jsvar.fit(RECURSIVE * [1e6, 1], 1, "pml").label(order=[1, 0], flip=0)
    assert jsvar.zero_test(other, UPPER[:, ::-1]).statistic == pytest.approx(statistic, rel=0.02)
    assert jsvar.recursive_test(other).statistic == pytest.approx(statistic, rel=0.02)
    # This zero belongs to the other shock, where the score vanishes as well.
    assert jsvar.zero_test(likelihood, UPPER[:, ::-1]).pvalue < 0.01


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.filterwarnings("ignore::jsvar.JsvarWarning")
def test_the_default_test_holds_its_size_where_walds_fails():
    cos = 0.5**0.5
    fits = lambda impact, count: (
        jsvar.fit(simulate(seed, 5.0, impact), 1, "tsvd") for seed in range(count)
    )
    pvalues = [
        [jsvar.recursive_test(fit, kind=kind).pvalue for kind in (None, "wald")]
        for fit in fits(np.tril(IMPACT), 400)
    ]
    default, wald = np.mean(np.array(pvalues) < 0.05, axis=0)
    assert 0.025 <= default <= 0.08 < 0.12 < wald
    # At a turn of π/4 the likelihood has a trough, and its score is zero.
    turned = fits(np.tril(IMPACT) @ [[cos, -cos], [cos, cos]], 50)
    assert np.mean([jsvar.recursive_test(fit).pvalue < 0.05 for fit in turned]) > 0.6


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.filterwarnings("ignore::jsvar.JsvarWarning")
def test_the_j_test_holds_its_size_and_finds_common_volatility():
    def rejected(samples):
        tests = (jsvar.j_test(jsvar.fit(x, 0, "gmm"), 19, k) for k, x in enumerate(samples))
        return np.mean([test.pvalue <= 0.05 for test in tests])

    rng = np.random.default_rng(0)
    samples = (rng.exponential(size=(300, 400, 2)) - 1) @ IMPACT.T
    assert 0.02 <= rejected(samples) <= 0.085
    # Fourth moments of heavy tails are too noisy to show anything, so these shocks are light.
    light = rng.uniform(-1, 1, (40, 400, 2)) @ IMPACT.T
    assert rejected(light * rng.choice([1, 4], (40, 400, 1))) > 0.2
    assert "bootstrap p-value" in jsvar.fit(samples[0], 0, "gmm").summary()


def test_the_j_test_needs_spare_moments(fit):
    with pytest.raises(jsvar.InputError, match="more moment conditions"):
        jsvar.j_test(fit)
