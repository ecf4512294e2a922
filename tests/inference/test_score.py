import functools

import jax
import numpy as np
import pytest

import jsvar
from jsvar.densities import Gaussian, SkewedT, StudentT
from jsvar.inference.score import score_pvalue, set_pvalue, standardise
from jsvar.inference.wald import quadratic_form
from jsvar.simulation import Design, OneOf

pytestmark = pytest.mark.usefixtures("x64")
LAWS = [StudentT(5), StudentT(15), Gaussian(), SkewedT(8, 0.5)]
turn = lambda angle: np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def pvalue(design, rotation, key):
    whitened = standardise(jsvar.fit_var(design(key).series, 1).residuals)
    return jax.numpy.stack([test(whitened, rotation) for test in (score_pvalue, set_pvalue)])


def rejections(law, nobs, error, count):
    impact = np.array([[2.0, 0.0], [1.0, 0.5]]) @ turn(0.5)
    design = Design(nobs, impact, OneOf(LAWS, np.eye(4)[law]), slopes=0.8 * np.eye(2), burn_in=50)
    return (
        jsvar.replicate(functools.partial(pvalue, design, turn(0.5 + error)), count) < 0.05
    ).mean(axis=0)


@pytest.mark.parametrize("law", range(4))
def test_size_does_not_depend_on_the_shocks(law):
    score, both = rejections(law, 200, 0.0, 4000)
    assert 0.035 <= score <= 0.065
    assert both <= 0.065


def test_power_against_an_eighth_of_pi():
    assert rejections(0, 500, np.pi / 8, 1000)[0] > 0.8


def test_the_confidence_set_excludes_the_trough():
    assert rejections(0, 500, np.pi / 4, 300)[1] > 0.95


def test_quadratic_form_ignores_units_and_redundant_entries():
    generator = np.random.default_rng(0)
    rows, values = generator.normal(size=(20, 3)), generator.normal(size=3)
    mixing = np.hstack([np.diag([1e-9, 1, 1e9]), [[1], [1], [0]]])
    statistic, rank = jax.jit(quadratic_form)(values @ mixing, rows @ mixing)
    assert statistic == pytest.approx(values @ np.linalg.solve(rows.T @ rows, values))
    assert rank == 3
