"""Kernel maximum likelihood and its heteroskedasticity-consistent forms (Herwartz and Wang)."""

import abc
import functools
from collections.abc import Mapping, Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.core.arrays import (
    Option,
    Series,
    Shocks,
    Square,
    numeric,
    product,
    require,
    require_choice,
)
from jsvar.core.densities.logarithms import vector_log
from jsvar.core.equations import centred
from jsvar.core.optimise.manifold import Derivatives, Landscape, SeparableLandscape
from jsvar.core.rotations import cayley
from jsvar.core.smoothing.kernels import (
    DENSITY_KERNELS,
    KERNELS,
    density_scores,
    kernel_density,
    local_mean,
    log_density_expansion,
    rule_of_thumb,
)
from jsvar.core.weights import Weights, effective_count, shares, weighted_mean
from jsvar.errors import InputError
from jsvar.estimators.contract.angles import PairMatrix, independent_moments, pair_curvature
from jsvar.estimators.contract.estimate import Details
from jsvar.estimators.contract.periods import ByDate, dated, weighted
from jsvar.estimators.rotation import SeparableEstimator

Covariances = Float[Array, "entry time"]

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
    def variances_of(self, shocks: Shocks, weights: Weights = None) -> Shocks: ...

    def terms(self, shocks: Shocks, weights: Weights = None) -> Float[Array, " shock"]:
        precision = jax.lax.rsqrt(self.variances_of(shocks, weights))
        width = self.width(len(shocks), weights)
        density = kernel_density(shocks * precision, width, self.kernel, weights)
        return weighted_mean(jnp.log(density * precision), weights)

    def landscape(self, whitened: Series, weights: Weights = None) -> Landscape:
        if self.kernel != "gaussian":
            return super().landscape(whitened, weights)
        return _Kernels(self, whitened.T, self.local_covariances(whitened, weights), weights)

    def local_covariances(self, whitened: Series, weights: Weights = None) -> Covariances | None:
        """What the variances are made from, if they change as the shocks turn."""
        return None

    def exchangeable(self) -> bool:
        return True

    def angle_moments(
        self, shocks: Shocks, weights: Weights = None
    ) -> tuple[PairMatrix, PairMatrix]:
        """Theorem 5 of the paper, with the covariance between the shocks' scores kept."""
        variances = self.variances_of(shocks, weights)
        precision, width = jax.lax.rsqrt(variances), self.width(len(shocks), weights)
        score, slope = density_scores(shocks * precision, width, self.kernel, weights)
        curvature, variance = independent_moments(
            shocks, score * precision, slope / variances, variances, weights=weights
        )
        return pair_curvature(curvature), variance

    def score_slopes(self, shocks: Shocks, weights: Weights = None) -> PairMatrix:
        """Secants across each angle's 95% interval, which is found along with them.

        A kernel criterion has ripples, and its maximum sits on one. The Hessian there overstates
        the curvature: at T = 1000 it makes a 5% Wald test reject over 20% of the time.
        """
        terms = centred(weighted(self.influence, weights)(shocks), weights)
        reach = 1.96 * jnp.sqrt((terms**2).sum(axis=0)) / len(terms)
        scores = weighted(self.scores, weights)
        axes = jnp.eye(len(reach), dtype=shocks.dtype)

        def refine(widths: Array, _: None) -> tuple[Array, Array]:
            turns = jnp.concatenate([axes, -axes]) * widths
            ends = jax.lax.map(lambda angles: scores(shocks @ cayley(angles)), turns)
            # Turning one pair leaves the others' scores as they were, but for noise.
            slopes = jnp.diag(ends[: len(axes)] - ends[len(axes) :]) / (2 * widths)
            return jnp.minimum(reach / jnp.abs(slopes), _WIDEST), slopes

        first = jnp.full_like(
            reach, jnp.minimum(3 / effective_count(weights, len(shocks)) ** 0.5, _WIDEST)
        )
        return jnp.diag(jax.lax.scan(refine, first, length=3)[1][-1])

    def width(self, nobs: int, weights: Weights = None) -> Option:
        if self.bandwidth is not None:
            return self.bandwidth
        return rule_of_thumb(effective_count(weights, nobs), self.kernel)


class KML(KernelEstimator):
    """Kernel ML for shocks of constant variance. The bandwidth defaults to 1.06 T^(−1/5)."""

    def variances_of(self, shocks: Shocks, weights: Weights = None) -> Shocks:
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

    def variances_of(self, shocks: Shocks, weights: Weights = None) -> Shocks:
        return _floored(self._smooth(shocks**2, weights), weights)

    def local_covariances(self, whitened: Series, weights: Weights = None) -> Covariances:
        # Smoothing commutes with rotating, so it is done once and not at every step.
        rows, columns = np.triu_indices(whitened.shape[1])
        return self._smooth(whitened[:, rows] * whitened[:, columns], weights).T

    def describe(self, shocks: Shocks, weights: Weights = None) -> Details:
        return {"variances": self.variances_of(shocks, weights)}

    def _smooth(self, values: Series, weights: Weights) -> Series:
        if self.variance_bandwidth is not None:
            return local_mean(values, self.variance_bandwidth, self.variance_kernel, weights)
        width = effective_count(weights, len(values)) ** 0.5
        return local_mean(values, width, self.variance_kernel, weights, len(values) ** 0.5)


