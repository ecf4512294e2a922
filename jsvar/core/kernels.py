"""Kernel estimates of a shock's density and of its variance over time."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jsvar.core.arrays import Option, Shocks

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


def kernel_density(points: Shocks, bandwidth: Option, kernel: str = "gaussian") -> Shocks:
    """Each column's density estimate at its own points, each point included."""
    if kernel == "gaussian":
        return _gaussian_density(points, bandwidth)
    return exact_density(points, bandwidth, kernel)


def exact_density(
    points: Shocks, bandwidth: Option, kernel: str = "gaussian", at: Shocks | None = None
) -> Shocks:
    """The sum over all pairs: quadratic in time, though linear in memory."""

    @jax.checkpoint
    def density(point: Array) -> Array:
        return KERNELS[kernel]((point - points) / bandwidth).mean(axis=0) / bandwidth

    return jax.lax.map(density, points if at is None else at, batch_size=min(len(points), 64))


def _gaussian_density(points: Shocks, bandwidth: Option) -> Shocks:
    """The same sum in linear time.

    A Gaussian kernel is the convolution of two narrower ones, and the trapezoid rule computes
    that convolution almost exactly: spread each point over its nearest nodes, then read back.
    """
    nobs, n = points.shape
    position = (points / (_SPACING * bandwidth)).T
    cell = jnp.floor(jax.lax.stop_gradient(position))
    offsets = (position - cell).reshape(-1, 1) - np.arange(
        1 - _NODES // 2, 1 + _NODES // 2, dtype=points.dtype
    )
    weights = jnp.exp(-((_SPACING * offsets) ** 2))
    size = _NODES * nobs
    first = _first_nodes(cell, size) + size * np.arange(n, dtype=np.int32)[:, None]
    first = first.reshape(-1, 1)
    grid = jax.lax.scatter_add(
        jnp.zeros(n * size, points.dtype),
        first,
        weights,
        jax.lax.ScatterDimensionNumbers((1,), (), (0,)),
        mode="promise_in_bounds",
    )
    nearby = jax.lax.gather(
        grid,
        first,
        jax.lax.GatherDimensionNumbers((1,), (), (0,)),
        (_NODES,),
        mode="promise_in_bounds",
    )
    sums = (weights * nearby).sum(axis=1).reshape(n, nobs).T
    return sums * (_SPACING / (math.pi * nobs * bandwidth))


def _first_nodes(cell: Float[Array, "shock time"], size: int) -> Int[Array, "shock time"]:
    """Where each point's nodes begin on a grid of this size, which no outlier can leave."""

    def closed_up() -> Array:
        # Points further apart than their nodes reach do not interact, so such gaps can shrink.
        order = jnp.argsort(cell, axis=1)
        ranked = jnp.take_along_axis(cell, order, axis=1)
        gaps = jnp.minimum(jnp.diff(ranked, axis=1, prepend=ranked[:, :1]), _NODES)
        rows = np.arange(len(cell))[:, None]
        return jnp.zeros_like(cell).at[rows, order].set(jnp.cumsum(gaps, axis=1))

    shifted = cell - cell.min(axis=1, keepdims=True)
    nodes = jax.lax.cond(shifted.max() > size - _NODES, closed_up, lambda: shifted)
    return jnp.clip(nodes.astype(jnp.int32), 0, size - _NODES)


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
