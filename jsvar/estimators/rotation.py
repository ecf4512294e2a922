"""Bases for methods that maximise one criterion of the shocks over the rotations."""

import abc

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree

from jsvar.core.arrays import Option, Scalar, Series, Shocks, Square, elementwise_derivatives
from jsvar.core.cumulants import Paths, Powers
from jsvar.core.optimise.manifold import Derivatives, Landscape, SeparableLandscape, conditions
from jsvar.core.var import whiten
from jsvar.core.weights import Weights, weighted_mean
from jsvar.estimators.base import Estimator
from jsvar.estimators.contract.angles import AngleEquations, Influence
from jsvar.estimators.contract.angles import PairMatrix as PairMatrix
from jsvar.estimators.contract.angles import independent_moments as independent_moments
from jsvar.estimators.contract.angles import pair_curvature as pair_curvature
from jsvar.estimators.contract.estimate import Estimate
from jsvar.estimators.contract.periods import weighted
from jsvar.estimators.contract.search import Search
from jsvar.estimators.contract.tracing import built_in


class RotationEstimator(Search, AngleEquations, Estimator):
    """Subclass this and write `criterion` to get the search, standard errors and the bootstrap.

    `start` is a rotation and makes the search local. `starts` is the number of starting points
    of the global search. `solver` is `Newton(...)`, `Optax(...)` or any optax optimiser.
    """

    def solve(self, residuals: Series, start: Estimate | None, weights: Weights = None) -> Estimate:
        whitened, root = whiten(residuals, weights)
        found = self.climb(whitened, root, start, weights)
        shocks, rank = whitened @ found.point, self.identified(len(root))
        return self.conclude(
            root,
            found.point,
            shocks,
            found.value,
            found.converged,
            details=weighted(self.describe, weights)(shocks),
            shape=weighted(self.shape_of, weights)(shocks),
            strength=weighted(self.strength, weights)(shocks)[:rank] if rank < len(root) else None,
        )

    def _formulas(self, residuals: Series, weights: Weights) -> PyTree:
        if not all(map(built_in, (self.solve, self.climb, self.landscape, self.second_step))):
            return super()._formulas(residuals, weights)
        parts = (self.criterion, self.describe, self.shape_of, self.strength)
        return [weighted(part, weights)(residuals) for part in parts]


class SeparableEstimator(RotationEstimator):
    """A criterion with one term per shock, which makes the search and the errors cheaper."""

    @abc.abstractmethod
    def terms(self, shocks: Shocks, weights: Weights = None) -> Float[Array, " shock"]:
        """Each shock's term, which may depend on no other shock."""

    def criterion(self, shocks: Shocks, weights: Weights = None) -> Scalar:
        return weighted(self.terms, weights)(jnp.asarray(shocks)).sum()

    def landscape(self, whitened: Series, weights: Weights = None) -> Landscape:
        return _Terms(self, whitened, weights)

    def influence(self, shocks: Shocks, weights: Weights = None) -> Influence:
        # The term's own dependence on the sample drops out, because no shock predicts another.
        slopes = len(shocks) * jax.grad(weighted(self.criterion, weights))(shocks)
        return conditions(shocks[:, :, None] * slopes[:, None, :], self.one_by_one())


class PointwiseEstimator(SeparableEstimator):
    """A criterion that averages a function of each shock's single values."""

    @abc.abstractmethod
    def pointwise(self, shocks: Shocks) -> Shocks: ...

    def orientation(self, means: Float[Array, " shock"]) -> Option:
        """The sign with which each average counts."""
        return jnp.ones_like(means)

    def terms(self, shocks: Shocks, weights: Weights = None) -> Float[Array, " shock"]:
        means = weighted_mean(self.pointwise(shocks), weights)
        return self.orientation(means) * means

    def landscape(self, whitened: Series, weights: Weights = None) -> Landscape:
        return _Averages(self, Powers(whitened, weights), weights)


class _Terms(SeparableLandscape):
    estimator: SeparableEstimator
    whitened: Series
    weights: Weights

    def terms(self, rotation: Square) -> Float[Array, " shock"]:
        return weighted(self.estimator.terms, self.weights)(self.whitened @ rotation)


class _Averages(SeparableLandscape):
    estimator: PointwiseEstimator
    data: Powers
    weights: Weights

    def terms(self, rotation: Square) -> Float[Array, " shock"]:
        return weighted(self.estimator.terms, self.weights)(self.data.mixed(rotation).T)

    def derivatives(self, rotation: Square) -> Derivatives:
        data = self.data
        level, score, slope = elementwise_derivatives(self._pointwise, data.mixed(rotation))
        means, first, second = (
            data.mean(level),
            data.first(score, rotation),
            data.second(slope, rotation),
        )
        sign = self.estimator.orientation(means)
        return sign * means, sign[:, None] * first, sign[:, None, None] * second

    def _pointwise(self, paths: Paths) -> Paths:
        pointwise = self.estimator.pointwise
        if self.estimator.exchangeable() and built_in(pointwise):
            # One function serves every shock, so each can run as a column of its own.
            return jax.vmap(pointwise)(paths[..., None])[..., 0]
        return pointwise(paths.T).T
