import functools
from dataclasses import replace

import equinox as eqx
import jax
import numpy as np
import pytest

import jsvar
from jsvar.core.refit import Refitter
from jsvar.inference.bootstrap.bias import corrected
from jsvar.inference.bootstrap.schemes import KINDS, Blocks, Wild, rescaled
from jsvar.inference.bootstrap.volatility import unseen_kurtosis

pytestmark = pytest.mark.usefixtures("x64")
RESIDUALS = np.random.default_rng(0).standard_t(5, (50, 2))


def draws_of(scheme, count):
    return jsvar.replicate(functools.partial(type(scheme).__call__, scheme), count)


@pytest.mark.parametrize("length", [1, 7, 25])
def test_blocks_follow_their_definition(length):
    innovations, rows = draws_of(Blocks(jax.numpy.asarray(RESIDUALS), length), 3000)
    position = np.arange(50) % length
    starts = rows.astype(int) - position
    assert set(starts.ravel()) == set(range(50 - length + 1))
    assert (starts == starts[:, np.arange(50) - position]).all()
    centres = np.array([RESIDUALS[s : s + 51 - length].mean(axis=0) for s in position])
    np.testing.assert_allclose(innovations, RESIDUALS[rows] - centres, atol=1e-13)
    assert np.abs(innovations.mean(axis=0)).max() < 0.12


@pytest.mark.parametrize("gaussian", [False, True])
def test_wild_weights_are_shared_by_a_row(gaussian):
    weights = draws_of(Wild(RESIDUALS, gaussian), 400)[0] / RESIDUALS
    np.testing.assert_allclose(weights[..., 0], weights[..., 1])
    assert abs(weights.mean()) < 0.03
    assert np.mean(weights**4) == pytest.approx(3 if gaussian else 1, rel=0.1)


@pytest.mark.parametrize("fixed_design", [False, True])
def test_the_residuals_rebuild_the_fit_with_its_trend_and_exog(fixed_design):
    generator = np.random.default_rng(1)
    exog = generator.normal(size=(80, 1))
    series = generator.normal(size=(80, 2)) + 5 * exog + np.arange(80)[:, None] ** 2 / 50
    var = jax.jit(lambda y, x: jsvar.fit_var(y, 2, "ctt", x))(series, exog)
    again = jax.jit(lambda var: Refitter(var, fixed_design)(var.residuals))(var)
    np.testing.assert_allclose(again.series, series, atol=1e-9)
    np.testing.assert_allclose(again.coefficients, var.coefficients, atol=1e-9)


def test_blocks_skip_rows_of_weight_zero():
    kept = np.arange(50) % 7 > 0
    innovations, rows = draws_of(Blocks(jax.numpy.asarray(RESIDUALS), 4, 1.0 * kept), 20)
    alone, _ = draws_of(Blocks(jax.numpy.asarray(RESIDUALS[kept]), 4), 20)
    np.testing.assert_allclose(innovations[:, kept], alone, atol=1e-13)
    assert kept[rows[:, kept]].all() and (innovations[:, ~kept] == RESIDUALS[~kept]).all()


