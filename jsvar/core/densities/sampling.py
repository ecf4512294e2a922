"""Parts of the densities' samplers that make a draw's derivative right for its expectation."""

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtr
from jax.scipy.stats import norm
from jaxtyping import Array, PRNGKeyArray

from jsvar.core.arrays import Option


def polar_student(key: PRNGKeyArray, shape: tuple[int, ...], df: Option) -> tuple[Array, Array]:
    """Bailey's polar method, which needs no rejection loop: a radius and a share of a turn."""
    radial, turn = jax.random.uniform(key, (2, *shape))
    squared = (df - 2) * jnp.expm1(-2 / df * jnp.log1p(-radial))
    # One float32 draw in eight million is zero, where the root's derivative would give NaN.
    return jnp.sqrt(jnp.where(radial > 0, squared, 1)) * (radial > 0), turn


@jax.custom_jvp
def only_derivative(x: Array) -> Array:
    """Zero, with the derivatives of `x`, which is computed only if they are needed."""
    return jnp.zeros_like(x)


only_derivative.defjvp(lambda x, change: (only_derivative(*x), change[0]))


@jax.custom_jvp
def at_same_quantile(draws: Array, *mixture: Option) -> Array:
    """Draws from two normals, with the derivatives `−∂F/f` that keep `F(draws)` as it is.

    `mixture` is the first one's weight, then the mean and scale of each.
    """
    return draws


@at_same_quantile.defjvp
def _move_quantiles(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    draws = at_same_quantile(*primals)
    # The nearer tail, since the difference of two probabilities near one has no digits.
    side = jnp.where(draws > 0, -1, 1)

    def tail(weight: Array, mean: Array, scale: Array, other: Array, spread: Array) -> Array:
        first, second = ndtr(side * (draws - mean) / scale), ndtr(side * (draws - other) / spread)
        return weight * first + (1 - weight) * second

    weight, *moments = primals[1:]
    first, second = norm.pdf(draws, *moments[:2]), norm.pdf(draws, *moments[2:])
    change = jax.jvp(tail, primals[1:], tangents[1:])[1]
    return draws, -side * change / (weight * first + (1 - weight) * second)
