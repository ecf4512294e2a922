"""Draws of a test's statistic with its null hypothesis imposed."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jsvar.core.arrays import Scalar, Series, cast, namespace
from jsvar.core.linalg import inverse
from jsvar.core.refit import Refitter
from jsvar.core.var import VAR, criteria_by_order, regress
from jsvar.core.weights import Weights
from jsvar.estimators import Estimate, Estimator
from jsvar.inference.bootstrap.schemes import Blocks, Wild


class IndependentShocks(eqx.Module):
    """A key gives the J statistic of a sample whose shocks were each resampled alone.

    Unidentified shocks are drawn Gaussian, as the model has them.
    """

    estimator: Estimator
    estimate: Estimate
    shocks: Blocks
    refitter: Refitter

    def __init__(self, estimator: Estimator, var: VAR, estimate: Estimate):
        self.estimator, self.estimate = cast(estimator, var.residuals.dtype), estimate
        self.shocks = Blocks(var.residuals @ inverse(estimate.frame).T, 1, var.weights)
        self.refitter = Refitter(var)

    def __call__(self, key: PRNGKeyArray) -> Scalar:
        (nobs, n), rank = self.shocks.residuals.shape, self.estimate.impact.shape[1]
        keys = jax.random.split(key, n + 1)
        drawn = jnp.diagonal(jax.vmap(self.shocks)(keys[:n])[0], axis1=0, axis2=2)
        gaussian = jax.random.normal(keys[n], (nobs, n), drawn.dtype)
        innovations = jnp.where(jnp.arange(n) < rank, drawn, gaussian) @ self.estimate.frame.T
        kept, observed = self.shocks.kept[:, None], self.refitter.var.residuals
        var = self.refitter(jnp.where(kept, innovations, observed))
        found = self.estimator.identify(var, self.estimate)[1]
        return jnp.where(found.converged, -var.count * found.objective, jnp.nan)


class WhiteResiduals(eqx.Module):
    """A key gives `autocorrelation` of a refitted VAR whose innovations have random signs.

    That removes any autocorrelation, and keeps the variances at every date. The series follow the
    order that AIC picks: the noise in needless lags would raise the statistic in every draw.
    """

    signs: Wild
    refitter: Refitter
    lags: int = eqx.field(static=True)

    def __init__(self, var: VAR, lags: int):
        order = criteria_by_order(var)["aic"].argmin()
        needed = jnp.arange(len(var.coefficients)) < var.terms + order * var.series.shape[1]
        needed = needed if var.mask is None else needed & var.mask
        coefficients = regress(var.series[var.lags :], var.regressors, var.weights, needed)[0]
        var = var.with_coefficients(coefficients)
        self.signs, self.refitter = Wild(var.residuals, False, var.weights), Refitter(var)
        self.lags = lags

    def __call__(self, key: PRNGKeyArray) -> Float[Array, " statistic"]:
        var = self.refitter(self.signs(key)[0])
        return autocorrelation(var.residuals, var.weights, self.lags)


def autocorrelation(series: Series, weights: Weights, lags: int) -> Float[Array, " statistic"]:
    """The portmanteau statistic, its adjusted form, then Ljung and Box's for each series.

    The first two are as Lütkepohl (2005, §4.4.3) defines them. Rows of weight zero are missing.
    """
    xp, rows = namespace(series, weights), len(series)
    kept = xp.ones((rows, 1)) if weights is None else 1.0 * (weights[:, None] > 0)
    nobs, steps = kept.sum(), np.arange(1, lags + 1)
    centred = (series - (series * kept).sum(axis=0) / nobs) * kept
    spectra = xp.fft.rfft(centred, size := 1 << (rows + lags).bit_length(), axis=0)
    sums = xp.fft.irfft(spectra[:, :, None] * spectra[:, None].conj(), size, axis=0)[: lags + 1]
    precision, own = xp.linalg.inv(sums[0]), xp.diagonal(sums, axis1=1, axis2=2)
    sizes = (precision @ sums[1:] @ precision * sums[1:]).sum(axis=(1, 2))
    system = xp.stack([nobs * sizes.sum(), nobs**2 * (sizes / (nobs - steps)).sum()])
    single = nobs * (nobs + 2) * ((own[1:] / own[0]) ** 2 / (nobs - steps)[:, None]).sum(axis=0)
    return xp.concatenate([system, single])
