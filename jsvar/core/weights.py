"""Weights on observations. They are relative, None means equal ones, and zero drops a row."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike, DTypeLike
from jaxtyping import Array, Float

from jsvar.core.arrays import Scalar, Square, full_precision, namespace
from jsvar.core.linalg import solve_triangular
from jsvar.errors import InputError

Weights = Float[Array, " time"] | None


def checked_weights(
    weights: ArrayLike | None, nobs: int, least: int, dtype: DTypeLike, presample: int = 0
) -> Weights:
    """One weight per observation, `least` or more of them positive. Traced values pass unchecked.

    Weights for a `presample` may come first, and are dropped.
    """
    if weights is None:
        return None
    xp = namespace(weights)
    try:
        values = xp.asarray(weights, dtype)
    except (TypeError, ValueError):
        raise InputError(f"weights must be numbers, got {weights!r}") from None
    if values.shape not in ((nobs,), (presample + nobs,)):
        per_row = f" or per row of the series ({presample + nobs})" if presample else ""
        raise InputError(
            f"weights need one entry per residual ({nobs}){per_row}, got shape {values.shape}"
        )
    skipped, values = len(values) - nobs, values[-nobs:]
    if xp is np:
        for fault, bad in (("finite", ~np.isfinite(values)), ("zero or positive", values < 0)):
            if bad.any():
                entry = bad.argmax()
                raise InputError(
                    f"weights must be {fault}, but entry {skipped + entry} is {values[entry]}"
                )
        if (positive := np.count_nonzero(values)) < least:
            raise InputError(
                f"too few positive weights: {least} are needed, and there are {positive}"
            )
    return values


def shares(weights: Weights, nobs: int, dtype: DTypeLike) -> Float[Array, " time"]:
    """The weights scaled to sum to one."""
    return jnp.full(nobs, 1 / nobs, dtype) if weights is None else weights / weights.sum()


def weighted_mean(values: Array, weights: Weights, axis: int = 0) -> Array:
    """The mean over time. Rows of weight zero must be finite, as their derivative needs them."""
    if weights is None:
        return values.mean(axis=axis)
    later = values.ndim - 1 - axis % values.ndim
    return (values * (weights / weights.sum()).reshape(-1, *[1] * later)).sum(axis=axis)


def effective_count(weights: Weights, nobs: int) -> Scalar | int:
    """(Σw)² / Σw²: how many equally weighted observations give a mean as precise."""
    if weights is None:
        return nobs
    # Over the largest, equal weights give a whole number exactly, and no square overflows.
    relative = weights / weights.max(axis=-1, keepdims=True)
    return relative.sum(axis=-1) ** 2 / (relative**2).sum(axis=-1)


@jax.custom_jvp
def moment_factor(columns: Float[Array, "time n"], weights: Float[Array, " time"]) -> Square:
    """The upper triangular R with R′R = Σ w x x′, by QR."""
    return jnp.linalg.qr(columns * jnp.sqrt(weights)[:, None], mode="r")


@moment_factor.defjvp
@full_precision
def _moment_factor_jvp(primals: tuple, tangents: tuple) -> tuple[Square, Square]:
    # The square root has no derivative at a weight of zero, but the factor has.
    (columns, weights), (moved, reweighted) = primals, tangents
    factor = moment_factor(columns, weights)
    inverted = solve_triangular(factor, jnp.eye(len(factor), dtype=factor.dtype))
    basis, change = (columns @ inverted).T, (moved @ inverted).T
    half = (change * weights + basis * reweighted / 2) @ basis.T
    return factor, (jnp.triu(half + half.T) - jnp.diag(jnp.diag(half))) @ factor
