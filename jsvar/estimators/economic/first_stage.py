"""An instrument's covariance with the residuals, and how strong it is."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jsvar.core.arrays import Scalar, Series, full_precision, product
from jsvar.core.equations import contributions
from jsvar.core.linalg import cholesky_and_inverse, symmetric_eigen
from jsvar.core.var import VAR, covariance, regress
from jsvar.core.weights import Weights, effective_count, shares, weighted_mean
from jsvar.estimators.contract.estimate import Details

Instruments = Float[Array, "time instrument"]
Column = Float[Array, " time"]


def demeaned(instruments: Instruments, weights: Weights = None) -> Instruments:
    """Each instrument less its mean over its own dates, and zero at the others."""
    seen = ~jnp.isnan(instruments)
    values = jnp.where(seen, instruments, 0)
    means = weighted_mean(values, weights) / weighted_mean(seen.astype(values.dtype), weights)
    return jnp.where(seen, values - means, 0)


def comovement(var: VAR, instrument: Column) -> tuple[Float[Array, " variable"], Series]:
    """Γ = mean(u z), and each observation's share of its error.

    The residuals are estimated, so only the part of z that the regressors leave over counts
    (Montiel Olea, Stock and Watson 2021).
    """
    weights, seen = var.weights, (~jnp.isnan(instrument[:, None])).astype(instrument.dtype)
    centred = demeaned(instrument[:, None], weights)
    purged = regress(centred, var.regressors, weights, var.mask)[1]
    # The instrument's mean over its own dates is estimated too.
    level = weighted_mean(var.residuals * seen, weights) / weighted_mean(seen, weights)
    terms = contributions(var.residuals * purged - centred * level, weights) / var.nobs
    return weighted_mean(var.residuals * centred, weights), terms


@full_precision
def first_stage(var: VAR, instruments: Instruments, variables: tuple[int, ...]) -> Details:
    """The regression of each variable's residual on its instrument, over that one's dates."""
    weights = shares(var.weights, var.nobs, var.residuals.dtype)
    each = [_statistics(var, instruments[:, j], i, weights) for j, i in enumerate(variables)]
    found = jax.tree.map(lambda *values: jnp.stack(values), *each)
    if len(variables) > 1:
        joint = _weakest(var.residuals[:, list(variables)], instruments, weights)
        found["joint_F"] = jnp.full(len(variables), joint)
    return found


def _statistics(var: VAR, instrument: Column, variable: int, weights: Column) -> Details:
    seen = ~jnp.isnan(instrument)
    weights = weights * seen / (weights * seen).sum()
    pair = jnp.column_stack([var.residuals[:, variable], jnp.where(seen, instrument, 0)])
    pair, count = pair - weighted_mean(pair, weights), effective_count(weights, var.nobs)

    def regression(y: Column, z: Column) -> tuple[Scalar, Scalar, Scalar]:
        across, size = weights @ (y * z), weights @ z**2
        errors = y - across / size * z
        robust = across**2 / ((weights * z * errors) ** 2).sum()
        return across / size, across**2 / size / (weights @ y**2), robust

    slope, explained, robust = regression(*pair.T)
    spare = count - var.used - 1
    controlled = regression(*regress(pair, var.regressors, weights, var.mask)[1].T)[2]
    gamma, terms = comovement(var, instrument)
    return {
        "periods": (weights > 0).sum().astype(weights.dtype),
        "slope": slope,
        "r2": explained,
        "F": (count - 2) * explained / (1 - explained),
        "robust_F": robust * (count - 2) / count,
        "robust_F_hc0": robust,
        "robust_F_controls": jnp.where(spare > 0, controlled * spare / count, jnp.nan),
        "wald": gamma[variable] ** 2 / (terms[:, variable] ** 2).sum(),
    }


def _weakest(residuals: Series, instruments: Instruments, weights: Column) -> Scalar:
    """Cragg and Donald's F: that of the mixture of residuals which is explained least."""
    weights, k = weights * ~jnp.isnan(instruments).all(axis=1), instruments.shape[1]
    both = jnp.hstack(
        [residuals - weighted_mean(residuals, weights), demeaned(instruments, weights)]
    )
    moments = covariance(both, weights)
    left, right = (cholesky_and_inverse(part)[1] for part in (moments[:k, :k], moments[k:, k:]))
    correlations = product(product(left, moments[:k, k:]), right.T)
    least = symmetric_eigen(product(correlations, correlations.T))[0].min()
    return (effective_count(weights, len(both)) - k - 1) / k * least / (1 - least)
