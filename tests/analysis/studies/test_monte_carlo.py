import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import jsvar
from jsvar.analysis.studies.results import Study
from jsvar.densities import Gaussian, StudentT
from jsvar.simulation import Design, RandomImpact

COUNT, NOBS = 400, 300
LOWER = np.array([[2.0, 0.0], [-1.0, 0.5]])


def recursive_design(impact=LOWER):
    return Design(NOBS, impact, Gaussian(), slopes=0.5 * np.eye(2))


def slope_test(replication):
    """A t-test of a true zero in the VAR."""
    var = replication.var
    precision = jnp.linalg.inv(var.regressors.T @ var.regressors)[2, 2]
    return {"rejects": var.slopes[0, 0, 1] ** 2 / (precision * var.covariance[0, 0]) > 3.8415}


def recursive_study(design, count=COUNT, **options):
    return jsvar.monte_carlo(
        design, "cholesky", count, level=0.9, draws=99, statistics=slope_test, **options
    )


@pytest.fixture(scope="module")
def recursive():
    return recursive_study(recursive_design())


def kept(replication):
    return {"series": replication.sample.series, "shocks": replication.estimate.shocks}


@pytest.fixture(scope="module")
def compared():
    by_sample = lambda sample: jsvar.HOSVD(rank=1, start=jnp.eye(2))
    design = Design(NOBS, RandomImpact(2), [StudentT(4), Gaussian()])
    estimators = {"full": jsvar.HOSVD(start=np.eye(2)), "partial": by_sample}
    return jsvar.monte_carlo(design, estimators, 60, covariance=None, trend="n", statistics=kept)


def test_rmse_and_its_error_match_gaussian_theory(recursive):
    # The variances of a Cholesky factor's entries, from Bartlett's decomposition.
    rmse = np.sqrt(np.array([2.0, 0.0, 0.5 + 0.25, 0.125]) / NOBS)
    entries = recursive.entries().loc["Cholesky"]
    np.testing.assert_allclose(entries["rmse"], rmse, rtol=4 / (2 * COUNT) ** 0.5)
    np.testing.assert_allclose(entries["bias_error"], rmse / COUNT**0.5, rtol=0.15)
    np.testing.assert_allclose(entries["rmse_error"], rmse / (2 * COUNT) ** 0.5, rtol=0.3)
    assert recursive.table.loc["Cholesky", "rmse"] ** 2 == pytest.approx((entries.rmse**2).mean())
    assert recursive.table.loc["Cholesky", "bias"] == pytest.approx(entries.bias.abs().mean())


def test_intervals_and_tests_hold_their_levels(recursive):
    free = recursive.entries().loc["Cholesky"].drop((0, 1))
    np.testing.assert_allclose(free[["coverage", "bootstrap_coverage"]], 0.9, atol=0.06)
    rate = recursive.table.loc["Cholesky", "rejects"]
    assert rate == pytest.approx(0.05, abs=0.035)
    binomial = (rate * (1 - rate) / (COUNT - 1)) ** 0.5
    assert recursive.errors.loc["Cholesky", "rejects"] == pytest.approx(binomial)


def test_a_new_cell_compiles_nothing_and_a_checkpoint_resumes(recursive, tmp_path, compilations):
    recursive_study(recursive_design(), 2)
    compilations.clear()
    recursive_study(recursive_design(3 * LOWER), 5, checkpoint=tmp_path)
    study = recursive_study(recursive_design(3 * LOWER), 9, chunk=2, checkpoint=tmp_path)
    assert compilations == []
    np.testing.assert_allclose(study.impacts["Cholesky"], 3 * recursive.impacts["Cholesky"][:9])
    assert len(jsvar.batch.read_checkpoint(tmp_path / "Cholesky")[0]) == 9
    with pytest.raises(jsvar.InputError, match="another study"):
        recursive_study(recursive_design(), 5, checkpoint=tmp_path)


