"""Each estimator maximises its definition, written again here in NumPy."""

import jax
import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm
from sklearn.decomposition import FastICA

import jsvar
from jsvar.densities import StudentT, Subgaussian

TIME = np.arange(600)
WEIGHTS = np.maximum(1 - (TIME[:, None] - TIME) ** 2 / 600, 0)
VARIANCES = np.linspace(0.7, 1.3, 600)


def kernel_likelihood(shocks, variances=1.0):
    points, width = shocks / np.sqrt(variances), 1.06 * len(shocks) ** -0.2
    kernels = np.exp(-(((points[:, None] - points) / width) ** 2) / 2) / np.sqrt(2 * np.pi)
    return np.log(kernels.mean(axis=1) / width / np.sqrt(variances)).sum(axis=1).mean()


def cumulant_tensors(e):
    pairs = np.einsum("ij,kl->ijkl", np.eye(3), np.eye(3))
    gaussian = pairs + pairs.transpose(0, 2, 1, 3) + pairs.transpose(0, 3, 2, 1)
    third = np.einsum("ti,tj,tk->ijk", e, e, e) / len(e)
    return third, np.einsum("ti,tj,tk,tl->ijkl", e, e, e, e) / len(e) - gaussian


def asymmetric_moments(e):
    return -sum((((e**p).T @ e / len(e) * (1 - np.eye(3))) ** 2).sum() for p in (2, 3))


CRITERIA = {
    "pml": (jsvar.PML(), lambda e: stats.t.logpdf(e, 4, scale=0.5**0.5).sum(axis=1).mean()),
    "kml": (jsvar.KML(), kernel_likelihood),
    "hckml": (
        jsvar.HCKML(),
        lambda e: kernel_likelihood(e, WEIGHTS @ e**2 / WEIGHTS.sum(axis=1, keepdims=True)),
    ),
    "tvkml": (jsvar.TVKML(VARIANCES), lambda e: kernel_likelihood(e, VARIANCES[:, None])),
    "tsvd": (jsvar.TSVD(), lambda e: (stats.skew(e) ** 2 + stats.kurtosis(e) ** 2).sum()),
    "jade": (jsvar.JADE(), lambda e: (np.einsum("iikl->ikl", cumulant_tensors(e)[1]) ** 2).sum()),
    "gmm": (jsvar.GMM("asymmetric", "identity"), asymmetric_moments),
}


@pytest.mark.parametrize("name", CRITERIA)
def test_the_estimate_is_a_maximum_in_any_units(name, residuals):
    estimator, criterion = CRITERIA[name]
    found = jax.device_get(estimator(residuals))
    assert found.converged
    assert found.objective == pytest.approx(criterion(found.shocks), abs=1e-6)
    np.testing.assert_allclose(found.impact @ found.impact.T, np.cov(residuals.T, ddof=0))
    np.testing.assert_allclose(found.shocks @ found.impact.T, residuals, atol=1e-10)
    for step in 1e-3 * np.random.default_rng(0).normal(size=(6, 3, 3)):
        assert criterion(found.shocks @ expm(step - step.T)) < criterion(found.shocks)
    # Other units and another order of the variables change nothing else.
    order, units = [2, 0, 1], np.array([1e6, 1.0, 1e-3])
    moved = np.asarray(estimator(residuals[:, order] * units).impact)
    np.testing.assert_allclose(moved / units[:, None], found.impact[order][:, order], atol=1e-6)


@pytest.mark.parametrize("name", CRITERIA)
def test_the_estimates_centre_on_the_truth(name, truth):
    shocks = np.random.default_rng(0).exponential(size=(8, 600, 3))
    samples = (shocks - shocks.mean(axis=1, keepdims=True)) @ truth.T
    impacts = [CRITERIA[name][0](sample).impact for sample in samples]
    np.testing.assert_allclose(np.mean(impacts, axis=0), truth, atol=0.1)


def test_fastica_agrees_with_scikit_learn(residuals):
    theirs = FastICA(whiten="unit-variance", tol=1e-14, max_iter=2000, random_state=0)
    mixing = theirs.fit(residuals).mixing_
    ours = jsvar.FastICA()(residuals).impact
    np.testing.assert_allclose(ours, jax.jit(jsvar.align)(mixing, ours), atol=1e-6)


def test_hosvd_gives_the_singular_vectors_of_the_unfoldings(residuals):
    root = np.linalg.cholesky(np.cov(residuals.T, ddof=0))
    tensors = cumulant_tensors(np.linalg.solve(root, residuals.T).T)
    vectors = np.linalg.svd(np.hstack([tensor.reshape(3, -1) for tensor in tensors]))[0]
    ours = jsvar.HOSVD()(residuals).impact
    np.testing.assert_allclose(ours, jax.jit(jsvar.align)(root @ vectors, ours), atol=1e-7)


