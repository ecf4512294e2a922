"""Whether an instrument is correlated with one estimated shock only."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.special import fdtrc

from jsvar.core.arrays import Square, full_precision
from jsvar.core.equations import contributions
from jsvar.core.linalg import inverse
from jsvar.core.var import VAR, regress
from jsvar.core.weights import weighted_mean
from jsvar.estimators.economic.first_stage import Column, demeaned
from jsvar.inference.model import Model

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


def wald(values: np.ndarray, rows: np.ndarray, spare: float) -> tuple[float, float]:
    """Wald's statistic for zero, and its p-value by Hotelling's law with this much freedom."""
    count = len(values)
    _, sizes, turn = np.linalg.svd(rows, full_matrices=False)
    statistic = float(((turn @ values / np.maximum(sizes, np.finfo(float).eps)) ** 2).sum())
    return statistic, float(fdtrc(count, spare, statistic * spare / (count * (spare + count - 1))))
