"""Orthonormal columns, by formulas that differentiate and call no library."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jsvar.core.arrays import Square, product
from jsvar.core.linalg import cholesky_and_inverse

Columns = Float[Array, "n column"]


def orthonormalised(columns: Columns) -> tuple[Columns, Float[Array, " column"]]:
    """Gram–Schmidt, and the length of what each column adds to those before it."""
    root, inverted = cholesky_and_inverse(product(columns.T, columns))
    return product(columns, inverted.T), jnp.diag(root)


def extended(columns: Columns) -> Square:
    """An orthogonal matrix that begins with these orthonormal columns, by reflections."""
    n, k = columns.shape
    basis = jnp.eye(n, dtype=columns.dtype)
    for j in range(k):
        mirror = (basis * columns[:, j, None]).sum(axis=0) * (jnp.arange(n) >= j)
        # Of the two reflections, the one in which nothing cancels.
        mirror = mirror.at[j].add(jnp.where(jax.lax.stop_gradient(mirror[j]) < 0, -1, 1))
        basis -= (basis * mirror).sum(axis=1, keepdims=True) * mirror * (2 / (mirror**2).sum())
    return jnp.hstack([columns, basis[:, k:]])