def test_recursive_pml_finds_the_best_single_shock_first(residuals):
    shocks = np.asarray(jsvar.PML(recursive=True)(residuals).shocks)
    directions = np.random.default_rng(0).normal(size=(3, 3000))
    value = lambda e: -np.log(1 + e**2 / 2).mean(axis=0)
    best = value(shocks @ directions / np.linalg.norm(directions, axis=0)).max()
    assert best <= value(shocks).max() < best + 1e-3


def test_each_shock_gets_the_density_that_suits_it(truth):
    generator = np.random.default_rng(0)
    shocks = generator.laplace(size=(600, 3)) / 2**0.5
    shocks[:, 0] = generator.uniform(-(3**0.5), 3**0.5, 600)
    found = jsvar.PML([StudentT(4), StudentT(4), Subgaussian()])(shocks @ truth.T)
    np.testing.assert_allclose(found.impact, truth, atol=0.2)
    assert found.details["density"][0] == 2

    details = jax.device_get(jsvar.PML()(shocks @ truth.T).details)
    (caution,) = jsvar.PML().cautions(details, ["a", "b", "c"])
    assert "concavity" in caution and "Subgaussian()" in caution
    adaptive = jsvar.PML([StudentT(4), StudentT(4), Subgaussian()], adaptive=True)
    np.testing.assert_allclose(adaptive(shocks @ truth.T).impact, truth, atol=0.2)


def test_the_advice_is_never_the_density_that_failed():
    details = {"concavity": np.ones(2), "kurtosis": np.array([0.5, -0.5]), "density": [1, 0]}
    heavy, light = jsvar.PML().cautions(details, ["a", "b"])
    assert "would suit" not in heavy and "Subgaussian() would suit" in light
    both = jsvar.PML([Subgaussian(), StudentT(4)]).cautions(details, ["a", "b"])
    assert len(both) == 2 and not any("would suit" in caution for caution in both)


@pytest.mark.optimised
def test_only_hckml_survives_a_common_shift_in_the_volatility_of_uniform_shocks(truth):
    generator, distances = np.random.default_rng(0), {"hckml": [], "kml": [], "pml": []}
    for _ in range(10):
        shocks = generator.uniform(-1, 1, (600, 3)) * np.where(TIME < 300, 1, 3)[:, None]
        for name, own in distances.items():
            impact = CRITERIA[name][0](shocks @ truth.T).impact
            own.append(jax.jit(jsvar.amari_distance)(impact, truth))
    assert np.mean(distances["hckml"]) < 0.6
    assert min(np.mean(distances["kml"]), np.mean(distances["pml"])) > 3


def test_the_j_statistic_is_chi_squared_for_independent_shocks():
    estimator = jsvar.GMM(kurtosis=False)
    shocks = np.random.default_rng(0).beta(1, 3, (300, 2000, 2))
    samples = shocks - shocks.mean(axis=1, keepdims=True)
    statistics = np.array([-2000 * float(estimator(sample).objective) for sample in samples])
    assert stats.kstest(statistics, stats.chi2(estimator.overidentifying(2)).cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: jsvar.PML([StudentT(4)] * 2), "2 densities for 3 shocks"),
        (lambda: jsvar.PML(jsvar.densities.Uniform()), "simulation only"),
        (lambda: jsvar.PML(start=np.ones((3, 3))), "orthogonal"),
        (lambda: jsvar.ML(zeros=np.eye(2, k=1, dtype=bool)), "shape"),
        (lambda: jsvar.ML(zeros=np.array([[0, 1, 1], [0, 1, 1], [0, 0, 0]], bool)), "singular"),
        (lambda: jsvar.ML(stage="one-step"), "unknown stage"),
        (lambda: jsvar.HCKML(variance_bandwidth=0.5), "variance_bandwidth"),
        (lambda: jsvar.KML(kernel="box"), "unknown density kernel"),
        (lambda: jsvar.TVKML(np.ones(5)), "variances has shape"),
        (lambda: jsvar.TSVD(rank=0), "rank"),
        (lambda: jsvar.TSVD(rank=4), "between 1 and"),
        (lambda: jsvar.TSVD(0, 0), "all zero"),
        (lambda: jsvar.TSVD([1, 1]), "2 weights for 3"),
        (lambda: lambda residuals: jsvar.GMM()(residuals[:20]), "can weight"),
    ],
)
def test_bad_options_are_named(make, cause, residuals):
    with pytest.raises(jsvar.InputError, match=cause):
        make()(residuals)