def test_estimators_see_the_same_samples(compared):
    full, partial = compared.statistics.values()
    np.testing.assert_allclose(full["series"], partial["series"], rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(compared.truths["full"][..., :1], compared.truths["partial"])
    assert compared.impacts["partial"].shape == (60, 2, 1)
    assert np.isnan(compared.table.loc["partial", "amari"])
    assert compared.table.loc["partial", "angle"] < 0.2


def test_estimates_are_aligned_and_measured_in_the_true_shocks(compared):
    impacts, own = compared.impacts["full"], compared.statistics["full"]
    np.testing.assert_allclose(own["shocks"] @ impacts.mT, own["series"], atol=1e-8)
    mixing = np.linalg.solve(compared.truths["full"], impacts)
    cosines = mixing / np.linalg.norm(mixing, axis=1, keepdims=True)
    diagonal = np.diagonal(cosines, axis1=1, axis2=2)
    assert (diagonal > 0).all() and ((diagonal**2).sum(axis=1) > 1).all()
    sizes = abs(mixing)
    amari = sum((sizes.sum(axis) / sizes.max(axis) - 1).sum(axis=1) for axis in (1, 2))
    frame = compared.to_frame().query("estimator == 'full'")
    np.testing.assert_allclose(frame["angle"], np.arccos(diagonal).mean(axis=1), atol=1e-7)
    np.testing.assert_allclose(frame["amari"], amari)
    assert compared.errors.loc["full", "amari"] == pytest.approx(stats.sem(amari))


def test_the_plot_and_the_text_show_the_table(compared):
    figure = compared.plot()
    (ax,) = figure.axes
    assert [label.get_text() for label in ax.get_yticklabels()] == ["full", "partial"]
    np.testing.assert_allclose(ax.lines[1].get_xdata(), compared.table["angle"])
    plt.close(figure)
    plt.close(compared.plot("amari"))
    cell = f"{compared.table.loc['full', 'angle']:.4f} ({compared.errors.loc['full', 'angle']:.4f})"
    assert cell in str(compared) and cell in compared._repr_html_() and "nan" not in str(compared)
    with pytest.raises(jsvar.InputError, match="choose from rmse"):
        compared.plot("size")


def sometimes_collinear(key):
    sample = Design(30, LOWER, Gaussian())(key)
    return sample._replace(series=sample.series * jnp.array([1, sample.shocks[0, 0] > 0]))


def test_failures_are_counted_and_reported():
    log = lambda replication: {"log": jnp.log(replication.sample.shocks[0, 0])}
    with pytest.warns(jsvar.ConvergenceWarning) as caught:
        study = jsvar.monte_carlo(
            sometimes_collinear, ["cholesky"], 40, covariance=None, statistics=log
        )
    failed = int(np.isnan(study.statistics["Cholesky"]["log"]).sum())
    assert 0 < failed == study.failures["Cholesky"] < 40
    assert [f"{failed} of 40" in str(warning.message) for warning in caught] == [True, True]
    assert study.table.loc["Cholesky", "failed"] == failed / 40
    assert np.isfinite(study.table).all(axis=None)


def test_a_finite_failure_stays_in_the_averages():
    result = {
        "impact": np.array([1.0, 3.0, np.nan])[:, None, None] * np.ones((2, 2)),
        "truth": np.zeros((3, 2, 2)),
        "se": np.ones((3, 2, 2)),
        "converged": np.array([True, False, False]),
        "statistics": {},
        "angle": np.zeros(3),
        "amari": np.zeros(3),
    }
    row = Study({"a": result}, 0.95).table.loc["a", ["bias", "rmse", "coverage", "failed"]]
    np.testing.assert_allclose(row, [2, 5**0.5, 1 / 3, 2 / 3])


@pytest.mark.parametrize(
    "options, message",
    [
        ({"replications": 0}, "replications"),
        ({"seed": -1}, "seed"),
        ({"design": LOWER}, "design"),
        ({"design": jax.random.normal}, "Simulated"),
        ({"design": Design(3, LOWER)}, "too few rows"),
        ({"estimators": []}, "at least one"),
        ({"estimators": "ols"}, "unknown method"),
        ({"estimators": ["pml", jsvar.PML()]}, "distinct names"),
        ({"estimators": lambda sample: 3}, "returns an estimator"),
        ({"estimators": ["cholesky", jsvar.PML(StudentT([4, 5, 6]))]}, "3 densities for 2"),
        ({"lags": -1}, "lags"),
        ({"trend": "x"}, "trend"),
        ({"covariance": "x"}, "covariance"),
        ({"level": 95}, "level"),
        ({"draws": 1}, "draws"),
        ({"scheme": "x"}, "scheme"),
        ({"checkpoint": 3}, "checkpoint"),
        ({"statistics": 3}, "statistics"),
        ({"statistics": lambda replication: 3}, "dict"),
        ({"statistics": lambda replication: {"bias": 3}}, "another name"),
    ],
)
def test_bad_input_is_refused_before_anything_compiles(options, message, compilations):
    valid = {"design": Design(30, LOWER), "estimators": "cholesky", "covariance": None}
    with pytest.raises(jsvar.InputError, match=message):
        jsvar.monte_carlo(**valid | options)
    assert compilations == []
