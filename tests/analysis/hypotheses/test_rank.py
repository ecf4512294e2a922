"""The rank test: its statistics in plain NumPy, its verdicts, and its size."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jsvar
from jsvar.densities import Exponential, Gaussian
from jsvar.inference.rank import RankTest
from jsvar.simulation import Design


@pytest.fixture(scope="module")
def one(partial_fit):
    return jsvar.rank_test(partial_fit, 199, alpha=0.01)


def test_the_statistics_sum_the_smallest_squared_singular_values(partial_fit, one):
    z = np.linalg.solve(np.linalg.cholesky(partial_fit.covariance), partial_fit.residuals.T)
    third = np.einsum("it,jt,kt->ijk", z, z, z).reshape(3, -1) / 400
    fourth = np.einsum("it,jt,kt,lt->ijkl", z, z, z, z) / 400
    for pairing in ("ij,kl", "ik,jl", "il,jk"):
        fourth -= np.einsum(f"{pairing}->ijkl", np.eye(3), np.eye(3))
    fourth = fourth.reshape(3, -1)
    matrices = {"skewness": third, "kurtosis": fourth, "both": np.hstack([third, fourth])}
    for name, matrix in matrices.items():
        values, table = np.linalg.svd(matrix, compute_uv=False) ** 2, one.table.loc[name]
        assert_allclose(table["lambda"], values)
        assert_allclose(table.wald, [400 * values[r:].sum() for r in range(3)])
        assert_allclose(table.lr, [400 * np.log(1 + values[r:]).sum() for r in range(3)])


def test_the_true_rank_is_found_whatever_the_method(one, pml_fit, macro):
    assert one.rank == 1
    assert "Rank 1 of 3" in str(one) and "TSVD(rank=1)" in str(one)
    assert len(one.to_frame()) == 9
    full = jsvar.rank_test(pml_fit, 199)
    assert (full.ranks == 3).all(axis=None)
    rescaled = jsvar.fit(macro * [1e6, 1, 1], 2, "cholesky")
    assert_allclose(jsvar.rank_test(rescaled, 199).table, full.table, rtol=1e-6)


def test_critical_values_and_pvalues_agree(partial_fit):
    # With many seeds and few draws some statistics fall right beside their critical values.
    for seed in range(10):
        table = jsvar.rank_test(partial_fit, 30, seed).table
        for percent in (10, 5, 1):
            exceeds = table.wald > table[f"wald_cv{percent}"]
            assert (exceeds == (table.wald_pvalue <= percent / 100)).all()


def test_size_and_power_inside_replications(truth, x64):
    design = Design(200, truth, [Exponential(), Gaussian(), Gaussian()])

    def pvalues(key):
        first, second = jax.random.split(key)
        return RankTest(jsvar.fit_var(design(first).series, 0)).pvalues(second, 9)

    rates = (jsvar.replicate(pvalues, 300) <= 0.1).mean(axis=0)
    assert (rates[:, 0] > 0.9).all()
    assert_allclose(rates[:, 1], 0.1, atol=3 * np.sqrt(0.09 / 300))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": 0}, "draws must be"),
        ({"draws": 10}, "at least 19"),
        ({"cumulants": "fifth"}, "unknown cumulants"),
        ({"kind": "lm"}, "unknown kind"),
        ({"alpha": 5}, "between 0 and 1"),
        ({"fit": np.eye(3)}, "result of jsvar.fit"),
    ],
)
def test_bad_options_are_refused(pml_fit, options, message):
    with pytest.raises(jsvar.InputError, match=message):
        jsvar.rank_test(**{"fit": pml_fit} | options)


def test_the_credit_model_has_the_published_leading_values(real_data):
    fit = jsvar.fit(jsvar.read(real_data("gz2012_rebuilt.csv")), 4, "cholesky")
    values = jsvar.rank_test(fit, 19).table["lambda"]
    # From an independent NumPy calculation; on their vintage the authors print 5.9 and 294.5.
    assert_allclose([values["skewness", 0], values["kurtosis", 0]], [5.94, 285.5], rtol=1e-3)
