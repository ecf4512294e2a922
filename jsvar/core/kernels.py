"""Kernel estimates of a shock's density and of its variance over time."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.core.arrays import Option, Scalar, Shocks, elementwise_derivatives

Points = Float[Array, " time"]

KERNELS: dict[str, Callable[[Array], Array]] = {
    "gaussian": lambda x: jnp.exp(-x * x / 2) / math.sqrt(2 * math.pi),
    "epanechnikov": lambda x: 0.75 * jnp.maximum(1 - x * x, 0),
    "triweight": lambda x: 35 / 32 * jnp.maximum(1 - x * x, 0) ** 3,
    "logistic": lambda x: jax.nn.sigmoid(x) * jax.nn.sigmoid(-x),
    "triangular": lambda x: jnp.maximum(1 - jnp.abs(x), 0),
    "uniform": lambda x: 0.5 * (jnp.abs(x) <= 1).astype(x.dtype),
}
# Newton's method needs two derivatives of a density kernel. The values are their deviations.
DENSITY_KERNELS = {"gaussian": 1.0, "logistic": math.pi / math.sqrt(3), "triweight": 1 / 3}

_NODES = 16
_SPACING = 0.6


def rule_of_thumb(nobs: int, kernel: str = "gaussian") -> float:
    """Silverman's bandwidth for unit variance, widened or narrowed to the kernel's spread."""
    return 1.06 * nobs**-0.2 / DENSITY_KERNELS[kernel]


def kernel_density(
    points: Shocks, bandwidth: Option, kernel: str = "gaussian", span: float | None = None
) -> Shocks:
    """Each column's density estimate at its own points, each point included.

    `span` promises a bound on each column's range, in bandwidths, which shortens the grid.
    """
    if kernel != "gaussian":
        return exact_density(points, bandwidth, kernel)

    def density(column: Points) -> Points:
        grid = _Grid(column, bandwidth, span)
        return grid.scale * (grid.weights * grid.pool(grid.weights)).sum(axis=1)

    return jax.vmap(density, 1, 1)(points)


def exact_density(
    points: Shocks, bandwidth: Option, kernel: str = "gaussian", at: Shocks | None = None
) -> Shocks:
    """The sum over all pairs: quadratic in time, though linear in memory."""

    @jax.checkpoint
    def density(point: Array) -> Array:
        return KERNELS[kernel]((point - points) / bandwidth).mean(axis=0) / bandwidth

    return jax.lax.map(density, points if at is None else at, batch_size=min(len(points), 64))


def density_scores(
    points: Shocks, bandwidth: Option, kernel: str = "gaussian"
) -> tuple[Shocks, Shocks]:
    """The first two derivatives of each column's log density estimate, at its own points.

    A point's own kernel moves with it, and so adds nothing to the curvature there.
    """

    def on_grid(column: Points) -> tuple[Points, ...]:
        grid = _Grid(column, bandwidth, None)
        pooled = grid.scale * grid.pool(grid.weights)
        return tuple((pooled * part).sum(axis=1) for part in (grid.weights, *grid.derivatives()))

    if kernel == "gaussian":
        level, slope, bend = jax.vmap(on_grid, 1, 1)(points)
    else:
        at = lambda x: exact_density(points, bandwidth, kernel, x)
        level, slope, bend = elementwise_derivatives(at, points)
    peak = elementwise_derivatives(KERNELS[kernel], jnp.zeros((), points.dtype))[2]
    bend = bend - peak / (len(points) * bandwidth**3)
    return slope / level, bend / level - (slope / level) ** 2


def log_density_expansion(
    points: Points, moves: Float[Array, "move time"], bandwidth: Option, span: float | None = None
) -> tuple[Scalar, Points, Float[Array, "move move"]]:
    """The mean log of the Gaussian density estimate, its gradient, and its Hessian along `moves`.

    Autodiff gives the same, but needs more than twice the passes over the grid.
    """
    grid = _Grid(points, bandwidth, span)
    weights, (slopes, bends) = grid.weights, grid.derivatives()
    pooled = grid.pool(jnp.dstack([weights, slopes[..., None] * moves.T[:, None]]))
    level, tilt = ((pooled * part[..., None]).sum(axis=1).T for part in (weights, slopes))
    total = level[0]
    # A point matters where the density is read at it, and as part of the others' densities.
    both = pooled[..., 0] / total[:, None] + grid.pool(weights / total[:, None])
    gradient, curvature = (both * slopes).sum(axis=1), (both * bends).sum(axis=1)
    change = (moves * tilt[0] + level[1:]) / total
    half = (moves * curvature / 2 + tilt[1:] / total)[:, None] * moves - change[
        :, None
    ] * change / 2
    hessian = half.mean(axis=2)
    return jnp.log(grid.scale * total).mean(), gradient / len(points), hessian + hessian.T


class _Grid:
    """The Gaussian kernel sum in linear time.

    A Gaussian kernel is the convolution of two narrower ones, and the trapezoid rule computes
    that convolution almost exactly: spread each point over its nearest nodes, then read back.
    """

    def __init__(self, points: Points, bandwidth: Option, span: float | None):
        position = points / (_SPACING * bandwidth)
        cell = jnp.floor(jax.lax.stop_gradient(position))
        nodes = np.arange(1 - _NODES // 2, 1 + _NODES // 2, dtype=points.dtype)
        self.offsets = _SPACING * ((position - cell)[:, None] - nodes)
        self.weights = jnp.exp(-self.offsets * self.offsets)
        self.bandwidth = bandwidth
        self.scale = _SPACING / (math.pi * len(points) * bandwidth)
        first = cell - cell.min()
        if span is None:
            self.size = _NODES * len(points)
            first = jax.lax.cond(first.max() > self.size - _NODES, _closed_up, lambda x: x, first)
        else:
            self.size = int(span / _SPACING) + 2 + _NODES
        self.first = jnp.clip(first.astype(jnp.int32), 0, self.size - _NODES)[:, None]

    def derivatives(self) -> tuple[Float[Array, "time node"], Float[Array, "time node"]]:
        """The weights' first two derivatives in their own point."""
        rate = -2 * self.offsets / self.bandwidth
        return rate * self.weights, (rate * rate - 2 / self.bandwidth**2) * self.weights

    def pool(self, values: Float[Array, "time node ..."]) -> Float[Array, "time node ..."]:
        """At each point's nodes, the sum of what all points put there."""
        window, mode = tuple(range(1, values.ndim)), "promise_in_bounds"
        empty = jnp.zeros((self.size, *values.shape[2:]), values.dtype)
        layout = jax.lax.ScatterDimensionNumbers(window, (), (0,))
        sums = jax.lax.scatter_add(empty, self.first, values, layout, mode=mode)
        reading = jax.lax.GatherDimensionNumbers(window, (), (0,))
        return jax.lax.gather(sums, self.first, reading, values.shape[1:], mode=mode)


def _closed_up(cells: Points) -> Points:
    """Shrink the gaps that no nodes reach across, so that no outlier can leave the grid."""
    order = jnp.argsort(cells)
    gaps = jnp.minimum(jnp.diff(cells[order], prepend=0), _NODES)
    return jnp.zeros_like(cells).at[order].set(jnp.cumsum(gaps))


def local_mean(
    values: Float[Array, "time series"], bandwidth: Option, kernel: str = "epanechnikov"
) -> Float[Array, "time series"]:
    """The kernel-weighted mean over nearby periods. The FFT makes any bandwidth equally cheap."""
    nobs = len(values)
    size = 1 << (2 * nobs - 2).bit_length()
    distance = np.minimum(np.arange(size), size - np.arange(size)).astype(values.dtype)
    weights = KERNELS[kernel](jnp.asarray(distance) / bandwidth)
    padded = jnp.concatenate([values.T, jnp.ones((1, nobs), values.dtype)])
    sums = jnp.fft.irfft(jnp.fft.rfft(padded, size) * jnp.fft.rfft(weights), size)[:, :nobs]
    return (sums[:-1] / sums[-1]).T
