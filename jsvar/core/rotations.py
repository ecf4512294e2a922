"""Charts of the rotation group, their inverses, and sets of rotations.

Angles belong to the pairs (0, 1), (0, 2), ..., (1, 2), ... In every chart a small angle
for the pair (i, j) turns axis i towards axis j.
"""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jsvar.core.arrays import Square, as_float, full_precision, product, varying
from jsvar.core.linalg import solve
from jsvar.errors import InputError

Angles = Float[Array, " pair"]


def pairs(n: int) -> tuple[np.ndarray, np.ndarray]:
    first, second = np.triu_indices(n, 1)
    return first, second


def skew(angles: Angles) -> Square:
    """The skew-symmetric matrix with the angles below its diagonal."""
    n = _dimension(angles)
    first, second = pairs(n)
    position, sign = np.zeros((n, n), int), np.zeros((n, n), angles.dtype)
    position[first, second] = position[second, first] = np.arange(len(first))
    sign[second, first], sign[first, second] = 1, -1
    return angles[position] * sign


def unskew(matrix: Float[Array, "... n n"]) -> Float[Array, "... pair"]:
    """The angles of a matrix's skew-symmetric part."""
    first, second = pairs(matrix.shape[-1])
    return (matrix[..., second, first] - matrix[..., first, second]) / 2


def cayley(angles: Angles) -> Square:
    """`(I − S/2)⁻¹ (I + S/2)`: rational, and covers every rotation without a half turn."""
    half = skew(as_float(angles)) / 2
    identity = jnp.eye(len(half), dtype=half.dtype)
    if len(half) > 3:
        return solve(identity - half, identity + half)
    # Rodrigues' closed form spares each Newton step a loop.
    return identity + (half + product(half, half)) * (4 / (2 + (half * half).sum()))


def inverse_cayley(rotation: Square) -> Angles:
    rotation = as_float(rotation)
    identity = jnp.eye(len(rotation), dtype=rotation.dtype)
    return 2 * unskew(jnp.linalg.solve(rotation + identity, rotation - identity))


@full_precision
def exponential(angles: Angles) -> Square:
    return jax.scipy.linalg.expm(skew(as_float(angles)))


@full_precision
def inverse_exponential(rotation: Square) -> Angles:
    """The principal logarithm of a rotation that holds no half turn."""
    rotation = as_float(rotation)
    identity = jnp.eye(len(rotation), dtype=rotation.dtype)
    # I + Q has the square root of Q as its polar factor. Newton's iteration finds it, and is
    # differentiable where the SVD is not: at repeated singular values.
    root = jax.lax.fori_loop(0, 40, lambda _, x: (x + jnp.linalg.inv(x).T) / 2, identity + rotation)
    nodes, weights = (x.astype(rotation.dtype) for x in np.polynomial.legendre.leggauss(24))
    change = root - identity
    path = jnp.linalg.inv(identity + (nodes[:, None, None] + 1) / 2 * change) @ change
    return unskew(jnp.tensordot(weights, path, 1))


def givens(angles: Angles) -> Square:
    """The product of plane rotations, in the order of the pairs."""
    angles = as_float(angles)
    n = _dimension(angles)

    def turn(rotation: Square, plane: tuple) -> tuple[Square, None]:
        return _turn_columns(rotation, *plane), None

    start = varying(jnp.eye(n, dtype=angles.dtype), angles)
    return jax.lax.scan(turn, start, (*pairs(n), angles))[0]


def inverse_givens(rotation: Square) -> Angles:
    """The angles of a rotation of determinant one."""

    def eliminate(rest: Square, plane: tuple) -> tuple[Square, Array]:
        i, j = plane
        angle = jnp.arctan2(rest[i, j], rest[i, i])
        return _turn_columns(rest, i, j, angle), angle

    return jax.lax.scan(eliminate, as_float(rotation).T, pairs(len(rotation)))[1]


@full_precision
def nearest_rotation(matrix: Square) -> Square:
    """The orthogonal matrix closest to this one."""
    left, _, right = jnp.linalg.svd(matrix)
    return left @ right


def random_rotation(key: PRNGKeyArray, n: int) -> Square:
    """A uniform draw from the orthogonal matrices."""
    basis, factor = jnp.linalg.qr(jax.random.normal(key, (n, n)))
    return basis * jnp.sign(jnp.diag(factor))


def uniform_rotations(n: int, count: int, seed: int = 0) -> Float[np.ndarray, "count n n"]:
    """Fixed uniform draws. NumPy promises never to change this generator's stream."""
    basis, factor = np.linalg.qr(np.random.RandomState(seed).normal(size=(count, n, n)))
    return basis * np.sign(np.diagonal(factor, axis1=1, axis2=2))[:, None, :]


@functools.cache
def spread_rotations(n: int, count: int) -> Float[np.ndarray, "count n n"]:
    """The identity, then rotations that stay far apart however their columns are relabelled."""
    pool = uniform_rotations(n, max(256, 4 * count))
    chosen, likeness = [np.eye(n)], np.zeros(len(pool))
    while len(chosen) < count:
        overlap = np.square(np.square(chosen[-1].T @ pool)).sum(axis=(1, 2))
        likeness = np.maximum(likeness, overlap)
        chosen.append(pool[likeness.argmin()])
    return np.stack(chosen)


def _dimension(angles: Angles) -> int:
    n = (1 + math.isqrt(1 + 8 * angles.size)) // 2
    if angles.ndim != 1 or n * (n - 1) // 2 != angles.size:
        raise InputError(f"a rotation has n(n − 1)/2 angles in a vector, got shape {angles.shape}")
    return n


def _turn_columns(matrix: Square, i: Array, j: Array, angle: Array) -> Square:
    cos, sin = jnp.cos(angle), jnp.sin(angle)
    left, right = matrix[:, i], matrix[:, j]
    return matrix.at[:, i].set(cos * left + sin * right).at[:, j].set(cos * right - sin * left)
