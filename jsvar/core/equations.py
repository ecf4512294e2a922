"""Estimating equations: what an estimator states so that it gets standard errors."""

from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.core.arrays import Series, Shocks, Square
from jsvar.core.var import covariance, orthonormal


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
    basis: Float[Array, "time regressor"]
    scale: Square
    to_coefficients: Float[Array, "regressor regressor"]

    def __init__(
        self,
        residuals: Series,
        regressors: Float[Array, "time regressor"],
        keep_zeros: bool = False,
    ):
        moments = covariance(residuals)
        # Whitening conditions the problem best, but only rescaling keeps a zero impact at zero.
        self.scale = jnp.linalg.cholesky(jnp.diag(jnp.diag(moments)) if keep_zeros else moments)
        self.residuals = self.standardise(residuals.T).T
        self.basis, self.to_coefficients = orthonormal(regressors)

    def standardise(self, columns: Float[Array, "variable column"]) -> Array:
        return jax.scipy.linalg.solve_triangular(self.scale, columns, lower=True)

    def parameters(self, impact: Square, shape: Float[Array, "shock parameter"]) -> Parameters:
        shift = jnp.zeros((self.basis.shape[1], len(impact)), impact.dtype)
        return Parameters(shift, self.standardise(impact), shape)

    def shocks(self, parameters: Parameters) -> Shocks:
        return (self.residuals - self.basis @ parameters.shift) @ jnp.linalg.inv(
            parameters.impact
        ).T

    def coefficient_change(self, shift: Float[Array, "... regressor variable"]) -> Array:
        return self.to_coefficients @ shift @ self.scale.T


class Stage(NamedTuple):
    """One step of estimation: it sets the `free` parameters so that `equations` are zero.

    `contributions` holds each observation's influence on the equations.
    """

    free: np.ndarray
    equations: Callable[[Parameters], Float[Array, " equation"]]
    contributions: Float[Array, "time equation"]


def newey_west(
    terms: Float[Array, "time term"], lags: int | None = None
) -> Float[Array, "window term"]:
    """A matrix F whose F′F is the Bartlett long-run covariance of the terms.

    The default number of lags is 4 (T/100)^(2/9).
    """
    nobs = len(terms)
    lags = int(4 * (nobs / 100) ** (2 / 9)) if lags is None else lags
    padded = jnp.pad(terms - terms.mean(axis=0), ((lags, lags), (0, 0)))
    sums = sum(padded[start : start + nobs + lags] for start in range(lags + 1))
    return jnp.asarray(sums) / (nobs * (lags + 1)) ** 0.5
