"""Ways to draw new innovations from the residuals.

A row of weight zero is never drawn, and keeps its own residual.
"""

import abc
import itertools

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int, PRNGKeyArray

from jsvar.core.arrays import Series, Shocks, Square, require_choice, require_count
from jsvar.core.linalg import inverse, solve
from jsvar.core.var import covariance
from jsvar.core.weights import Weights, weighted_mean
from jsvar.errors import InputError
from jsvar.inference.bootstrap.paths import Doubt, local_variances, pooled
from jsvar.inference.bootstrap.volatility import (
    GRID,
    Volatility,
    next_variance,
    weigh_volatility,
)

Rows = Int[Array, " time"]
SCHEMES = ("auto", "block", "iid", "volatility", "garch", "wild", "rademacher")
WILD = ("wild", "rademacher")
WITHOUT_BLOCKS = ("iid", "garch", *WILD)
# What `Rescaled.kind` counts.
KINDS = ("block", "volatility", "garch")

# Log odds. Clusters need little, since GARCH draws do no harm where there are none. A shift
# must beat them clearly, since a kept path hides how unsure the shocks' size is.
_SHIFT, _SHIFT_OVER_CLUSTERS, _CLUSTERS = 3.0, 4.0, -0.5
# The most by which a GARCH draw's mean variance exceeds the sample's. Without fourth moments, one
# draw would otherwise decide a standard error.
_LARGEST = 2.5
# A GARCH's level lies further above its sample's than below, since most samples miss the bursts.
_UPWARDS = 1.3


class Scheme(eqx.Module):
    residuals: Series

    @abc.abstractmethod
    def __call__(self, key: PRNGKeyArray) -> tuple[Series, Rows]:
        """New innovations, and the row of the residuals that each came from."""

    def dates(self, rows: Rows) -> Rows:
        """The rows whose dated options, such as known variances, belong to these innovations."""
        return rows


class Blocks(Scheme):
    """Overlapping blocks without wrapping (Brüggemann, Jentsch and Trenkler 2016).

    The length is data, so a new one compiles nothing. Length one is the iid bootstrap.
    """

    kept: Bool[Array, " time"]
    order: Rows
    starts: Int[Array, ""]
    block: Rows
    position: Rows
    centres: Series

    def __init__(self, residuals: Series, length: int | Array, weights: Weights = None):
        nobs, length = len(residuals), jnp.asarray(length, jnp.int32)
        weights = jnp.ones(nobs, residuals.dtype) if weights is None else weights
        self.residuals, self.kept = residuals, weights > 0
        self.order = jnp.argsort(~self.kept, stable=True).astype(jnp.int32)
        place = jnp.maximum(jnp.cumsum(self.kept, dtype=jnp.int32) - 1, 0)
        self.starts = place[-1] + 2 - length
        self.block, self.position = jnp.divmod(place, length)
        # At each position in a block, the mean of the residuals that can land there.
        terms = jnp.column_stack([residuals * weights[:, None], weights])[self.order]
        sums = jnp.cumsum(jnp.pad(terms, ((1, 0), (0, 0))), axis=0)
        sums = sums[self.position + self.starts] - sums[self.position]
        self.centres = jnp.where(self.kept[:, None], sums[:, :-1] / sums[:, -1:], 0)

    def __call__(self, key: PRNGKeyArray) -> tuple[Series, Rows]:
        nobs = len(self.residuals)
        first = random_rows(key, nobs, self.starts).astype(jnp.int32)[self.block]
        rows = self.order[first + self.position]
        rows = jnp.where(self.kept, rows, jnp.arange(nobs, dtype=jnp.int32))
        return self.residuals[rows] - self.centres, rows


