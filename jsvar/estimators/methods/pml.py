"""Pseudo maximum likelihood (Gouriéroux, Monfort and Renne 2017)."""

from collections.abc import Mapping, Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.core.arrays import Option, Scalar, Shocks, Square, elementwise_derivatives
from jsvar.core.densities import (
    Densities,
    Density,
    StudentT,
    Subgaussian,
    as_smooth_densities,
    log_probs,
)
from jsvar.core.optimise.solve import Solver
from jsvar.core.rotations import pairs
from jsvar.core.smoothing.scores import Loadings, density_terms, fit_scores
from jsvar.core.weights import Weights, effective_count, weighted_mean
from jsvar.estimators.contract.angles import PairMatrix, independent_moments, pair_curvature
from jsvar.estimators.contract.estimate import Details, Estimate
from jsvar.estimators.contract.reporting import whitened_loglik
from jsvar.estimators.rotation import PointwiseEstimator

_DEFAULT = StudentT(4.0)


class PML(PointwiseEstimator):
    """Maximise a fixed log density of the shocks, which need not be the true one.

    With one density per shock, the search also chooses which shock gets which, and its sign.
    `recursive` finds one shock after another. `adaptive` adds a second step, with densities
    estimated from the first step's shocks.
    """

    densities: Densities = eqx.field(converter=as_smooth_densities)
    recursive: bool = eqx.field(static=True)
    adaptive: bool = eqx.field(static=True)

    default_starts = (3, 6, 12, 20)

    def __init__(
        self,
        densities: Density | Sequence[Density] = _DEFAULT,
        recursive: bool = False,
        start: Option = None,
        *,
        adaptive: bool = False,
        starts: int | None = None,
        solver: Solver | None = None,
    ):
        self.densities = as_smooth_densities(densities)
        self.recursive, self.adaptive = bool(recursive), bool(adaptive)
        self.start, self.starts, self.solver = start, starts, solver

    def pointwise(self, shocks: Shocks) -> Shocks:
        return log_probs(self.densities, shocks)

    def one_by_one(self) -> bool:
        return self.recursive

    def exchangeable(self) -> bool:
        common = all(jnp.ndim(leaf) == 0 for leaf in jax.tree.leaves(self.densities))
        return isinstance(self.densities, Density) and self.densities.symmetric and common

    def second_step(self, shocks: Shocks, weights: Weights = None) -> PointwiseEstimator | None:
        if not self.adaptive:
            return None
        return _Adapted(fit_scores(shocks, weights)[0], weights, self.recursive)

    def describe(self, shocks: Shocks, weights: Weights = None) -> Details:
        if self.adaptive:
            return {}
        score, slope = self._derivatives(shocks)
        terms = slope - shocks * score
        details = {"concavity": weighted_mean(terms, weights)}
        spread = weighted_mean((terms - details["concavity"]) ** 2, weights)
        details["concavity_se"] = (spread / effective_count(weights, len(shocks))) ** 0.5
        details["kurtosis"] = weighted_mean(shocks**4, weights) - 3
        if not self.exchangeable():
            details["density"] = jnp.arange(shocks.shape[1], dtype=shocks.dtype)
        return details

    def cautions(self, details: Mapping[str, np.ndarray], names: Sequence[str]) -> list[str]:
        # A nearly Gaussian shock falls on either side of zero by chance, and does no harm.
        margin = details.get("concavity_se", 0.0) / 2
        failing = np.flatnonzero(details.get("concavity", np.zeros(0)) > margin).tolist()

        def advice(shock: int) -> str:
            own, light = self.densities, details["kurtosis"][shock] < 0
            own = own if isinstance(own, Density) else own[int(details["density"][shock])]
            if isinstance(own, Subgaussian if light else StudentT):
                return "Neither heavy nor light tails describe it well"
            return f"{'Subgaussian()' if light else 'StudentT(4)'} would suit it"

        return [
            f"The pseudo-density fails the concavity condition for shock {names[i]}, whose excess "
            f"kurtosis is {details['kurtosis'][i]:.2f}, so PML may be inconsistent. "
            f"{advice(i)}; KML and HC-KML need no such choice."
            for i in failing
        ]

    def loglik(self, estimate: Estimate) -> Scalar | None:
        return None if self.adaptive else whitened_loglik(estimate)

    def angle_moments(
        self, shocks: Shocks, weights: Weights = None
    ) -> tuple[PairMatrix, PairMatrix]:
        """Proposition 4 of the paper."""
        if self.adaptive:
            return super().angle_moments(shocks, weights)
        shocks = _with_sample_covariance(shocks, weights)
        score, slope = self._derivatives(shocks)
        ones = jnp.ones_like(shocks)
        curvature, variance = independent_moments(
            shocks, score, slope, ones, self.recursive, weights
        )
        return pair_curvature(curvature, self.recursive), variance

    def angle_distance(
        self, shocks: Shocks, overlap: Square, weights: Weights = None
    ) -> Float[Array, " pair"]:
        """Equation (2.16), which weights the two sides of a pair by their curvatures."""
        if self.adaptive or self.recursive:
            return super().angle_distance(shocks, overlap, weights)
        (low, high), shocks = pairs(len(overlap)), _with_sample_covariance(shocks, weights)
        score, slope = self._derivatives(shocks)
        bend = weighted_mean(slope, weights)[:, None] - weighted_mean(shocks * score, weights)
        turned = bend[low, high] * overlap[high, low] - bend[high, low] * overlap[low, high]
        return turned / (bend + bend.T)[low, high]

    def _derivatives(self, shocks: Shocks) -> tuple[Shocks, Shocks]:
        return elementwise_derivatives(self.pointwise, shocks)[1:]


class _Adapted(PointwiseEstimator):
    """The estimated log densities, less the parts that no rotation changes."""

    loadings: Loadings
    weights: Weights
    recursive: bool = eqx.field(static=True)

    def pointwise(self, shocks: Shocks) -> Shocks:
        return (density_terms(shocks, self.weights) * self.loadings).sum(axis=2)

    def one_by_one(self) -> bool:
        return self.recursive


def _with_sample_covariance(shocks: Shocks, weights: Weights) -> Shocks:
    """The shocks as the authors whiten them, with divisor T − 1, for their own formulas."""
    return shocks * (1 - 1 / effective_count(weights, len(shocks))) ** 0.5
