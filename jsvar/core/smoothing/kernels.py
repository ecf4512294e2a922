"""Kernel estimates of a shock's density and of its variance over time."""

import math
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.core.arrays import Option, Scalar, Shocks, elementwise_derivatives, inner_sums
from jsvar.core.smoothing.binning import PLACES, SPACING, Cells, Grid, bells, on_grid, smooth_bells
from jsvar.core.weights import Weights, shares, weighted_mean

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


def rule_of_thumb(nobs: Scalar | int, kernel: str = "gaussian") -> Scalar | float:
    """Silverman's bandwidth for unit variance, widened or narrowed to the kernel's spread."""
    return 1.06 * nobs**-0.2 / DENSITY_KERNELS[kernel]


def kernel_density(
    points: Shocks,
    bandwidth: Option,
    kernel: str = "gaussian",
    weights: Weights = None,
) -> Shocks:
    """Each column's density estimate at its own points, each point included."""
    if kernel != "gaussian":
        return _positive(exact_density(points, bandwidth, kernel, weights=weights), weights)
    sums = _grid_sums(points / (SPACING * bandwidth), shares(weights, len(points), points.dtype))
    return _positive(SPACING / (math.pi * bandwidth) * sums, weights)


@jax.jit
def _grid_sums(positions: Shocks, share: Points) -> Shocks:
    """Under `jit`, so that the several uses in a standard error share their traces."""

    def density(column: Points) -> Points:
        cells = Cells.of(column)
        return (smooth_bells(cells.within) * cells.pool(share)).sum(axis=1)

    return jax.vmap(density, 1, 1)(positions)


def exact_density(
    points: Shocks,
    bandwidth: Option,
    kernel: str = "gaussian",
    at: Shocks | None = None,
    weights: Weights = None,
) -> Shocks:
    """The sum over all pairs: quadratic in time, though linear in memory."""

    @jax.checkpoint
    def density(point: Array) -> Array:
        return weighted_mean(KERNELS[kernel]((point - points) / bandwidth), weights) / bandwidth

    return jax.lax.map(density, points if at is None else at, batch_size=min(len(points), 64))


def density_scores(
    points: Shocks, bandwidth: Option, kernel: str = "gaussian", weights: Weights = None
) -> tuple[Shocks, Shocks]:
    """The first two derivatives of each column's log density estimate, at its own points.

    A point's own kernel moves with it, and so adds nothing to the curvature there.
    """
    share = shares(weights, len(points), points.dtype)

    def on_nodes(column: Points) -> tuple[Points, ...]:
        cells = Cells.of(column / (SPACING * bandwidth))
        pooled = SPACING / (math.pi * bandwidth) * smooth_bells(cells.within) * cells.pool(share)
        moments = [(pooled * PLACES**k).sum(axis=1) for k in range(3)]
        return moments[0], *_derivatives(moments, cells.within, bandwidth)

    if kernel == "gaussian":
        level, slope, bend = jax.vmap(on_nodes, 1, 1)(points)
    else:
        at = lambda x: exact_density(points, bandwidth, kernel, x, weights)
        level, slope, bend = elementwise_derivatives(at, points)
    peak = elementwise_derivatives(KERNELS[kernel], jnp.zeros((), points.dtype))[2]
    level, bend = _positive(level, weights), bend - peak * share[:, None] / bandwidth**3
    return slope / level, bend / level - (slope / level) ** 2


