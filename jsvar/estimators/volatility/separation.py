"""Do two shocks' variances move differently? If they do not, nothing tells the two apart.

Under that null any rotation of the pair fits as well, so a Wald test of its parameters fails.
These score tests read the pair's `((ε₁² − ε₂²) / 2, ε₁ ε₂)`, which a rotation only turns, and
which then has a constant mean, whatever the tails and whatever variance the two share.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.core.linalg import solve
from jsvar.core.rotations import pairs
from jsvar.core.weights import effective_count

Contrasts = Float[Array, "pair 2 time"]
Shares = Float[Array, " time"]

# Contrasts level off at this squared length, so that a few outliers neither make nor hide a case.
_LARGE = 8.0


class Separation(NamedTuple):
    """For each pair: χ² with `df` degrees of freedom, or a one-sided normal where `df` is zero."""

    statistic: Float[Array, " pair"]
    pvalue: Float[Array, " pair"]
    df: int


def contrasts(
    shocks: Float[Array, "shock time"], variances: Float[Array, "shock time"], shares: Shares
) -> Contrasts:
    """Centred, and relative to the mean of the pair's `variances`."""
    first, second = pairs(len(shocks))
    paths = variances / (variances @ shares)[:, None]
    both = jnp.stack([shocks[first], shocks[second]]) * jax.lax.rsqrt(paths[first] + paths[second])
    x, y = both * jax.lax.rsqrt(both**2 @ shares)[..., None]
    values = (
        jnp.stack([(x * x - y * y) / 2, x * y], axis=1) / (1 + (x * x + y * y) / _LARGE)[:, None]
    )
    return values - (values @ shares)[..., None]


def by_regressors(
    values: Contrasts, regressors: Float[Array, "term time"], shares: Shares
) -> Separation:
    """Do these known series predict the contrasts?"""
    centred, df = regressors - (regressors @ shares)[:, None], 2 * len(regressors)
    terms = (values[:, :, None] * (centred * shares)).reshape(len(values), df, -1)
    sums, moments = terms.sum(axis=2), terms @ terms.mT
    ridge = jnp.finfo(sums.dtype).eps ** 0.75 * moments.max() * np.eye(df, dtype=sums.dtype)
    statistic = (sums * jax.vmap(solve)(moments + ridge, sums)).sum(axis=1)
    series = sum((statistic / 2) ** k / math.factorial(k) for k in range(df // 2))
    return Separation(statistic, series * jnp.exp(-statistic / 2), df)


def by_memory(values: Contrasts, past: Contrasts, shares: Shares) -> Separation:
    """Do the contrasts follow this average of their own past?"""
    terms = (values * past).sum(axis=1) * shares
    statistic = terms.sum(axis=1) * jax.lax.rsqrt((terms**2).sum(axis=1))
    return Separation(statistic, jax.scipy.special.ndtr(-statistic), 0)


def gaussian_pvalues(
    standard: Float[Array, "shock time"], log_densities: Float[Array, "shock time"], shares: Shares
) -> Float[Array, " shock"]:
    """A likelihood ratio against the normal law, on two degrees of freedom to be cautious."""
    normal = -(jnp.log(2 * math.pi * (standard**2 @ shares)) + 1) / 2
    gain = effective_count(shares, len(shares)) * (log_densities @ shares - normal)
    return jnp.exp(-jnp.maximum(gain, 0))


def weakest(pvalues: Float[Array, " pair"], n: int) -> Float[Array, " shock"]:
    """A shock must differ from every other, so its p-value is the largest of its pairs'."""
    member = (np.stack(pairs(n))[..., None] == np.arange(n)).any(axis=0)
    return jnp.where(member, pvalues[:, None], 0).max(axis=0)
