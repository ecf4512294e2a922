"""Points spread over a grid, which gives the Gaussian kernel sum in linear time.

A Gaussian kernel is the convolution of two narrower ones, and the trapezoid rule computes that
convolution almost exactly: spread each point's bell over its nearest nodes, then read back.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple, Self, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

Spread = Float[Array, "time channel node"]
Result = TypeVar("Result")

# The nodes that a point reaches, their distance in bandwidths, and their places from its cell.
NODES = 16
SPACING = 0.6
PLACES = np.arange(1 - NODES // 2, 1 + NODES // 2, dtype=np.float32)


class Cells(eqx.Module):
    """Each point's first node on a grid of `size` nodes, and how far into its cell it lies."""

    first: Int[Array, "... time"]
    within: Float[Array, "... time"]
    size: int = eqx.field(static=True)

    @classmethod
    def of(cls, positions: Float[Array, "... time"], size: int | None = None) -> Self:
        """Any points fit the default size. Points that do not fit a smaller one give NaN."""
        size, cells = (
            size or NODES * positions.shape[-1],
            jnp.floor(jax.lax.stop_gradient(positions)),
        )
        room = size - NODES

        def packed() -> Array:
            first = _closed_up(cells)
            return jnp.where(first <= room, first, jnp.nan)

        # NaN is no reason to sort.
        outside = (jnp.abs(cells) > room // 2).any()
        first = jax.lax.cond(outside, packed, lambda: cells + room // 2)
        return cls(jnp.clip(first.astype(jnp.int32), 0, room), positions - cells + 0 * first, size)

    def pool(self, masses: Float[Array, " time"]) -> Float[Array, "time node"]:
        """At each point's nodes, the sum of all points' bells times their masses."""
        values = (masses[:, None] * smooth_bells(self.within))[:, None]
        return on_grid(lambda grid: grid.fetch(self, grid.spread(self, values)))[..., 0]


class Grid(NamedTuple):
    """`spread(cells, values)` adds up what the points put on their nodes.

    `fetch(cells, *sums)` gives those sums at each point's nodes, as time × node × channel.
    """

    spread: Callable[[Cells, Spread], Array]
    fetch: Callable[..., Float[Array, "time node channel"]]


def on_grid(work: Callable[[Grid], Result]) -> Result:
    """Do this with the grid that suits the device."""
    scattered = Grid(_scatter, _gather)
    ordered = Grid(
        lambda cells, values: _pool_by_sorting(values, cells.first),
        lambda cells, *sums: jnp.concatenate(sums, axis=1).mT,
    )
    return jax.lax.platform_dependent(cpu=lambda: work(scattered), default=lambda: work(ordered))


@jax.jit
def bells(within: Float[Array, " time"], masses: Array | None = None) -> Float[Array, "time node"]:
    """Each node's Gaussian to within 1e-10, by a polynomial: a third of the cost of `exp`.

    It is that of the reciprocal, because XLA repeats cheap work for each use, but no division.
    """
    knots = np.polynomial.chebyshev.chebpts1(12) / 2
    inverted = np.exp((SPACING * (knots[:, None] + 0.5 - PLACES)) ** 2)
    rows = np.polynomial.polynomial.polyfit(knots, inverted, 11).astype(within.dtype)[::-1, None]
    centred = within[:, None] - 0.5
    return (1 if masses is None else masses[:, None]) / functools.reduce(
        lambda total, row: total * centred + row, rows
    )


@jax.custom_jvp
def smooth_bells(within: Float[Array, " time"]) -> Float[Array, "time node"]:
    """`bells` with the Gaussian's own slope. The polynomial's would take long to compile."""
    return bells(within)


@smooth_bells.defjvp
def _smooth_bells_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    values = smooth_bells(*primals)
    slopes = 2 * SPACING**2 * (PLACES - primals[0][:, None]) * values
    return values, slopes * tangents[0][:, None]


def _scatter(cells: Cells, values: Spread) -> Float[Array, "channel node"]:
    empty = jnp.zeros((values.shape[1], cells.size), values.dtype)
    layout = jax.lax.ScatterDimensionNumbers((1, 2), (), (1,))
    return jax.lax.scatter_add(
        empty, cells.first[:, None], values, layout, mode="promise_in_bounds"
    )


def _gather(cells: Cells, *sums: Float[Array, "channel node"]) -> Float[Array, "time node channel"]:
    # With the channels innermost a CPU reads four at once.
    table = jnp.concatenate(sums).T
    layout, window = jax.lax.GatherDimensionNumbers((1, 2), (), (0,)), (NODES, table.shape[1])
    return jax.lax.gather(table, cells.first[:, None], layout, window, mode="promise_in_bounds")


def _pool_by_sorting(values: Spread, first: Int[Array, " time"]) -> Spread:
    """The same without a scatter, whose order of addition on a GPU changes from run to run.

    Each point has one node for each remainder by 16. With the points in order, those that share
    that node are neighbours, and the reach of their sums doubles in each pass.
    """
    order, lanes, time = jnp.argsort(first), np.arange(NODES), np.arange(len(first))[:, None]
    # These gathers only permute, so that their transposes add nothing either.
    permuted = lambda x, rows, columns: x.at[rows, :, columns].get(unique_indices=True).mT
    ascending = first[order][:, None]
    place = (lanes - ascending) % NODES
    own, node = permuted(values, order[:, None], place), ascending + place

    def widen(sums: tuple[Spread, ...], reach: Array) -> tuple[tuple[Spread, ...], None]:
        def extended(part: Spread, shift: Array) -> Spread:
            same = (jnp.roll(node, shift, 0) == node) & (time >= shift) & (time < len(node) + shift)
            return part + jnp.where(same[:, None], jnp.roll(part, shift, 0), 0)

        return (extended(sums[0], reach), extended(sums[1], -reach)), None

    reaches = 2 ** np.arange((len(first) - 1).bit_length())
    start: tuple[Array, ...] = own, own
    before, after = jax.lax.scan(widen, start, jnp.asarray(reaches))[0]
    back = jnp.argsort(order)[:, None]
    return permuted(before + after - own, back, (first[:, None] + lanes) % NODES)


def _closed_up(cells: Float[Array, "... time"]) -> Float[Array, "... time"]:
    """Shrink the gaps that no nodes reach across, so that no outlier can leave the grid."""
    index = jax.lax.broadcasted_iota(jnp.int32, cells.shape, cells.ndim - 1)
    ascending, order = jax.lax.sort_key_val(cells, index)
    gaps = jnp.minimum(jnp.diff(ascending, prepend=ascending[..., :1]), NODES)
    return jax.lax.sort_key_val(order, jnp.cumsum(gaps, axis=-1))[1]
