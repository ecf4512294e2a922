"""Linear algebra for the small matrices of a draw.

A call to LAPACK or cuSOLVER costs far more than such a matrix's arithmetic, and a batched one can
deadlock on a CPU. So these are loops of array operations, and only large matrices go to a library.
Each function takes one matrix, and a singular one gives infinities or NaN.
"""

import functools
from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import sequential_vmap
from jax.scipy import linalg as lapack
from jaxtyping import Array, Float

from jsvar.core.arrays import Scalar, Square, full_precision, product, varying

Vector = Float[Array, " n"]
Columns = Float[Array, "n column"]
Sides = Float[Array, "n ..."]
Result = TypeVar("Result")

# The largest sizes at which the loops are used: on a CPU, and on an accelerator.
SMALL, MEDIUM = 10, 48


def solve(matrix: Square, sides: Sides) -> Sides:
    """`matrix⁻¹ sides`, for a vector or a matrix of right-hand sides."""
    return _solve(True, matrix, sides.reshape(len(sides), -1)).reshape(sides.shape)


def solve_triangular(matrix: Square, sides: Sides) -> Sides:
    """The same for a lower or upper triangular matrix, whose other entries must be zero."""
    return _solve(False, matrix, sides.reshape(len(sides), -1)).reshape(sides.shape)


def inverse(matrix: Square) -> Square:
    return inverse_and_log_determinant(matrix)[0]


def log_determinant(matrix: Square) -> Scalar:
    """The log of the determinant's absolute value."""
    return inverse_and_log_determinant(matrix)[1]


@jax.custom_jvp
@jax.jit
def inverse_and_log_determinant(matrix: Square) -> tuple[Square, Scalar]:
    solution, pivots = _general(matrix, _identity(matrix), exchange=True)
    return solution, jnp.log(jnp.abs(pivots)).sum()


@inverse_and_log_determinant.defjvp
@full_precision
def _inverse_jvp(primals: tuple[Square], tangents: tuple[Square]) -> tuple[tuple, tuple]:
    inverted, logarithm = inverse_and_log_determinant(*primals)
    change = product(inverted, tangents[0])
    return (inverted, logarithm), (-product(change, inverted), jnp.trace(change))


def cholesky(matrix: Square) -> Square:
    """The lower triangular root of a positive definite matrix."""
    return cholesky_and_inverse(matrix)[0]


@jax.custom_jvp
@jax.jit
def cholesky_and_inverse(matrix: Square) -> tuple[Square, Square]:
    """That root, and its inverse."""
    n = len(matrix)

    def by_loop(matrix: Square) -> tuple[Square, Square]:
        def clear(k: Array, table: Columns) -> Columns:
            row = _entry(table, k, 0)
            row = row / jnp.sqrt(_entry(row, k, 1))
            later = jnp.where(jnp.arange(n)[:, None] > k, row[:, :n].T, 0)
            return jnp.where(jnp.arange(n)[:, None] == k, row, table - later * row)

        table = jax.lax.fori_loop(0, n, clear, jnp.hstack([matrix, _identity(matrix)]))
        return jnp.tril(table[:, :n].T), table[:, n:]

    def by_library(matrix: Square) -> tuple[Square, Square]:
        root = jnp.linalg.cholesky(matrix)
        return root, lapack.solve_triangular(root, _identity(matrix), lower=True)

    return _by_size(by_loop, by_library, matrix)


@cholesky_and_inverse.defjvp
@full_precision
def _cholesky_jvp(primals: tuple[Square], tangents: tuple[Square]) -> tuple[tuple, tuple]:
    root, inverted = cholesky_and_inverse(*primals)
    inner = product(inverted, product(tangents[0] + tangents[0].T, inverted.T))
    half = inner * (np.tri(len(root)) / 2 - np.eye(len(root)) / 4).astype(root.dtype)
    return (root, inverted), (product(root, half), -product(half, inverted))


@jax.jit
def solve_definite(matrix: Square, sides: Columns) -> tuple[Columns, Vector]:
    """The solution for a symmetric matrix, and pivots that are all positive if it is definite.

    The solution holds only then. There is no derivative.
    """

    def by_library(matrix: Square, sides: Columns) -> tuple[Columns, Vector]:
        root = jax.lax.linalg.cholesky(matrix, symmetrize_input=False)
        return lapack.cho_solve((root, True), sides), jnp.diag(root) ** 2

    by_loop = functools.partial(_eliminate, exchange=False)
    return _by_size(by_loop, by_library, *jax.lax.stop_gradient((matrix, sides)))


@jax.jit
def symmetric_eigen(matrix: Square) -> tuple[Vector, Square]:
    """Eigenvalues in no set order, and their vectors as columns. There is no derivative."""
    by_library = lambda matrix: tuple(jnp.linalg.eigh(matrix))
    return _by_size(jacobi, by_library, jax.lax.stop_gradient(matrix), small=0)