class TVKML(KernelEstimator):
    """Kernel ML with known variances: one path for all shocks, or one column per shock.

    There is one row per residual. Each path is rescaled to mean one.
    """

    variances: Option = dated(default=None)

    def __check_init__(self) -> None:
        if isinstance(self.variances, ByDate):
            return
        require(
            lambda paths: paths.ndim in (1, 2) and (paths > 0).all(),
            "variances must be positive, with one row per period",
            self.variances,
        )

    def variances_of(self, shocks: Shocks, weights: Weights = None) -> Shocks:
        if self.variances is None:
            return jnp.ones_like(shocks)
        if self.variances.shape not in (shocks.shape, shocks.shape[:1]):
            raise InputError(
                f"variances has shape {self.variances.shape}, but the residuals {shocks.shape}"
            )
        paths = self.variances.reshape(len(shocks), -1)
        return jnp.broadcast_to(paths / weighted_mean(paths, weights), shocks.shape)

    def exchangeable(self) -> bool:
        return self.variances is None or self.variances.ndim == 1

    def describe(self, shocks: Shocks, weights: Weights = None) -> Details:
        return {"variances": self.variances_of(shocks, weights)}

    def own_scheme(self) -> str | None:
        return None if self.variances is None else "block"

    def cautions(self, details: Mapping[str, np.ndarray], names: Sequence[str]) -> list[str]:
        if self.variances is not None:
            return []
        return ["TVKML was given no variances, so this is plain KML. Use TVKML(variances)."]


class _Kernels(SeparableLandscape):
    """The criterion with the Gaussian kernel, and its derivatives by the chain rule."""

    estimator: KernelEstimator
    whitened: Float[Array, "n time"]
    covariances: Covariances | None
    weights: Weights

    def terms(self, rotation: Square) -> Float[Array, " shock"]:
        return weighted(self.estimator.terms, self.weights)(self.whitened.T @ rotation)

    def derivatives(self, rotation: Square) -> Derivatives:
        (n, nobs), estimator, weights = self.whitened.shape, self.estimator, self.weights
        width, share = estimator.width(nobs, weights), shares(weights, nobs, rotation.dtype)
        # A shock is within √T of its deviations, a few hundred nodes at the default bandwidth. Only
        # a tiny weight lets it go further, and such points need 16 nodes each.
        bounded = estimator.bandwidth is None and not isinstance(estimator, TVKML)
        nodes = 2 * nobs + 256 if bounded else None
        # Shock i may turn towards shocks i + 1, i + 2, ..., in a circle.
        frames = rotation[:, (np.arange(n)[:, None] + np.arange(n)) % n]
        shocks = _turned(frames, self.whitened)
        if self.covariances is None:
            # Such variances do not turn: one per shock, with no covariances to bring in.
            variance = estimator.variances_of(shocks[:, 0].T, weights).T
        else:
            # Each shock's local covariance with itself and the others.
            low, high = np.triu_indices(n)
            mixed = frames[low, :, :1] * frames[high] + frames[high, :, :1] * frames[low]
            twice = np.array(1 + (low == high), np.float32)
            local = _turned(mixed / twice[:, None, None], self.covariances)
            variance = _floored(local[:, 0], weights)
        standard = shocks / jnp.sqrt(variance)[:, None]
        points, moves = standard[:, 0], standard[:, 1:]
        if self.covariances is not None:
            # The relative growth of the deviation as the shock turns towards each other one.
            growth = local[:, 1:] / variance[:, None]
            moves = moves - points[:, None] * growth
        density, gradient, own, change = log_density_expansion(points, moves, share, width, nodes)
        first, stretch = moves * gradient[:, None], points * gradient
        outer = lambda left, right: left[:, :, None] * right[:, None]
        mean = lambda values: (values * share).sum(axis=-1)
        half = outer(own, moves) - outer(change / 2, change)
        bend: Array | int = 0
        if self.covariances is not None:
            half = half + outer(growth * (1 + stretch / 2)[:, None] - first, growth)
            # The variance's own curvature is linear in the covariances, so time goes first.
            entry = np.zeros((n, n), int)
            entry[low, high] = entry[high, low] = np.arange(len(low))
            pooled = mean(((stretch + 1) / variance)[:, None] * self.covariances)[:, entry]
            others = frames[:, :, 1:].swapaxes(0, 1)
            bend = product(others.mT, product(pooled, others))
            first, stretch = first - growth, -jnp.ones_like(stretch)
        terms, half = mean(vector_log(density**2 / variance)) / 2, mean(half)
        first, second = jnp.column_stack([mean(stretch), mean(first)]), half + half.mT - bend
        i, j = np.indices((n, n))
        second = jnp.pad(second, ((0, 0), (1, 0), (1, 0)))
        place = (j - i) % n
        return terms, first[i, place], second[i[..., None], place[..., None], place[:, None]]


def _turned(rotation: Square, rows: Float[Array, "n ..."]) -> Float[Array, "n ..."]:
    """Combinations of the rows. Written out, a few need no call to a library."""
    if len(rows) > 6:
        return jnp.tensordot(rotation, rows, (0, 0))
    return functools.reduce(jnp.add, (rotation[k, ..., None] * rows[k] for k in range(len(rows))))


def _floored(variances: Array, weights: Weights) -> Array:
    """A period of weight zero is not part of its own variance, which may then be zero."""
    return variances if weights is None else jnp.maximum(variances, jnp.finfo(variances.dtype).eps)


def _positive_number(value: Array) -> bool:
    return value.ndim == 0 and bool(value > 0)
