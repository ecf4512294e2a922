"""What shocks do over time: responses, variance shares and historical contributions."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jsvar.core.arrays import Shocks, Square
from jsvar.core.linalg import cholesky, solve
from jsvar.core.var import Slopes, propagate

Impact = Float[Array, "variable shock"]


def impulse_responses(
    slopes: Slopes, impact: Impact, horizon: int
) -> Float[Array, "horizon variable shock"]:
    """Responses at horizons 0 to `horizon`."""
    impulse = jnp.pad(impact[None], ((0, horizon), (0, 0), (0, 0)))
    return propagate(slopes, None, impulse)


def long_run_effects(slopes: Slopes, impact: Impact) -> Impact:
    """The sum of the responses over all horizons, for a stable VAR."""
    return solve(jnp.eye(len(impact), dtype=impact.dtype) - slopes.sum(axis=0), impact)


def variance_shares(
    slopes: Slopes, impact: Impact, steps: int, covariance: Square | None = None
) -> Float[Array, "step variable shock"]:
    """Each shock's share of the forecast error variance, 1 to `steps` periods ahead.

    If `impact` lacks some shocks, give the `covariance`: a last column then holds their total.
    """

    def variances(columns: Impact) -> Array:
        return jnp.cumsum(impulse_responses(slopes, columns, steps - 1) ** 2, axis=0)

    parts = variances(impact)
    if covariance is not None:
        total = variances(cholesky(covariance)).sum(axis=2, keepdims=True)
        rest = jnp.maximum(total - parts.sum(axis=2, keepdims=True), 0)
        parts = jnp.concatenate([parts, rest], axis=2)
    return parts / parts.sum(axis=2, keepdims=True)


def historical_contributions(
    slopes: Slopes, impact: Impact, shocks: Shocks
) -> Float[Array, "time variable shock"]:
    """What each shock's past and present values add to each variable."""
    return propagate(slopes, None, impact * shocks[:, None, :])
