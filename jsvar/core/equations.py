"""Estimating equations: what an estimator states so that it gets standard errors."""

from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.core.arrays import Scalar, Series, Shocks, Square, product
from jsvar.core.linalg import cholesky_and_inverse, inverse
from jsvar.core.var import VAR, Design, Mask, Slopes, covariance, orthonormal, slopes_of
from jsvar.core.weights import Weights, effective_count

Terms = Float[Array, "time term"]


class Parameters(NamedTuple):
    """A model in the unit-free coordinates of a `Sample`, or a mask over one."""

    shift: Float[Array, "regressor variable"]
    impact: Square
    shape: Float[Array, "shock parameter"]

    def flat(self) -> Float[Array, " parameter"]:
        return jnp.concatenate([part.ravel() for part in self])

    def unflatten(self, vector: Float[Array, " parameter"]) -> "Parameters":
        parts = jnp.split(vector, np.cumsum([part.size for part in self])[:-1])
        return Parameters(*(new.reshape(old.shape) for new, old in zip(parts, self, strict=True)))

    def mask(
        self,
        shift: bool = False,
        impact: bool | np.ndarray = False,
        shape: bool | np.ndarray = False,
    ) -> np.ndarray:
        wanted = zip((shift, impact, shape), self, strict=True)
        return np.concatenate([np.broadcast_to(flag, part.shape).ravel() for flag, part in wanted])


class Sample(eqx.Module):
    """Residuals and regressors without units, so that every parameter is of order one."""

    residuals: Series
    basis: Design
    scale: Square
    unscale: Square
    to_coefficients: Float[Array, "regressor regressor"]
    weights: Weights
    mask: Mask
    fitted_slopes: Slopes

    def __init__(
        self,
        residuals: Series,
        regressors: Design,
        keep_zeros: bool = False,
        weights: Weights = None,
        mask: Mask = None,
        slopes: Slopes | None = None,
    ):
        residuals, n = finite_where_unused(residuals, weights), residuals.shape[1]
        moments = covariance(residuals, weights)
        # Whitening conditions the problem best, but only rescaling keeps a zero impact at zero.
        moments = jnp.diag(jnp.diag(moments)) if keep_zeros else moments
        self.scale, self.unscale = cholesky_and_inverse(moments)
        self.residuals = product(residuals, self.unscale.T)
        self.basis, self.to_coefficients = orthonormal(regressors, weights, mask)
        self.weights, self.mask = weights, mask
        self.fitted_slopes = jnp.zeros((0, n, n), residuals.dtype) if slopes is None else slopes

    @classmethod
    def of(cls, var: VAR, keep_zeros: bool = False) -> "Sample":
        return cls(var.residuals, var.regressors, keep_zeros, var.weights, var.mask, var.slopes)

    @property
    def count(self) -> Scalar | int:
        """The effective number of observations."""
        return effective_count(self.weights, len(self.residuals))

    def standardise(self, columns: Float[Array, "variable column"]) -> Array:
        return product(self.unscale, columns)

    def parameters(self, impact: Square, shape: Float[Array, "shock parameter"]) -> Parameters:
        shift = jnp.zeros((self.basis.shape[1], len(impact)), impact.dtype)
        return Parameters(shift, self.standardise(impact), shape)

    def innovations(self, parameters: Parameters) -> Series:
        return self.residuals - self.basis @ parameters.shift

    def shocks(self, parameters: Parameters) -> Shocks:
        return self.innovations(parameters) @ inverse(parameters.impact).T

    def slopes(self, parameters: Parameters) -> Slopes:
        """The VAR's slopes at these parameters, in the units of the data."""
        change = slopes_of(self.coefficient_change(parameters.shift), len(self.fitted_slopes))
        return self.fitted_slopes + change

    def coefficient_change(self, shift: Float[Array, "... regressor variable"]) -> Array:
        return self.to_coefficients @ shift @ self.scale.T


class Stage(NamedTuple):
    """One step of estimation: it sets the `free` parameters so that `equations` are zero.

    `contributions` holds each observation's influence on the equations, times its weight over the
    mean weight. So a row of weight zero holds zeros.
    """

    free: np.ndarray
    equations: Callable[[Parameters], Float[Array, " equation"]]
    contributions: Float[Array, "time equation"]


def finite_where_unused(values: Series, weights: Weights) -> Series:
    """Zero for a NaN in a row of weight zero. A finite value stays: its weight has a derivative."""
    if weights is None:
        return values
    return jnp.where((weights == 0)[:, None] & ~jnp.isfinite(values), 0, values)


def weigh(values: Terms, weights: Weights) -> Terms:
    """Each row times its weight over the mean weight, so that a plain mean is the weighted one."""
    return values if weights is None else values * (weights / weights.mean())[:, None]


def centred(terms: Terms, weights: Weights = None) -> Terms:
    """Terms that carry their weights, less each one's share of their sum."""
    return terms - weigh(terms.mean(axis=0, keepdims=True), weights)


def contributions(values: Terms, weights: Weights = None) -> Terms:
    """Each observation's contribution to the weighted mean of these values, for a `Stage`."""
    return centred(weigh(values, weights), weights)


def newey_west(
    terms: Terms, lags: int | None = None, weights: Weights = None
) -> Float[Array, "window term"]:
    """A matrix F whose F′F is the Bartlett long-run covariance of terms that carry their weights.

    F′F / T is the covariance of their mean, for the effective T. The default number of lags is
    4 (T/100)^(2/9).
    """
    nobs, count = len(terms), effective_count(weights, len(terms))
    # The margin keeps rounding from deciding at T = 100.
    rule = lambda size: 4 * (size / 100) ** (2 / 9) + 1e-6
    most = int(rule(nobs)) if lags is None else lags
    used = most if lags is not None or weights is None else jnp.floor(rule(count))
    padded = jnp.pad(centred(terms, weights), ((most, most), (0, 0)))
    sums = sum(padded[lag : lag + nobs + most] * (most - lag <= used) for lag in range(most + 1))
    return jnp.asarray(sums) * (count / (used + 1)) ** 0.5 / nobs
