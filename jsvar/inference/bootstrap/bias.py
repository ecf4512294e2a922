"""Small-sample biases: too little persistence, too little variance and too short impacts."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jsvar.core.arrays import Scalar, namespace
from jsvar.core.var import VAR, Slopes, companion, regress

# Doublings of the horizon over which a root may not grow: enough for an excess of 0.001.
_DOUBLINGS = 14
# The most by which impacts are lengthened. Beyond it bands grow wider, and no better.
_LONGEST = 1.12


def lost_variance(var: VAR) -> Scalar | float:
    """The ratio of the unbiased residual covariance to the one with divisor T."""
    return var.count / (var.count - var.used)


def lost_length(mixing: Float[Array, "... n n"]) -> Float[Array, "..."]:
    """One over the mean cosine between a draw's shocks and the estimate's, given `B⁻¹ B*`.

    A shock turned by θ keeps cos θ of its own impacts, whichever way it turns. The estimate lost
    that once, and a draw would lose it again.
    """
    xp = namespace(mixing)
    cosines = xp.abs(xp.diagonal(mixing, axis1=-2, axis2=-1)) / xp.linalg.norm(mixing, axis=-2)
    return 1 / xp.maximum(cosines.mean(axis=-1), 1 / _LONGEST)


def corrected(var: VAR, bias: Slopes) -> VAR:
    """The model with this bias taken from its slopes, but no more explosive than it was.

    The trend and exogenous terms are fitted again, so that the model still follows the data.
    """
    if var.lags == 0:
        return var
    root = jnp.linalg.cholesky(var.covariance)
    inverse = jnp.linalg.inv(root)
    # In whitened variables, so that units do not matter.
    both = inverse @ jnp.stack([var.slopes - bias, var.slopes]) @ root
    new, old = root @ jax.lax.map(explosive_part, both) @ inverse
    change = (old - new - bias).swapaxes(1, 2).reshape(-1, len(root))
    moved = var.with_coefficients(var.coefficients.at[var.terms :].add(change))
    mask = None if var.mask is None else var.mask[: var.terms]
    terms = regress(moved.residuals, var.deterministic, var.weights, mask)[0]
    return replace(var, coefficients=moved.coefficients.at[: var.terms].add(terms))


def explosive_part(slopes: Slopes) -> Slopes:
    """What to take from the slopes to bring each root beyond the unit circle back to it.

    The other roots stay. The least feedback that stabilises a system mirrors its explosive roots
    in the circle, so half of it brings them onto the circle. Doubling solves its Riccati
    equation, with no eigenvalue routine, which would neither differentiate nor run everywhere.
    """
    lags, n, _ = slopes.shape
    state = companion(slopes)
    identity = jnp.eye(len(state), dtype=state.dtype)
    first = identity * (jnp.arange(len(state)) < n)

    def double(_: Array, parts: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        power, reach, cost = parts
        solved = jnp.linalg.solve(identity + reach @ cost, jnp.hstack([power, reach]))
        step, spread = jnp.split(solved, 2, axis=1)
        return power @ step, reach + power @ spread @ power.T, cost + power.T @ cost @ step

    slight = jnp.finfo(state.dtype).eps ** 0.75
    cost = jax.lax.fori_loop(0, _DOUBLINGS, double, (state, first, slight * first))[2]
    gain = jnp.linalg.solve(identity[:n, :n] + cost[:n, :n], cost[:n] @ state)
    return gain.reshape(n, lags, n).swapaxes(0, 1) / 2
