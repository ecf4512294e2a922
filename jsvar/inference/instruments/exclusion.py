"""Whether an instrument is correlated with one estimated shock only."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float
from scipy.special import fdtrc

from jsvar.core.arrays import Scalar, Square, full_precision
from jsvar.core.equations import contributions
from jsvar.core.linalg import inverse
from jsvar.core.rotations import pairs
from jsvar.core.var import VAR, regress
from jsvar.core.weights import weighted_mean
from jsvar.estimators.economic.first_stage import Column, demeaned
from jsvar.inference.bootstrap.bias import lost_variance
from jsvar.inference.model import Model
from jsvar.inference.zeros import Entries, Moments, Null, distance_from_null, unit_free

# As a share of the instrument's variance. A mixture of the residuals themselves has none.
_LEAST_NOISE = 1e-4

Loadings = Float[Array, " shock"]
Deviations = Float[Array, "row shock"]


@full_precision
def correlations(
    var: VAR, impact: Square, rows: Model, instrument: Column
) -> tuple[Loadings, Deviations]:
    """The instrument's correlation with each column's shock, and the deviations of these.

    `rows` holds each observation's influence on the model, and may go on with other rows. So the
    errors of the slopes and of the rotation count, and their covariance with the instrument's.
    """
    weights, seen = var.weights, ~jnp.isnan(instrument[:, None])
    centred = demeaned(instrument[:, None], weights)
    centred /= jnp.sqrt(weighted_mean(centred**2, weights) * weighted_mean(1.0 * seen, weights))
    # The rows say nothing of the trend's coefficients, which then need not matter.
    mask = None if var.mask is None else var.mask[: var.terms]
    centred = regress(centred, var.deterministic, weights, mask)[1]
    products, unmixing = var.residuals * centred, inverse(impact)
    found = unmixing @ weighted_mean(products, weights)
    lagged = weighted_mean(var.regressors[:, var.terms :] * centred, weights)
    own = contributions(products, weights) / var.nobs
    own = jnp.pad(own, ((0, len(rows.impact) - var.nobs), (0, 0)))
    through_slopes = jnp.einsum("rlij,lj->ri", rows.slopes, lagged.reshape(var.lags, len(found)))
    return found, (own - through_slopes - rows.impact @ found) @ unmixing.T


class _Excluded(Null):
    """A point is B above one more row: the instrument's loadings on the shocks.

    Its moments keep the `variances` that they have at the estimate. At each point anew, these
    would grow with the distance from it, and the search would stall for a very strong instrument.
    """

    instrument: Column
    variances: Loadings

    def moments(self, point: Float[Array, "row shock"]) -> Moments:
        n, mean = point.shape[1], lambda x: weighted_mean(x, self.weights)
        own, (shocks, _, leak) = super().moments(point[:n]), self.shocks(point[:n])
        slopes = jnp.pad(own.slopes, ((0, 0), (0, n)))
        # What the loadings leave of the instrument is uncorrelated with every shock.
        raw = (self.instrument - shocks @ point[n])[:, None] * shocks
        moves = -jnp.hstack([jnp.tensordot(point[n], leak, 1), jnp.eye(n, dtype=point.dtype)])
        # A censored instrument is not linear in its shock, and so shares noise with the scores.
        (low, high), loaded = pairs(n), self.movable[n]
        crossing = (loaded[low] != loaded[high])[:, None]
        related = crossing & (jnp.where(loaded[low], high, low)[:, None] == jnp.arange(n))
        related = jnp.vstack([related, related, jnp.zeros((n, n), bool)])
        shared = related * mean(own.terms[:, :, None] * raw[:, None])
        terms, moves = raw - own.terms @ shared, moves - shared.T @ slopes
        sizes = jnp.sqrt(self.variances * (mean(terms**2) + 1e-30) / (mean(raw**2) + 1e-30))
        return Moments(
            jnp.concatenate([own.values, mean(terms) / sizes]),
            jnp.vstack([slopes, moves / sizes[:, None]]),
            jnp.hstack([own.terms, terms / sizes]),
        )


@eqx.filter_jit
@full_precision
def exclusion_score(
    var: VAR,
    impact: Square,
    rank: Array,
    imposed: Entries,
    instrument: Column,
    tested: Bool[Array, " shock"],
) -> Scalar:
    """A χ² statistic for no correlation with the `tested` shocks, as `restriction_score` is.

    Wald's rejects a valid instrument too often where the rotation is poorly known.
    """
    weights, n = var.weights, len(impact)
    # Then the errors of the slopes do not matter.
    news = regress(demeaned(instrument[:, None], weights), var.regressors, weights, var.mask)[1]
    news /= jnp.sqrt(weighted_mean(news**2, weights))
    residuals, impact, volatile = unit_free(var, impact)
    shocks = residuals @ inverse(impact).T
    loadings, noise = regress(news, shocks, weights)
    variances = weighted_mean((noise * shocks) ** 2, weights) * lost_variance(var)
    estimate, movable = jnp.vstack([impact, loadings.T]), jnp.vstack([~imposed, ~tested])
    parts = movable, jnp.eye(n, dtype=impact.dtype), jnp.arange(n) < rank, volatile
    null = _Excluded(residuals, weights, *parts, news[:, 0], variances + _LEAST_NOISE)
    imposed = jnp.pad(imposed, ((0, 1), (0, 0)))
    return distance_from_null(null, estimate, estimate * movable, imposed)


def wald(values: np.ndarray, rows: np.ndarray, spare: float | None = None) -> tuple[float, float]:
    """Wald's statistic for zero, and its p-value by Hotelling's law with this much freedom.

    By default that is Satterthwaite's, which is small if a few dates make up the covariance.
    """
    count = len(values)
    axes, sizes, turn = np.linalg.svd(rows, full_matrices=False)
    statistic = float(((turn @ values / np.maximum(sizes, np.finfo(float).eps)) ** 2).sum())
    if spare is None:
        spare = count * (count + 2) / ((axes**2).sum(axis=1) ** 2).sum() - count + 1
    return statistic, float(fdtrc(count, spare, statistic * spare / (count * (spare + count - 1))))
