"""Kernel maximum likelihood and its heteroskedasticity-consistent forms (Herwartz and Wang)."""

import abc
from collections.abc import Mapping, Sequence
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jsvar.core.arrays import (
    Option,
    Series,
    Shocks,
    Square,
    numeric,
    require,
    require_choice,
)
from jsvar.core.kernels import (
    DENSITY_KERNELS,
    KERNELS,
    density_scores,
    kernel_density,
    local_mean,
    log_density_expansion,
    rule_of_thumb,
)
from jsvar.core.manifold import Derivatives, Landscape, SeparableLandscape
from jsvar.core.rotations import cayley
from jsvar.errors import InputError
from jsvar.estimators.base import Details
from jsvar.estimators.rotation import (
    PairMatrix,
    SeparableEstimator,
    independent_moments,
    pair_curvature,
)

# In radians. The score of two like shocks peaks near π/8, and a wider secant would turn back.
_WIDEST = 0.3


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
        precision, nobs = jax.lax.rsqrt(self.variances_of(shocks)), len(shocks)
        density = kernel_density(shocks * precision, self.width(nobs), self.kernel, self.span(nobs))
        return jnp.log(density * precision).mean(axis=0)

    def landscape(self, whitened: Series) -> Landscape:
        if self.kernel != "gaussian":
            return super().landscape(whitened)
        return _Kernels(self, whitened, self.local_covariances(whitened))

    def local_covariances(self, whitened: Series) -> Float[Array, "n n time"] | None:
        """What the variances are made from, if they change as the shocks turn."""
        return None

    def span(self, nobs: int) -> float | None:
        """A bound on the range of the standardised shocks in bandwidths, if there is one."""
        return None

    def exchangeable(self) -> bool:
        return True

    def angle_moments(self, shocks: Shocks) -> tuple[PairMatrix, PairMatrix]:
        """Theorem 5 of the paper, with the covariance between the shocks' scores kept."""
        variances = self.variances_of(shocks)
        precision = jax.lax.rsqrt(variances)
        score, slope = density_scores(shocks * precision, self.width(len(shocks)), self.kernel)
        curvature, variance = independent_moments(
            shocks, score * precision, slope / variances, variances
        )
        return pair_curvature(curvature), variance

    def score_slopes(self, shocks: Shocks) -> PairMatrix:
        """Secants across each angle's 95% interval, which is found along with them.

        A kernel criterion has ripples, and its maximum sits on one. The Hessian there overstates
        the curvature: at T = 1000 it makes a 5% Wald test reject over 20% of the time.
        """
        nobs, terms = len(shocks), self.influence(shocks)
        reach = 1.96 * terms.std(axis=0) / nobs**0.5
        axes = jnp.eye(len(reach), dtype=shocks.dtype)

        def refine(widths: Array, _: None) -> tuple[Array, Array]:
            turns = jnp.concatenate([axes, -axes]) * widths
            ends = jax.lax.map(lambda angles: self.scores(shocks @ cayley(angles)), turns)
            # Turning one pair leaves the others' scores as they were, but for noise.
            slopes = jnp.diag(ends[: len(axes)] - ends[len(axes) :]) / (2 * widths)
            return jnp.minimum(reach / jnp.abs(slopes), _WIDEST), slopes

        first = jnp.full_like(reach, min(3 / nobs**0.5, _WIDEST))
        return jnp.diag(jax.lax.scan(refine, first, length=3)[1][-1])

    def width(self, nobs: int) -> Option:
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

    def local_covariances(self, whitened: Series) -> Float[Array, "n n time"]:
        # Smoothing commutes with rotating, so it is done once and not at every step.
        rows, columns = np.triu_indices(whitened.shape[1])
        entry = np.zeros((whitened.shape[1],) * 2, int)
        entry[rows, columns] = entry[columns, rows] = np.arange(len(rows))
        return self._smooth(whitened[:, rows] * whitened[:, columns]).T[entry]

    def span(self, nobs: int) -> float | None:
        # A shock has the largest weight in its own variance, so it is within √T deviations.
        return 2 * nobs**0.5 / self.width(nobs) if self.bandwidth is None else None

    def describe(self, shocks: Shocks) -> Details:
        return {"variances": self.variances_of(shocks)}

    def own_scheme(self) -> str:
        return "volatility"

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

    def cautions(self, details: Mapping[str, np.ndarray], names: Sequence[str]) -> list[str]:
        if self.variances is not None:
            return []
        return ["TVKML was given no variances, so this is plain KML. Use TVKML(variances)."]

    def on_rows(self, rows: Int[Array, " time"]) -> Self:
        if self.variances is None:
            return self
        return eqx.tree_at(lambda self: self.variances, self, self.variances[rows])


class _Kernels(SeparableLandscape):
    """The criterion with the Gaussian kernel, and its derivatives by the chain rule."""

    estimator: KernelEstimator
    whitened: Series
    covariances: Float[Array, "n n time"] | None

    def terms(self, rotation: Square) -> Float[Array, " shock"]:
        return self.estimator.terms(self.whitened @ rotation)

    def derivatives(self, rotation: Square) -> Derivatives:
        nobs, n = self.whitened.shape
        width, span = self.estimator.width(nobs), self.estimator.span(nobs)
        shocks = rotation.T @ self.whitened.T
        if self.covariances is None:
            known = self.estimator.variances_of(shocks.T).T
            # Such variances do not turn: one per shock, with no covariances to bring in.
            local = None
        else:
            local = rotation.T @ (rotation.T @ self.covariances.reshape(n, -1)).reshape(n, n, nobs)

        def one(own: Array, others: Array) -> Derivatives:
            variance = known[own] if local is None else local[own, own]
            precision = jax.lax.rsqrt(variance)
            points, moves = shocks[own] * precision, shocks[others] * precision
            if local is not None:
                # The relative growth of the deviation as the shock turns towards each other one.
                growth = local[own, others] / variance
                moves = moves - points * growth
            value, gradient, second = log_density_expansion(points, moves, width, span)
            first = moves * gradient
            if local is not None:
                stretch = points * gradient + 1 / nobs
                crossed = first[:, None] * growth
                bend = local[others[:, None], others] / variance - growth[:, None] * growth
                bend = stretch * bend - growth[:, None] * growth / nobs
                second = second - (bend + crossed + crossed.swapaxes(0, 1)).sum(axis=2)
                first = first - growth / nobs
                own_slope = -jnp.ones_like(value)
            else:
                own_slope = (points * gradient).sum()
            value = value + jnp.log(precision).mean()
            return value, jnp.append(own_slope, first.sum(axis=1)), second

        order = (np.arange(n)[:, None] + np.arange(n)) % n
        terms, first, second = jax.lax.map(lambda row: one(row[0], row[1:]), order)
        i, j = np.indices((n, n))
        second = jnp.pad(second, ((0, 0), (1, 0), (1, 0)))
        place = (j - i) % n
        return terms, first[i, place], second[i[..., None], place[..., None], place[:, None]]


def _positive_number(value: Array) -> bool:
    return value.ndim == 0 and bool(value > 0)
