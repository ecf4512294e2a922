"""How the shocks' variances move: not at all, by a lasting shift, or in clusters."""

import itertools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logsumexp
from jaxtyping import Array, Float

from jsvar.core.arrays import Scalar, Shocks
from jsvar.core.weights import Weights, effective_count, shares

# GARCH(1, 1) models, as the weight of the news and the persistence. The first is constant.
GRID = np.array(
    [(0, 0), *itertools.product((0.03, 0.07, 0.12, 0.18, 0.27), (0.5, 0.8, 0.9, 0.95, 0.98))]
)
_DATES = np.linspace(0.1, 0.9, 17)
# Student t likelihoods, so that one outlier does not pass for a change of variance.
_DF = np.array([3.0, 5.0, 10.0, 40.0])
_CONSTANTS = np.array(
    [math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - math.log(df - 2) / 2 for df in _DF]
)
# Their kurtosis. That of t(3) is infinite, and counts as that of t(5).
_KURTOSIS = 3 + 6 / np.maximum(_DF - 4, 1)


class Volatility(NamedTuple):
    """`shift` and `clusters` are log odds against constant variances.

    `chances` are those of each GARCH model, and `variances` the path that they imply on average.
    """

    shift: Scalar
    clusters: Scalar
    chances: Float[Array, "model shock"]
    variances: Shocks


def weigh_volatility(shocks: Shocks, weights: Weights = None) -> Volatility:
    """Compare the three accounts by their likelihoods, for shocks of unit variance."""
    nobs, dtype = len(shocks), shocks.dtype
    share, count = shares(weights, nobs, dtype), effective_count(weights, nobs)
    squares, grid = shocks**2, jnp.asarray(GRID, dtype)[..., None]

    def advance(variance: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        after = next_variance(variance, now[0], grid[:, 0], grid[:, 1])
        return jnp.where(now[1] > 0, after, variance), variance

    first = jnp.ones((len(GRID), shocks.shape[1]), dtype)
    filtered = jax.lax.scan(advance, first, (squares, share))[1].swapaxes(0, 1)
    # The nudge keeps rounding from deciding on which side a date falls.
    early = (jnp.cumsum(share) < _DATES.astype(dtype)[:, None] + 1e-6)[..., None]
    mean = lambda side: (
        (side * share[:, None] * squares).sum(axis=1, keepdims=True)
        / jnp.maximum((side * share[:, None]).sum(axis=1, keepdims=True), 1e-12)
    )
    shifted = jnp.where(early, mean(early), mean(~early)) + 1e-12

    likelihood = lambda variances: logsumexp(count * _student(squares, variances, share), axis=0)
    gains = jax.lax.map(likelihood, jnp.concatenate([filtered, shifted]))
    garch, shift = jnp.split(gains - gains[0], [len(GRID)])
    # Beforehand, each shock is as likely to take part as not.
    either = lambda odds: (jnp.logaddexp(odds, 0) - math.log(2)).sum(axis=-1)
    chances = _pooled_chances(garch)
    return Volatility(
        logsumexp(either(shift - jnp.log(count) / 2)) - math.log(len(_DATES)),
        either(logsumexp(garch, axis=0) - math.log(len(GRID))),
        chances,
        (chances[:, None] * filtered).sum(axis=0),
    )


def unseen_kurtosis(shocks: Shocks, weights: Weights = None) -> Float[Array, " shock"]:
    """By how much the kurtosis that the shocks' shape implies exceeds the sample's.

    Most samples of a heavy-tailed law lack its rare large values: 200 of t(5) show about 5 for 9.
    """
    nobs, dtype, squares = len(shocks), shocks.dtype, shocks**2
    share, count = shares(weights, nobs, dtype), effective_count(weights, nobs)
    chances = _pooled_chances(count * _student(squares, share @ squares, share))
    seen = jnp.maximum(share @ squares**2 / (share @ squares) ** 2, 3)
    return jnp.maximum(_KURTOSIS.astype(dtype) @ chances - seen, 0)


def _student(squares: Shocks, variances: Array, share: Array) -> Float[Array, "df shock"]:
    """The mean log likelihood for each of `_DF`."""
    df = _DF.astype(squares.dtype)[:, None, None]
    terms = (df + 1) * jnp.log1p(squares / variances / (df - 2)) + jnp.log(variances)
    return _CONSTANTS.astype(squares.dtype)[:, None] - (terms * share[:, None]).sum(axis=1) / 2


def _pooled_chances(logliks: Float[Array, "model shock"]) -> Float[Array, "model shock"]:
    """A shock whose sample happens to be calm learns from the others what it may have missed."""
    shared = jax.nn.softmax(logliks, axis=0).mean(axis=1, keepdims=True)
    return jax.nn.softmax(logliks + jnp.log(shared + 1e-4), axis=0)


def next_variance(variance: Array, square: Array, news: Array, persistence: Array) -> Array:
    """The GARCH(1, 1) recursion around a level of one."""
    return 1 + news * (square - variance) + persistence * (variance - 1)