def jacobi(matrix: Square) -> tuple[Vector, Square]:
    """Jacobi's eigenvalue method, which turns n/2 disjoint planes in each round."""
    n, eps = len(matrix), jnp.finfo(matrix.dtype).eps
    index, partners = np.arange(n), jnp.asarray(_tournament(n))
    size = jnp.abs(matrix).max()

    def turn(state: tuple[Square, Square, Array]) -> tuple[Square, Square, Array]:
        rest, axes, count = state
        other = partners[count % len(partners)]
        own, across = jnp.diag(rest), (rest[index, other] + rest[other, index]) * (other != index)
        gap = own - own[other]
        # Both members of a pair must agree on the direction, also when their entries are equal.
        side = jnp.where(gap == 0, jnp.sign(other - index), jnp.sign(gap)).astype(rest.dtype)
        tangent = side * across / jnp.where(across == 0, 1, jnp.abs(gap) + jnp.hypot(gap, across))
        cos = jax.lax.rsqrt(1 + tangent**2)
        mixed = lambda columns: cos * (columns + tangent * columns[:, other])
        return mixed(mixed(rest).T), mixed(axes), count + 1

    def unfinished(state: tuple[Square, Square, Array]) -> Array:
        rest, _, count = state
        largest = jnp.abs(jnp.where(index == index[:, None], 0, rest)).max()
        return (largest > eps * size) & (count < 20 * len(partners))

    start = varying(((matrix + matrix.T) / 2, _identity(matrix), jnp.int32(0)), matrix)
    rest, axes, _ = jax.lax.while_loop(unfinished, turn, start)
    return jnp.diag(rest) + 0 * size, axes


@jax.jit
@full_precision
def polar(matrix: Square) -> Square:
    """The orthogonal matrix nearest to a nonsingular one. There is no derivative."""
    matrix = jax.lax.stop_gradient(matrix)
    tolerance = float(jnp.finfo(matrix.dtype).eps) ** 0.5 / 4

    def improve(state: tuple[Square, Scalar, Array]) -> tuple[Square, Scalar, Array]:
        # Newton and Schulz: the error is squared once it is small.
        guess, _, count = state
        error = _identity(matrix) - product(guess.T, guess)
        return guess + product(guess, error) / 2, jnp.abs(error).max(), count + 1

    # No singular value may start above √3.
    matrix = matrix / jnp.abs(matrix).max()
    bound = jnp.abs(product(matrix.T, matrix)).sum(axis=0).max()
    start = varying((matrix * jax.lax.rsqrt(bound / 1.5), bound, jnp.int32(0)), matrix)
    return jax.lax.while_loop(lambda s: (s[1] > tolerance) & (s[2] < 100), improve, start)[0]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
@functools.partial(jax.jit, static_argnums=0)
def _solve(exchange: bool, matrix: Square, sides: Columns) -> Columns:
    return _general(matrix, sides, exchange)[0]


@_solve.defjvp
@full_precision
def _solve_jvp(exchange: bool, primals: tuple, tangents: tuple) -> tuple[Columns, Columns]:
    (matrix, sides), (moved, shifted) = primals, tangents
    both = _solve(exchange, matrix, jnp.hstack([_identity(matrix), sides]))
    inverted, solution = both[:, : len(matrix)], both[:, len(matrix) :]
    return solution, product(inverted, shifted - product(moved, solution))


def _general(matrix: Square, sides: Columns, exchange: bool) -> tuple[Columns, Vector]:
    def by_library(matrix: Square, sides: Columns) -> tuple[Columns, Vector]:
        factors = lapack.lu_factor(matrix)
        return lapack.lu_solve(factors, sides), jnp.diag(factors[0])

    dtype = jnp.result_type(matrix, sides)
    by_loop = functools.partial(_eliminate, exchange=exchange)
    return _by_size(by_loop, by_library, matrix.astype(dtype), sides.astype(dtype))


def _eliminate(matrix: Square, sides: Columns, exchange: bool) -> tuple[Columns, Vector]:
    """Gauss–Jordan elimination, with or without exchanging rows: the solution and the pivots."""
    n = len(matrix)
    rows = jnp.arange(n)[:, None]

    def clear(k: Array, table: Columns) -> Columns:
        if exchange:
            best = jnp.where(rows >= k, jnp.abs(_entry(table, k, 1)), -1).argmax()
            # A sum picks the row, since an index that differs between draws would need a gather.
            row = jnp.where(rows == best, table, 0).sum(axis=0, keepdims=True)
            table = jnp.where(rows == best, _entry(table, k, 0), table)
        else:
            row = _entry(table, k, 0)
        scaled = jnp.where(jnp.arange(table.shape[1]) > k, row / _entry(row, k, 1), 0)
        return jnp.where(rows == k, row, table - _entry(table, k, 1) * scaled)

    table = jax.lax.fori_loop(0, n, clear, jnp.hstack([matrix, sides]))
    pivots = jnp.diag(table[:, :n])
    return table[:, n:] / pivots[:, None], pivots


def _by_size(
    by_loop: Callable[..., Result],
    by_library: Callable[..., Result],
    *arrays: Array,
    small: int = SMALL,
) -> Result:
    n = len(arrays[0])
    if n <= small:
        return by_loop(*arrays)
    # jaxlib divides a batch among XLA's threads and blocks one of them, so two batches can hang.
    on_cpu = sequential_vmap(by_library)
    elsewhere = by_loop if n <= MEDIUM else by_library
    return jax.lax.platform_dependent(*arrays, cpu=on_cpu, default=elsewhere)


def _entry(array: Array, index: Array, axis: int) -> Array:
    return jax.lax.dynamic_slice_in_dim(array, index, 1, axis, allow_negative_indices=False)


def _identity(matrix: Square) -> Square:
    return jnp.eye(len(matrix), dtype=matrix.dtype)


def _tournament(n: int) -> np.ndarray:
    """In each round, each index's partner, so that every two meet once. An odd one out rests."""
    rounds = n - 1 + n % 2
    partners = (2 * np.arange(rounds)[:, None] - np.arange(rounds)) % rounds
    if n % 2:
        return partners
    np.fill_diagonal(partners, rounds)
    return np.column_stack([partners, np.arange(rounds)])