class Rescaled(Scheme):
    """Blocks of standardised shocks, times deviations: one, a fitted path, or a fresh GARCH.

    The `kind` is data, so one compiled draw serves all three, and a choice among them. Each
    GARCH draw takes its parameters by their likelihood, since they are far from known.
    """

    blocks: Blocks
    frame: Square
    deviations: Shocks
    kind: Int[Array, ""]
    volatility: Volatility
    doubt: Doubt

    def __call__(self, key: PRNGKeyArray) -> tuple[Series, Rows]:
        draws, rows = self.blocks(key)
        clustered = lambda: self._garch(jax.random.fold_in(key, 1), draws)
        kinds = lambda: self.deviations, lambda: self._path(draws), clustered
        deviations = jax.lax.switch(self.kind, kinds)
        innovations = ((draws * deviations)[:, None] * self.frame).sum(axis=2)
        return jnp.where(self.blocks.kept[:, None], innovations, self.residuals), rows

    def dates(self, rows: Rows) -> Rows:
        return jnp.where(self.kind == 0, rows, jnp.arange(len(rows), dtype=rows.dtype))

    def _path(self, draws: Shocks) -> Shocks:
        errors = (self.doubt.waves[..., None] * self.doubt(draws)[:, None]).sum(axis=0)
        return self.deviations * jnp.exp(errors / 2)

    def _garch(self, key: PRNGKeyArray, draws: Shocks) -> Shocks:
        # One number serves every shock, so that their order does not matter.
        chance, date = jax.random.uniform(key, (2,), draws.dtype)
        model = (jnp.cumsum(self.volatility.chances, axis=0)[:-1] < chance).sum(axis=0)
        news, persistence = jnp.asarray(GRID, draws.dtype)[model].T

        def advance(variance: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
            after = next_variance(variance, variance * now[0], news, persistence)
            return jnp.where(now[1], after, variance), variance

        row = self.blocks.order[(date * self.blocks.kept.sum()).astype(jnp.int32)]
        first = self.deviations[row] ** 2
        variances = jax.lax.scan(advance, first, (draws**2, self.blocks.kept))[1]
        # A large shock echoes in the variances after it.
        error = jnp.clip((1 + news / (1 - persistence)) * self.doubt(draws)[0], -1, 1)
        level = jnp.exp(error * jnp.where(error > 0, _UPWARDS, 1))
        count = self.blocks.kept.sum().astype(draws.dtype)
        mean = jnp.where(self.blocks.kept[:, None], variances, 0).sum(axis=0) / count
        return jnp.sqrt(variances * jnp.minimum(level, _LARGEST / mean))


class Wild(Scheme):
    """Each residual vector times one Gaussian or Rademacher weight.

    This erases skewness and fixes or inflates the even moments, on which identification rests.
    """

    gaussian: bool = eqx.field(static=True)
    weights: Weights = None

    def __call__(self, key: PRNGKeyArray) -> tuple[Series, Rows]:
        draw = jax.random.normal if self.gaussian else jax.random.rademacher
        nobs = len(self.residuals)
        factors = draw(key, (nobs, 1), self.residuals.dtype)
        if self.weights is not None:
            factors = jnp.where(self.weights[:, None] > 0, factors, 1)
        return self.residuals * factors, jnp.arange(nobs, dtype=jnp.int32)


class Joined(Scheme):
    """A scheme for each stretch of the sample, one after another."""

    parts: tuple[Scheme, ...]

    def __call__(self, key: PRNGKeyArray) -> tuple[Series, Rows]:
        keys = jax.random.split(key, len(self.parts))
        innovations, rows = zip(*(part(keys[m]) for m, part in enumerate(self.parts)), strict=True)
        firsts = np.cumsum([0, *map(len, rows)]).tolist()
        shifted = [own + first for own, first in zip(rows, firsts, strict=False)]
        return jnp.concatenate(innovations), jnp.concatenate(shifted)

    def dates(self, rows: Rows) -> Rows:
        firsts = np.cumsum([0, *(len(part.residuals) for part in self.parts)]).tolist()
        spans = zip(self.parts, itertools.pairwise(firsts), strict=True)
        return jnp.concatenate([part.dates(rows[a:b] - a) + a for part, (a, b) in spans])


def rescaled(
    residuals: Series,
    frame: Square,
    kind: int | Array,
    length: int | Array,
    weights: Weights = None,
    variances: Shocks | None = None,
    modelled: Bool[Array, ""] | bool = False,
) -> Rescaled:
    """The scheme `KINDS[kind]` for the shocks of `frame`; a negative kind lets the data choose.

    `variances` is the path to keep. Without one it is a local mean over √T periods. Unless it is
    `modelled`, only as much of the shocks' differences is kept as is not noise.
    """
    shocks = residuals @ inverse(frame).T
    sizes = jnp.sqrt(weighted_mean(shocks**2, weights))
    shocks, frame = shocks / sizes, frame * sizes
    volatility = weigh_volatility(shocks, weights)
    kind = jnp.where(kind < 0, suited_kind(volatility), kind).astype(jnp.int32)
    if variances is None:
        variances = local_variances(shocks, weights)
    variances = jnp.where(modelled, variances, pooled(variances, shocks, weights))
    path = jnp.where(kind == 2, volatility.variances, variances / weighted_mean(variances, weights))
    deviations = jnp.where(kind == 0, 1, jnp.sqrt(path))
    # Dividing leaves small correlations, which would move the draws off the estimate.
    standard = shocks / deviations
    standard = standard - weighted_mean(standard, weights)
    now, wanted = jax.lax.map(
        _root, jnp.stack([covariance(x, weights) for x in (standard, shocks)])
    )
    standard = standard @ solve(now, wanted)
    blocks = Blocks(
        jnp.where(kind == 0, shocks, standard), jnp.where(kind == 2, 1, length), weights
    )
    doubt = Doubt(standard, blocks.kept, weights)
    return Rescaled(residuals, blocks, frame, deviations, kind, volatility, doubt)


def _root(moments: Square) -> Square:
    """The symmetric root of a matrix near the identity, by Newton's iteration."""
    improve = lambda _, root: (root + solve(root, moments)) / 2
    return jax.lax.fori_loop(0, 6, improve, jnp.eye(len(moments), dtype=moments.dtype))


def suited_kind(volatility: Volatility) -> Int[Array, ""]:
    lasting = volatility.shift > jnp.maximum(_SHIFT, volatility.clusters + _SHIFT_OVER_CLUSTERS)
    return jnp.where(lasting, 1, jnp.where(volatility.clusters > _CLUSTERS, 2, 0))


def random_rows(key: PRNGKeyArray, size: int, count: int | Array) -> Rows:
    """Whole numbers below `count`. The remainder favours none by more than count / 2³²."""
    return jax.random.bits(key, (size,), jnp.uint32) % jnp.asarray(count, jnp.uint32)


def default_block_length(nobs: int) -> int:
    return max(1, round(nobs**0.25))


def block_length_of(name: str, nobs: int, block_length: int | None) -> int:
    """Check a scheme's name and length together; the length is one where there are no blocks."""
    require_choice("scheme", name, SCHEMES)
    blocks = name not in WITHOUT_BLOCKS
    if block_length is None:
        return default_block_length(nobs) if blocks else 1
    if not blocks and block_length != 1:
        raise InputError(f'block_length belongs to scheme="block", not to {name!r}')
    if require_count("block_length", block_length) > nobs // 2:
        raise InputError(f"block_length can be at most half of the {nobs} observations")
    return int(block_length)


def kind_of(name: str, own: str | None = None) -> int:
    """A scheme's place in `KINDS`; negative where neither its name nor the method decides."""
    name = (own or name) if name == "auto" else name
    return -1 if name == "auto" else KINDS.index(name) if name in KINDS else 0
