"""Smoothed ranks: a kernel estimate of each series' distribution function, at its own values.

The series are spread on a grid and smoothed by Fourier transform, so the cost is linear in time.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jsvar.core.arrays import Option, Scalar
from jsvar.core.weights import effective_count

Paths = Float[Array, "shock time"]
Shares = Float[Array, " time"]
Column = Float[Array, "shock 1"]

NODES = 512
# The grid wraps around, so its ends keep this many deviations from every observation.
_MARGIN = 2.0
_CYCLES = np.arange(NODES // 2 + 1) / NODES
# A cubic spline damps each frequency once on the way to the grid, and once on the way back.
_DAMPING = np.sinc(_CYCLES) ** 4


def smooth_ranks(shocks: Paths, shares: Shares, bandwidth: Option = None) -> Paths:
    """`mean_s Φ((ε_t − ε_s) / bandwidth)`, by default with the bandwidth of Sheather and Jones."""
    # No rotation changes the longest row, so none moves the grid.
    reach, dtype = jnp.sqrt(jnp.where(shares > 0, (shocks**2).sum(axis=0), 0).max()), shocks.dtype
    spacing = 2 * (reach + _MARGIN) / NODES
    # A row of weight zero keeps its place, since its weight has a derivative.
    position = jnp.clip(shocks / spacing + NODES // 2, 1, NODES - 3)
    cell = jnp.floor(position)
    nodes = cell.astype(jnp.int32)[:, None] + np.arange(-1, 3, dtype=np.int32)[:, None]
    nodes = nodes + NODES * np.arange(len(shocks), dtype=np.int32)[:, None, None]
    right = position - cell
    left = 1 - right
    middle = lambda x: 4 + x * x * (3 * x - 6)
    spline = jnp.stack([left**3, middle(right), middle(left), right**3], axis=1) / 6
    masses = jnp.zeros(len(shocks) * NODES, dtype).at[nodes].add(spline * shares)
    spectrum = jnp.fft.rfft(masses.reshape(-1, NODES)) / _DAMPING.astype(dtype)
    centre = (position * shares).sum(axis=1, keepdims=True)
    if bandwidth is None:
        deviation = jnp.sqrt(((position - centre) ** 2 * shares).sum(axis=1, keepdims=True))
        count = jnp.asarray(effective_count(shares, len(shares)))
        width = _sheather_jones(spectrum, centre, deviation, count)
    else:
        width = bandwidth / spacing
    # The grid resolves nothing narrower than a cell.
    grid = _distribution(spectrum / _DAMPING.astype(dtype), centre, (width**8 + 1) ** 0.125)
    return (grid.ravel()[nodes] * spline).sum(axis=1)


def _distribution(
    spectrum: Complex[Array, "shock frequency"], centre: Column, width: Option
) -> Float[Array, "shock node"]:
    frequency = (2 * np.pi * _CYCLES).astype(centre.dtype)
    integral = np.r_[0, 1 / frequency[1:]].astype(centre.dtype)
    periodic = jnp.fft.irfft(-1j * spectrum * (integral * jnp.exp(-((width * frequency) ** 2) / 2)))
    return periodic + (np.arange(NODES, dtype=centre.dtype) - centre) / NODES + 0.5


def _sheather_jones(
    spectrum: Complex[Array, "shock frequency"], centre: Column, deviation: Column, count: Scalar
) -> Column:
    """The bandwidth that solves their equation, in cells, with the constants of R's `bw.SJ`."""
    squares = ((2 * np.pi * _CYCLES) ** 2).astype(centre.dtype)
    power = (spectrum.real**2 + spectrum.imag**2) * (2 / NODES * count / (count - 1))

    def roughness(order: int, width: Column) -> Column:
        terms = power * squares**order * jnp.exp(-(width**2) * squares / 2)
        return terms.sum(axis=1, keepdims=True)

    # Soft quartiles and a soft minimum, since a kink in the bandwidth would stall Newton's method.
    below = _distribution(spectrum, centre, 2.0)
    inner = jax.nn.sigmoid((below - 0.25) * 100) - jax.nn.sigmoid((below - 0.75) * 100)
    ratio = 1.349 * deviation / inner.sum(axis=1, keepdims=True)
    scale = deviation * jnp.exp(-jax.nn.softplus(40 * jnp.log(ratio)) / 40)
    second, third = 1.24 * scale * count ** (-1 / 7), 1.23 * scale * count ** (-1 / 9)
    factor = 1.357 * (roughness(2, second) / roughness(3, third)) ** (1 / 7)

    def improve(width: Column, _: None) -> tuple[Column, None]:
        curvature = roughness(2, factor * width ** (5 / 7))
        return (2 * math.sqrt(math.pi) * count * curvature) ** -0.2, None

    return jax.lax.scan(improve, scale * count**-0.2, length=8)[0]
