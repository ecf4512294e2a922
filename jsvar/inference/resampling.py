"""One bootstrap draw for any estimator: rebuild the series, refit, identify, match."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, PRNGKeyArray

from jsvar.core.alignment import match
from jsvar.core.arrays import Series, Square, cast, require_choice
from jsvar.core.refit import Refitter
from jsvar.core.var import (
    VAR,
    Coefficients,
    Slopes,
    slopes_of,
    spectral_radius,
)
from jsvar.estimators.base import Estimate, Estimator
from jsvar.inference.model import all_columns
from jsvar.inference.schemes import Scheme, block_length_of, make_scheme

SEARCHES = ("local", "global")


class Draw(NamedTuple):
    """Columns of `impact` are matched to the estimate's; unidentified ones come last."""

    slopes: Slopes
    impact: Square
    covariance: Square
    converged: Bool[Array, ""]


class Refit(eqx.Module):
    """A key gives a resampled and refitted VAR, and the residual rows that it used."""

    var: VAR
    scheme: Scheme
    fixed_design: bool = eqx.field(static=True)

    def __call__(self, key: PRNGKeyArray) -> tuple[VAR, Array]:
        innovations, rows = self.scheme(key)
        return refit(self.var, innovations, self.fixed_design), rows

    def coefficients(self, key: PRNGKeyArray) -> Coefficients:
        return self(key)[0].coefficients


class Resampler(eqx.Module):
    """A key gives a `Draw`. Build one with `resampler`."""

    refit: Refit
    estimator: Estimator
    estimate: Estimate
    root: Square
    bias: Coefficients | None
    local: bool = eqx.field(static=True)

    def __call__(self, key: PRNGKeyArray) -> Draw:
        var, rows = self.refit(key)
        estimator, n = self.estimator.on_rows(rows), len(self.root)
        var, found = estimator.identify(var, self.estimate if self.local else None)
        matched = match(found.impact, self.estimate.impact, self.root, estimator.interchangeable(n))
        impact = all_columns(found.frame, found.selection @ matched)
        converged = found.converged & jnp.isfinite(var.coefficients).all()
        if self.bias is None:
            return Draw(var.slopes, impact, var.covariance, converged)
        slopes = slopes_of(unbiased(var.coefficients, self.bias, var.lags), var.lags)
        scale = lost_variance(var)
        return Draw(slopes, impact * scale**0.5, var.covariance * scale, converged)


def resampler(
    estimator: Estimator,
    var: VAR,
    estimate: Estimate,
    scheme: str = "block",
    *,
    search: str = "local",
    block_length: int | Array | None = None,
    fixed_design: bool = False,
    bias: Coefficients | None = None,
) -> Resampler:
    """The bootstrap of a fit, as a pure function of a key.

    With the coefficients' `bias`, this is the second round of Kilian's (1998) bootstrap after
    bootstrap. It also restores the variance that least squares takes from the residuals.
    """
    require_choice("search", search, SEARCHES)
    if not isinstance(block_length, jax.Array):
        block_length = block_length_of(scheme, var.nobs, block_length)
    root, residuals = jnp.linalg.cholesky(var.covariance), var.residuals
    if bias is not None:
        residuals = residuals * lost_variance(var) ** 0.5
        coefficients = unbiased(var.coefficients, bias, var.lags)
        var = VAR(var.series, var.deterministic, coefficients, residuals)
    redraw = Refit(var, make_scheme(scheme, residuals, block_length), fixed_design)
    return Resampler(redraw, cast(estimator, root.dtype), estimate, root, bias, search == "local")


def coefficient_bias(redraw: Refit, key: PRNGKeyArray, draws: int) -> Coefficients:
    """The first round of the bootstrap after bootstrap, which needs no identification."""
    estimates = jax.lax.map(redraw.coefficients, jax.random.split(key, draws))
    return estimates.mean(axis=0) - redraw.var.coefficients


def refit(var: VAR, innovations: Series, fixed_design: bool = False) -> VAR:
    """The VAR estimated on the data that these innovations generate."""
    return Refitter(var, fixed_design)(innovations)


def unbiased(coefficients: Coefficients, bias: Coefficients, lags: int) -> Coefficients:
    """Subtract as much of the bias, in tenths, as leaves the VAR stable; none if nothing does."""
    corrected = lambda tenths: coefficients - bias * (tenths / 10)
    unstable = lambda tenths: (
        (tenths > 0) & (spectral_radius(slopes_of(corrected(tenths), lags)) >= 1)
    )
    whole = jnp.asarray(10, coefficients.dtype)
    return corrected(jax.lax.while_loop(unstable, lambda tenths: tenths - 1, whole))


def lost_variance(var: VAR) -> float:
    """The ratio of the unbiased residual covariance to the one with divisor T."""
    return var.nobs / (var.nobs - len(var.coefficients))