def volatile(name, rng, nobs=400):
    shocks, variance = rng.standard_t(6, (nobs, 2)) / 1.5**0.5, np.ones(2)
    if name == "volatility":
        return shocks * np.repeat([1, 3], nobs // 2)[:, None]
    for t in range(nobs * (name == "garch")):
        shocks[t] *= variance**0.5
        variance = 0.1 + 0.2 * shocks[t] ** 2 + 0.7 * variance
    return shocks


scheme_for = jax.jit(lambda shocks, kind: rescaled(shocks, np.eye(2), kind, 4))
without_doubt = lambda scheme: eqx.tree_at(lambda x: x.doubt.scale, scheme, np.zeros(2))


@pytest.mark.parametrize("name", KINDS)
def test_the_data_choose_the_scheme_that_made_them(name):
    rng = np.random.default_rng(0)
    chosen = [KINDS[int(scheme_for(volatile(name, rng), -1).kind)] for _ in range(40)]
    assert chosen.count(name) >= 35


def test_draws_keep_a_variance_path_and_its_clusters():
    rng = np.random.default_rng(1)
    shifted, clustered = volatile("volatility", rng), volatile("garch", rng)
    for kind, ratio in ((0, 1), (1, shifted[250:].var() / shifted[:150].var())):
        draws = draws_of(without_doubt(scheme_for(shifted, kind)), 200)[0]
        assert draws[:, 250:].var() / draws[:, :150].var() == pytest.approx(ratio, rel=0.1)
        moments = np.einsum("dti,dtj->ij", draws, draws) / draws[..., 0].size
        np.testing.assert_allclose(moments, np.cov(shifted.T), atol=0.15)
    # Six periods apart, and so never within one block.
    memory = lambda x: np.mean([np.corrcoef(abs(y[6:, 0]), abs(y[:-6, 0]))[0, 1] for y in x])
    blocks, garch = (memory(draws_of(scheme_for(clustered, kind), 200)[0]) for kind in (0, 2))
    assert abs(blocks) < 0.02 and garch > 0.05


def test_only_heavy_tails_hide_kurtosis():
    rng, unseen = np.random.default_rng(2), jax.jit(jax.vmap(unseen_kurtosis))
    assert unseen(rng.uniform(-1, 1, (100, 400, 2))).max() < 0.2
    heavy = rng.standard_t(5, (100, 400, 2))
    seen = (heavy**4).mean(axis=1) / (heavy**2).mean(axis=1) ** 2
    assert np.median(seen) < 6.5 and np.median(seen + unseen(heavy)) == pytest.approx(9, abs=0.5)


@pytest.mark.parametrize("kind", [1, 2])
def test_draws_reach_the_variance_of_a_calm_heavy_tailed_sample(kind):
    rng, keys = np.random.default_rng(3), jax.random.split(jax.random.key(0), 39)
    shocks, variance = rng.standard_t(5, (300, 300, 2)) * 0.6**0.5, 1
    if kind == 1:
        shocks *= np.sqrt(np.where(np.arange(300) < 200, 0.2, 1.8))[:, None, None]
    for t in range(300 * (kind == 2)):
        shocks[t] *= variance**0.5
        variance = 0.05 + 0.1 * shocks[t] ** 2 + 0.85 * variance

    def covered(sample):
        scheme = rescaled(sample, np.eye(2), kind, 4)
        sizes = lambda own: (jax.lax.map(own, keys)[0] ** 2).mean(axis=1)
        both = jax.numpy.stack([sizes(scheme), sizes(without_doubt(scheme))])
        return (both.min(axis=1) < 1) & (both.max(axis=1) > 1)

    doubting, plain = jax.lax.map(covered, shocks[100:].swapaxes(0, 1)).mean(axis=(0, 2))
    assert doubting > 0.85 and doubting > plain + 0.04


def test_the_doubt_ignores_the_shocks_order_and_rows_left_out():
    shocks, kept = volatile("volatility", np.random.default_rng(4)), np.arange(400) % 9 > 0
    variances = np.repeat([1.0, 9.0], 200)[:, None] * np.ones(2)
    draw = jax.jit(lambda x, w, v: rescaled(x, np.eye(2), 1, 4, w, v)(jax.random.key(0))[0])
    alone = draw(shocks[kept], np.ones(kept.sum()), variances[kept])
    np.testing.assert_allclose(draw(shocks, 1.0 * kept, variances)[kept], alone, atol=1e-10)
    turned = draw(shocks[:, ::-1] * [1, -1], 1.0 * kept, variances)[kept]
    np.testing.assert_allclose(turned, alone[:, ::-1] * np.array([1, -1]), atol=1e-10)


@pytest.mark.parametrize(
    ("roots", "bias", "expected"),
    [
        ([0.5, 0.2], -0.1, [0.6, 0.3]),
        ([0.955, 0.5], -0.1, [1, 0.6]),
        ([0.99, 0.97], -0.05, [1, 1]),
        ([1.05, 0.5], -0.02, [1.05, 0.52]),
    ],
)
@pytest.mark.parametrize("unit", [1, 1e6])
def test_only_the_roots_that_would_explode_are_held_back(roots, bias, expected, unit):
    axes = np.array([[1, 0.4], [-0.3, 1]]) * [[unit], [1]]
    slopes = axes @ np.diag(roots) @ np.linalg.inv(axes)
    var = jsvar.fit_var(RESIDUALS * [unit, 1], 1)
    var = replace(var, coefficients=var.coefficients.at[1:].set(slopes.T))
    found = jax.jit(corrected)(var, bias * np.eye(2)[None]).slopes[0]
    np.testing.assert_allclose(np.sort(abs(np.linalg.eigvals(found)))[::-1], expected, atol=2e-3)