def log_density_expansion(
    points: Float[Array, "shock time"],
    moves: Float[Array, "shock move time"],
    share: Points,
    bandwidth: Option,
    nodes: int | None = None,
) -> tuple[Array, Array, Array, Array]:
    """Each row's Gaussian density estimate at its points, and the derivatives of its mean log.

    Next to the density come the gradient, and two arrays `own` and `change` like `moves`. The
    Hessian along moves a and b is the mean of `own[a] moves[b] + moves[a] own[b] − change[a]
    change[b]`. All still need their `share`. Autodiff would take over twice the passes.
    """
    # A share's square must not underflow.
    counted = share > float(jnp.finfo(share.dtype).tiny) ** 0.25
    share = jnp.where(counted, share, 0)
    cells = Cells.of(jnp.where(counted, points, 0) / (SPACING * bandwidth), nodes)
    first = np.arange(moves.shape[1] + 1)[:, None] == 0

    def read(grid: Grid, cells: Cells, moves: Array) -> tuple[Array, Array, Array, Array]:
        masses = bells(cells.within, share)
        sums = grid.spread(cells, masses[:, None])
        total = jnp.where(counted, (grid.fetch(cells, sums)[..., 0] * masses).sum(axis=1), 1)
        # A point matters where the density is read at it, and as part of the others' densities.
        # After that channel come the density's changes as its points follow each move.
        slopes = jnp.pad(moves * (2 * SPACING / bandwidth), ((1, 0), (0, 0)))
        heights = jnp.where(first, share / total, -slopes * cells.within)
        lines = heights.T[:, :, None] + slopes.T[:, :, None] * PLACES
        pooled = grid.fetch(cells, sums, grid.spread(cells, lines * masses[:, None]))
        pooled = pooled.mT * masses[:, None]
        moments = [x.T for x in inner_sums(pooled, pooled * PLACES, pooled * PLACES**2)]
        tilt, bend = _derivatives(moments, cells.within, bandwidth)
        # Each reading holds the point's own share, which these ratios cancel.
        density = total / jnp.where(counted, share, 1)
        gradient, curvature = tilt[0] + tilt[1] * density, bend[0] + bend[1] * density
        own, change = moves * curvature / 2 + tilt[2:], moves * tilt[0] + moments[0][2:]
        return density, gradient / total, own / total, change / total

    each = lambda grid: jax.lax.map(lambda row: read(grid, *row), (cells, moves))
    density, gradient, own, change = on_grid(each)
    return SPACING / (math.pi * bandwidth) * density, gradient, own, change


def _positive(density: Array, weights: Weights) -> Array:
    """A point of weight zero may lie where the density is zero, and its log must stay finite."""
    if weights is None:
        return density
    return jnp.maximum(density, float(jnp.finfo(density.dtype).tiny) ** 0.125)


def _derivatives(moments: Sequence[Array], within: Array, bandwidth: Option) -> tuple[Array, Array]:
    """A reading's first two derivatives in its point, from its moments in the nodes' places."""
    (level, first, second), rate = moments, 2 * SPACING / bandwidth
    slope = first - within * level
    bend = second - within * (first + slope) - level / (2 * SPACING**2)
    return rate * slope, rate**2 * bend


def local_mean(
    values: Float[Array, "time series"],
    bandwidth: Option,
    kernel: str = "epanechnikov",
    weights: Weights = None,
    widest: float | None = None,
) -> Float[Array, "time series"]:
    """The kernel-weighted mean over nearby periods. The FFT makes any bandwidth equally cheap.

    `widest` promises a bound on the bandwidth, which shortens the transform. A period with no
    weight in its reach gets the mean of the whole sample.
    """
    nobs = len(values)
    bounded = widest is not None and kernel not in ("gaussian", "logistic")
    least = nobs + (min(math.ceil(widest or 0), nobs - 1) if bounded else nobs - 1)
    size = min(odd << (-(-least // odd) - 1).bit_length() for odd in (1, 3))
    distance = np.minimum(np.arange(size), size - np.arange(size)).astype(values.dtype)
    taps = KERNELS[kernel](jnp.asarray(distance) / bandwidth)
    table = jnp.vstack([values.T, jnp.ones((1, nobs), values.dtype)])
    if weights is not None:
        table = table * (weights / weights.max())
    sums = jnp.fft.irfft(jnp.fft.rfft(table, size) * jnp.fft.rfft(taps), size)[:, :nobs]
    if weights is not None:
        # Below this the transform's rounding would decide.
        reached = sums[-1] > float(jnp.finfo(values.dtype).eps) ** 0.6
        sums = jnp.where(reached, sums, table.sum(axis=1, keepdims=True))
    return (sums[:-1] / sums[-1]).T
