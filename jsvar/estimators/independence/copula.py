"""The rotation whose copula is closest to independence (Genest et al. 2007; Herwartz 2018)."""

import dataclasses
import functools
import itertools
import operator
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.core.arrays import Option, Scalar, Shocks, frozen, numeric, require
from jsvar.core.optimise.manifold import Plan
from jsvar.core.weights import Weights, effective_count
from jsvar.estimators.contract.estimate import Details
from jsvar.estimators.independence.base import PairwiseEstimator, by_shock
from jsvar.estimators.independence.pairwise import (
    Block,
    Link,
    Means,
    Measure,
    distance,
    rounded,
    row_means,
)
from jsvar.estimators.independence.ranks import Paths, Shares, smooth_ranks

# The widths, in ranks from 0 to 1, over which corners are rounded: to search, and for errors.
NARROW, WIDE = 0.02, 0.08
# Up to this many shocks all signs are tried. Beyond it the criterion is their mean.
_SIGNED = 6


class CramerVonMises(PairwiseEstimator):
    """Minimise T ∫ (the shocks' copula − the product of its margins)².

    The exact statistic is a step function that changes with the shocks' signs. So the criterion
    takes the signs that make it least, and ranks smoothed with this `bandwidth`. `details` gives
    the exact `statistic`, and the `signs` at which it is least.
    """

    bandwidth: Option = eqx.field(default=0.1, converter=numeric)

    odd_details = ("signs",)

    def __check_init__(self) -> None:
        holds = lambda width: width.ndim == 0 and 0 < width <= 1
        require(holds, "bandwidth must be one number above 0 and at most 1", self.bandwidth)

    def measure(self, n: int, wide: bool = False) -> Measure:
        return _Copula(self.bandwidth, WIDE if wide else NARROW, n <= _SIGNED)

    def plan(self, n: int, local: bool, restart: bool = False) -> Plan:
        """From four shocks on, nearly every start ends in a minimum of its own."""
        plan = super().plan(n, local, restart)
        return dataclasses.replace(plan, kicks=2 * max(plan.starts - 1, 0) if n > 3 else 0)

    def statistic(self, shocks: Shocks, weights: Weights = None) -> Scalar:
        """The exact statistic of these shocks, with these signs."""
        series, shares = by_shock(shocks, weights)
        ranks = _ranks(series, shares)
        features = lambda *ends: _with_product(list(map(_exact_kernel, *ends)))
        return _statistic(row_means(features, list(ranks), shares), shares)

    def describe(self, shocks: Shocks, weights: Weights = None) -> Details:
        series, shares = by_shock(*frozen((shocks, weights)))
        if len(series) > _SIGNED:
            signs = jnp.where(series**3 @ shares < 0, -1, 1).astype(series.dtype)
            least = self.statistic(series.T * signs, shares)
        else:
            ranks = _ranks(jnp.concatenate([series, -series]), shares)
            least, signs = _least(_exact_kernel, ranks, shares)
        return {"statistic": jnp.full(len(series), least), "signs": signs}


def _ranks(series: Paths, shares: Shares) -> Paths:
    below = lambda here, there: [(there[0] <= here[0]).astype(shares.dtype)]
    return row_means(below, [series], shares)[0]


def _exact_kernel(here: Array, there: Array) -> Block:
    return 1 - jnp.maximum(here, there)


def _with_product(kernels: list[Block]) -> list[Block]:
    return [*kernels, functools.reduce(operator.mul, kernels)]


def _statistic(means: Means, shares: Shares) -> Scalar:
    margins = functools.reduce(operator.mul, list(means[:-1]))
    overall = functools.reduce(operator.mul, list(means[:-1] @ shares))
    return effective_count(shares, len(shares)) * ((means[-1] - 2 * margins) @ shares + overall)


def _least(
    kernel: Callable[[Array, Array], Block], ranks: Paths, shares: Shares
) -> tuple[Scalar, Float[Array, " shock"]]:
    """The least statistic and its signs, from the ranks of the shocks and of their negatives."""
    n = len(ranks) // 2
    flips = np.array(list(itertools.product((0, 1), repeat=n)))
    chosen = np.arange(n) + n * flips

    def features(here: list[Array], there: list[Array]) -> list[Block]:
        kernels = list(map(kernel, here, there))
        return [*kernels, *(_with_product([kernels[i] for i in row])[-1] for row in chosen)]

    means = row_means(features, list(ranks), shares, True)
    rows = np.column_stack([chosen, 2 * n + np.arange(len(flips))])
    values = jax.vmap(_statistic, (0, None))(means[rows], shares)
    return values.min(), jnp.asarray(1 - 2 * flips, ranks.dtype)[values.argmin()]


class _Copula(Measure):
    """On ranks less ½, the kernel `1 − max(u, v)` is `(1 − |u − v| − u − v) / 2`."""

    bandwidth: Option
    width: float = eqx.field(static=True)
    signed: bool = eqx.field(static=True)

    def margins(self, shocks: Paths, shares: Shares) -> Paths:
        return smooth_ranks(shocks, shares, self.bandwidth) - 0.5

    def signs(self, margins: Paths, shares: Shares) -> Float[Array, "shock 1"]:
        if not self.signed:
            return super().signs(margins, shares)
        kernel = lambda *ends: dataclasses.replace(self, width=NARROW).link(*ends).value
        return _least(kernel, jnp.concatenate([margins, -margins]), shares)[1][:, None]

    def link(self, here: Array, there: Array) -> Link:
        _, slope, bend = rounded(here - there, self.width)
        size, tilt = distance(here - there, self.width) + 3 * self.width / 8, float(self.signed)
        value = (1 - size - tilt * (here + there)) / 2
        return Link(value, -(tilt + slope) / 2, (slope - tilt) / 2, -bend / 2)

    def features(self, links: list[Block]) -> list[Block]:
        return _with_product(links)

    def combine(self, means: Means, shares: Shares) -> Scalar:
        return _statistic(means, shares)

    def curved(self, n: int) -> int:
        return n
