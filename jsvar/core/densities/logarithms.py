"""Logarithms for the log densities, quicker than autodiff's and XLA's own."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array

# Autodiff's own rules would divide a dozen times per observation for a Hessian; these do once.
log, reciprocal = jax.custom_jvp(jnp.log), jax.custom_jvp(jnp.reciprocal)
log.defjvps(lambda change, _, x: change * reciprocal(x))
reciprocal.defjvps(lambda change, inverse, _: -change * inverse * inverse)

_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD


@jax.custom_jvp
def vector_log(x: Array) -> Array:
    """The logarithm of numbers from one up. XLA's own takes doubles one at a time."""
    x = jnp.asarray(x)
    if x.dtype != jnp.float64:
        return jnp.log(x)
    # x = 2^power × near, with near between 1/√2 and √2; then the series of 2 artanh.
    bits = jax.lax.bitcast_convert_type(x, jnp.int64)
    power = (bits - _BITS_OF_ROOT_HALF) >> 52
    near = jax.lax.bitcast_convert_type(bits - (power << 52), x.dtype)
    ratio = (near - 1) / (near + 1)
    square, series = ratio * ratio, jnp.full_like(x, 2 / 19)
    for odd in range(17, 0, -2):
        series = series * square + 2 / odd
    value = power.astype(jnp.int32).astype(x.dtype) * math.log(2) + ratio * series
    return jnp.where(x < math.inf, value, x)


vector_log.defjvps(lambda change, _, x: change * reciprocal(x))


@jax.custom_jvp
def log_cosh(x: Array) -> Array:
    size = jnp.abs(x)
    return size + jnp.log(0.5 + 0.5 * jnp.exp(-2 * size))


@log_cosh.defjvp
def _log_cosh_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return log_cosh(*primals), jnp.tanh(*primals) * tangents[0]
