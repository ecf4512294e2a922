"""Pseudo maximum likelihood (Gouriéroux, Monfort and Renne 2017)."""

from collections.abc import Mapping, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.core.arrays import Option, Shocks, Square, elementwise_derivatives
from jsvar.core.densities import (
    Densities,
    Density,
    StudentT,
    Subgaussian,
    as_smooth_densities,
    log_probs,
)
from jsvar.core.rotations import pairs
from jsvar.core.scores import Loadings, density_terms, fit_scores
from jsvar.estimators.base import Details, Estimate
from jsvar.estimators.rotation import (
    PairMatrix,
    PointwiseEstimator,
    independent_moments,
    pair_curvature,
)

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
        solver: Any = None,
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

    def second_step(self, shocks: Shocks) -> PointwiseEstimator | None:
        return _Adapted(fit_scores(shocks)[0], self.recursive) if self.adaptive else None

    def describe(self, shocks: Shocks) -> Details:
        if self.adaptive:
            return {}
        score, slope = self._derivatives(shocks)
        details = {"concavity": (slope - shocks * score).mean(axis=0)}
        details["kurtosis"] = (shocks**4).mean(axis=0) - 3
        if not self.exchangeable():
            details["density"] = jnp.arange(shocks.shape[1], dtype=shocks.dtype)
        return details

    def cautions(self, details: Mapping[str, np.ndarray], names: Sequence[str]) -> list[str]:
        failing = np.flatnonzero(details.get("concavity", np.zeros(0)) > 0).tolist()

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

    def loglik(self, estimate: Estimate) -> float | None:
        if self.adaptive:
            return None
        return len(estimate.shocks) * (estimate.objective - np.linalg.slogdet(estimate.frame)[1])

    def angle_moments(self, shocks: Shocks) -> tuple[PairMatrix, PairMatrix]:
        """Proposition 4 of the paper."""
        if self.adaptive:
            return super().angle_moments(shocks)
        shocks = _with_sample_covariance(shocks)
        score, slope = self._derivatives(shocks)
        ones = jnp.ones_like(shocks)
        curvature, variance = independent_moments(shocks, score, slope, ones, self.recursive)
        return pair_curvature(curvature, self.recursive), variance

    def angle_distance(self, shocks: Shocks, overlap: Square) -> Float[Array, " pair"]:
        """Equation (2.16), which weights the two sides of a pair by their curvatures."""
        if self.adaptive or self.recursive:
            return super().angle_distance(shocks, overlap)
        (low, high), shocks = pairs(len(overlap)), _with_sample_covariance(shocks)
        score, slope = self._derivatives(shocks)
        weight = slope.mean(axis=0)[:, None] - (shocks * score).mean(axis=0)
        turned = weight[low, high] * overlap[high, low] - weight[high, low] * overlap[low, high]
        return turned / (weight + weight.T)[low, high]

    def _derivatives(self, shocks: Shocks) -> tuple[Shocks, Shocks]:
        return elementwise_derivatives(self.pointwise, shocks)[1:]


class _Adapted(PointwiseEstimator):
    """The estimated log densities, less the parts that no rotation changes."""

    loadings: Loadings
    recursive: bool = eqx.field(static=True)

    def pointwise(self, shocks: Shocks) -> Shocks:
        return (density_terms(shocks) * self.loadings).sum(axis=2)

    def one_by_one(self) -> bool:
        return self.recursive


def _with_sample_covariance(shocks: Shocks) -> Shocks:
    """The shocks as the authors whiten them, with divisor T − 1, for their own formulas."""
    return shocks * (1 - 1 / len(shocks)) ** 0.5
