"""Draws of a test's statistic with its null hypothesis imposed."""

from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jsvar.core.arrays import Scalar, Series, cast, namespace
from jsvar.core.linalg import inverse
from jsvar.core.refit import Refitter
from jsvar.core.var import VAR, criteria_by_order, regress
from jsvar.core.weights import Weights, weighted_mean
from jsvar.estimators import Estimate, Estimator
from jsvar.inference.bootstrap.schemes import Wild


class IndependentShocks(eqx.Module):
    """A key gives the J statistic of a sample whose shocks were each shuffled alone.

    Unidentified shocks are drawn Gaussian, as the model has them. J grows with the shocks'
    extremes, so a draw keeps them as they are: resampling would lose some, and a refitted VAR would
    blur them a second time.
    """

    estimator: Estimator
    estimate: Estimate
    var: VAR

    def __init__(self, estimator: Estimator, var: VAR, estimate: Estimate):
        self.estimator, self.estimate = cast(estimator, var.residuals.dtype), estimate
        self.var = var

    def __call__(self, key: PRNGKeyArray) -> Scalar:
        var, frame, rank = self.var, self.estimate.frame, self.estimate.impact.shape[1]
        (nobs, n), shocks = var.residuals.shape, var.residuals @ inverse(frame).T
        kept = jnp.ones(nobs, bool) if var.weights is None else var.weights > 0
        # A stream for each shock, so that padding changes no draw.
        normal = lambda key: jax.random.normal(key, (nobs,), shocks.dtype)
        gaussian = jax.vmap(normal, out_axes=1)(jax.random.split(key, n))
        rows = jnp.where(kept[:, None], gaussian, jnp.inf).argsort(axis=0)[jnp.cumsum(kept) - 1]
        gaussian -= weighted_mean(gaussian, var.weights)
        drawn = jnp.where(jnp.arange(n) < rank, jnp.take_along_axis(shocks, rows, 0), gaussian)
        var = replace(var, residuals=jnp.where(kept[:, None], drawn @ frame.T, var.residuals))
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
    xp, steps = namespace(series, weights), np.arange(1, lags + 1)
    spectra, nobs = _spectra(series, weights, lags)
    sums = xp.fft.irfft(spectra[:, :, None] * spectra[:, None].conj(), axis=0)[: lags + 1]
    precision = xp.linalg.inv(sums[0])
    sizes = (precision @ sums[1:] @ precision * sums[1:]).sum(axis=(1, 2))
    system = xp.stack([nobs * sizes.sum(), nobs**2 * (sizes / (nobs - steps)).sum()])
    return xp.concatenate([system, _ljung_box(xp.diagonal(sums, axis1=1, axis2=2), nobs)])


def ljung_box(series: Series, weights: Weights, lags: int) -> Float[Array, " series"]:
    """The last part of `autocorrelation` alone, for any number of series."""
    spectra, nobs = _spectra(series, weights, lags)
    return _ljung_box(namespace(spectra).fft.irfft(abs(spectra) ** 2, axis=0)[: lags + 1], nobs)


def _ljung_box(sums: Float[Array, "lag series"], nobs: Scalar) -> Float[Array, " series"]:
    left = nobs - np.arange(1, len(sums))[:, None]
    return nobs * (nobs + 2) * ((sums[1:] / sums[0]) ** 2 / left).sum(axis=0)


def _spectra(series: Series, weights: Weights, lags: int) -> tuple[Array, Scalar]:
    """Of the centred series, padded so that no lag wraps, with the count of their rows."""
    xp, rows = namespace(series, weights), len(series)
    kept = xp.ones((rows, 1)) if weights is None else 1.0 * (weights[:, None] > 0)
    centred = (series - (series * kept).sum(axis=0) / kept.sum()) * kept
    return xp.fft.rfft(centred, 1 << (rows + lags).bit_length(), axis=0), kept.sum()
