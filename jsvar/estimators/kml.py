"""Kernel maximum likelihood and its heteroskedasticity-consistent forms (Herwartz and Wang)."""

import abc
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jsvar.core.arrays import (
    Option,
    Series,
    Shocks,
    Square,
    elementwise_derivatives,
    numeric,
    require,
    require_choice,
)
from jsvar.core.kernels import (
    DENSITY_KERNELS,
    KERNELS,
    exact_density,
    kernel_density,
    local_mean,
    rule_of_thumb,
)
from jsvar.core.manifold import Landscape, SeparableLandscape
from jsvar.errors import InputError
from jsvar.estimators.base import Details
from jsvar.estimators.rotation import (
    PairMatrix,
    SeparableEstimator,
    independent_moments,
    pair_curvature,
)


class KernelEstimator(SeparableEstimator):
    """The likelihood of the shocks over their deviations, under their own kernel densities."""

    bandwidth: Option = eqx.field(default=None, kw_only=True, converter=numeric)
    kernel: str = eqx.field(default="gaussian", kw_only=True, static=True)

    default_starts = (5, 16, 48, 96)

    def __check_init__(self) -> None:
        require_choice("density kernel", self.kernel, DENSITY_KERNELS)
        require(_positive_number, "bandwidth must be a positive number", self.bandwidth)

    @abc.abstractmethod
    def variances_of(self, shocks: Shocks) -> Shocks: ...

    def terms(self, shocks: Shocks) -> Float[Array, " shock"]:
        return self.likelihoods(shocks, self.variances_of(shocks))

    def likelihoods(self, shocks: Shocks, variances: Shocks) -> Float[Array, " shock"]:
        precision = jax.lax.rsqrt(variances)
        density = kernel_density(shocks * precision, self._bandwidth(len(shocks)), self.kernel)
        return jnp.log(density * precision).mean(axis=0)

    def exchangeable(self) -> bool:
        return True

    def angle_moments(self, shocks: Shocks) -> tuple[PairMatrix, PairMatrix]:
        """Theorem 5 of the paper, with the covariance between the shocks' scores kept."""
        variances = self.variances_of(shocks)
        scale, bandwidth = jnp.sqrt(variances), self._bandwidth(len(shocks))
        log_density = lambda x: jnp.log(
            exact_density(shocks / scale, bandwidth, self.kernel, x / scale)
        )
        _, score, slope = elementwise_derivatives(log_density, shocks)
        curvature, variance = independent_moments(shocks, score, slope, variances)
        return pair_curvature(curvature), variance

    def _bandwidth(self, nobs: int) -> Option:
        return rule_of_thumb(nobs, self.kernel) if self.bandwidth is None else self.bandwidth


class KML(KernelEstimator):
    """Kernel ML for shocks of constant variance. The bandwidth defaults to 1.06 T^(−1/5)."""

    def variances_of(self, shocks: Shocks) -> Shocks:
        return jnp.ones_like(shocks)


class HCKML(KernelEstimator):
    """Kernel ML on shocks divided by their local deviations, which allows common volatility.

    `variance_bandwidth` is in periods and defaults to √T.
    """

    variance_bandwidth: Option = eqx.field(default=None, converter=numeric)
    variance_kernel: str = eqx.field(default="epanechnikov", static=True)

    def __check_init__(self) -> None:
        require_choice("variance kernel", self.variance_kernel, KERNELS)
        require(
            lambda width: width.ndim == 0 and width > 1,
            "variance_bandwidth must be a number of periods above 1",
            self.variance_bandwidth,
        )

    def variances_of(self, shocks: Shocks) -> Shocks:
        return self._smooth(shocks**2)

    def landscape(self, whitened: Series) -> Landscape:
        # Smoothing commutes with rotating, so it is done once and not at every step.
        nobs, n = whitened.shape
        products = (whitened[:, :, None] * whitened[:, None, :]).reshape(nobs, -1)
        return _LocalCovariances(self, whitened, self._smooth(products))

    def describe(self, shocks: Shocks) -> Details:
        return {"variances": self.variances_of(shocks)}

    def _smooth(self, values: Float[Array, "time series"]) -> Float[Array, "time series"]:
        width = len(values) ** 0.5 if self.variance_bandwidth is None else self.variance_bandwidth
        return local_mean(values, width, self.variance_kernel)


class TVKML(KernelEstimator):
    """Kernel ML with known variances: one path for all shocks, or one column per shock.

    There is one row per residual. Each path is rescaled to mean one.
    """

    variances: Option = eqx.field(default=None, converter=numeric)

    def __check_init__(self) -> None:
        require(
            lambda paths: paths.ndim in (1, 2) and (paths > 0).all(),
            "variances must be positive, with one row per period",
            self.variances,
        )

    def variances_of(self, shocks: Shocks) -> Shocks:
        if self.variances is None:
            return jnp.ones_like(shocks)
        if self.variances.shape not in (shocks.shape, shocks.shape[:1]):
            raise InputError(
                f"variances has shape {self.variances.shape}, but the residuals {shocks.shape}"
            )
        paths = self.variances.reshape(len(shocks), -1)
        return jnp.broadcast_to(paths / paths.mean(axis=0), shocks.shape)

    def exchangeable(self) -> bool:
        return self.variances is None or self.variances.ndim == 1

    def describe(self, shocks: Shocks) -> Details:
        return {"variances": self.variances_of(shocks)}

    def on_rows(self, rows: Int[Array, " time"]) -> Self:
        if self.variances is None:
            return self
        return eqx.tree_at(lambda self: self.variances, self, self.variances[rows])


class _LocalCovariances(SeparableLandscape):
    estimator: HCKML
    whitened: Series
    covariances: Float[Array, "time entry"]

    def terms(self, rotation: Square) -> Float[Array, " shock"]:
        products = (rotation[:, None, :] * rotation).reshape(-1, len(rotation))
        return self.estimator.likelihoods(self.whitened @ rotation, self.covariances @ products)


def _positive_number(value: Array) -> bool:
    return value.ndim == 0 and bool(value > 0)
