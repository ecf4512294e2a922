"""Confidence sets for responses that hold however weak the instrument.

They follow Montiel Olea, Stock and Watson (2021). A response to a unit effect is a ratio N/D,
and θ is kept unless N − θD differs from zero.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jsvar.core.arrays import Scalar, full_precision, namespace
from jsvar.core.equations import weigh
from jsvar.core.responses import impulse_responses
from jsvar.core.var import VAR, Slopes, orthonormal, slopes_of
from jsvar.estimators.economic.first_stage import Column, comovement

Paths = Float[Array, "step variable"]


class Ratios(NamedTuple):
    """Each response's numerator, their common denominator, and the sampling covariances."""

    top: Paths
    bottom: Scalar
    top_variance: Paths
    across: Paths
    bottom_variance: Scalar


class Sets(NamedTuple):
    """Everything from `lower` to `upper`, less the gap between two rays. No gap is NaN."""

    lower: Paths
    upper: Paths
    gap_lower: Paths
    gap_upper: Paths

    def contain(self, values: Paths) -> Bool[Array, "step variable"]:
        in_gap = (values > self.gap_lower) & (values < self.gap_upper)
        return (values >= self.lower) & (values <= self.upper) & ~in_gap


@full_precision
def ratios(
    var: VAR, instrument: Column, variable: int, horizon: int, cumulated: Bool[Array, " variable"]
) -> Ratios:
    """The responses to the instrument's shock, scaled to move `variable` by one on impact."""
    gamma, terms = comovement(var, instrument)
    basis, to_coefficients = orthonormal(var.regressors, var.weights, var.mask)
    leverage = weigh(basis @ to_coefficients.T, var.weights) / var.nobs

    def responses(slopes: Slopes, column: Array) -> Paths:
        paths = impulse_responses(slopes, column[:, None], horizon)[..., 0]
        return jnp.where(cumulated, jnp.cumsum(paths, axis=0), paths)

    top, linear = jax.linearize(responses, var.slopes, gamma)
    moved = lambda row: linear(slopes_of(jnp.outer(row[0], row[1]), var.lags), row[2])
    rows = jax.lax.map(moved, (leverage, var.residuals, terms))
    own = terms[:, variable]
    return Ratios(top, gamma[variable], (rows**2).sum(0), jnp.tensordot(own, rows, 1), own @ own)


def confidence_sets(found: Ratios, variable: int, critical: Scalar | float) -> Sets:
    """Solve (N − θD)² ≤ critical × Var(N − θD), for a quantile of χ²(1).

    The sets are intervals if the first stage's Wald statistic exceeds it, and otherwise two rays
    or the whole line.
    """
    xp = namespace(found, critical)
    a = found.bottom**2 - critical * found.bottom_variance
    b = found.top * found.bottom - critical * found.across
    spread = b**2 - a * (found.top**2 - critical * found.top_variance)
    width = xp.sqrt(xp.maximum(spread, 0)) / abs(a)
    ends = b / a - width, b / a + width
    steps, n = b.shape
    # The unit effect itself is one by definition.
    unit = (xp.arange(steps) == 0)[:, None] & (xp.arange(n) == variable)
    rays = (a < 0) & (spread > 0) & ~unit
    return Sets(
        xp.where(unit, 1, xp.where(a > 0, ends[0], -xp.inf)),
        xp.where(unit, 1, xp.where(a > 0, ends[1], xp.inf)),
        *(xp.where(rays, end, xp.nan) for end in ends),
    )
