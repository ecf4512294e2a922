"""Estimators that maximise one criterion of the shocks over the rotations."""

import abc
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.core.arrays import (
    Option,
    Scalar,
    Series,
    Shocks,
    Square,
    elementwise_derivatives,
    frozen,
    numeric,
    require,
    require_count,
)
from jsvar.core.cumulants import Powers
from jsvar.core.equations import Parameters, Sample, Stage
from jsvar.core.manifold import (
    Derivatives,
    Landscape,
    Plan,
    SeparableLandscape,
    canonical_start,
    conditions,
    maximise_rotation,
)
from jsvar.core.rotations import nearest_rotation, pairs, skew, unskew
from jsvar.core.solve import Solver, as_solver
from jsvar.core.var import covariance, whiten
from jsvar.errors import InputError
from jsvar.estimators.base import Details, Estimate, Estimator

PairMatrix = Float[Array, "pair pair"]


class RotationEstimator(Estimator):
    """Subclass this and write `criterion` to get the search, standard errors and the bootstrap.

    `start` is a rotation and makes the search local. `starts` is the number of starting points
    of the global search. `solver` is `Newton(...)`, `Optax(...)` or any optax optimiser.
    """

    start: Option = eqx.field(default=None, kw_only=True, converter=numeric)
    starts: int | None = eqx.field(default=None, kw_only=True, static=True)
    solver: Solver | None = eqx.field(default=None, kw_only=True, static=True, converter=as_solver)

    # Default starts for 2, 3, 4, and 5 or more variables.
    default_starts: ClassVar[tuple[int, ...]] = (4, 12, 24, 40)

    def __check_init__(self) -> None:
        if self.starts is not None:
            require_count("starts", self.starts)
        require(_is_rotation, "start must be an orthogonal matrix", self.start)

    @abc.abstractmethod
    def criterion(self, shocks: Shocks) -> Scalar:
        """The objective to maximise, for uncorrelated shocks of unit variance."""

    def landscape(self, whitened: Series) -> Landscape:
        return _Criterion(self, whitened)

    def identified(self, n: int) -> int:
        """How many of n shocks the criterion identifies."""
        return n

    def one_by_one(self) -> bool:
        """Whether each column is found given the earlier ones."""
        return False

    def exchangeable(self) -> bool:
        """Whether the criterion ignores the shocks' order and signs."""
        return False

    def second_step(self, shocks: Shocks) -> "RotationEstimator | None":
        """An estimator tuned to these first-step shocks, if the method has two steps."""
        return None

    def shape_of(self, shocks: Shocks) -> Float[Array, "shock parameter"] | None:
        return None

    def describe(self, shocks: Shocks) -> Details:
        return {}

    def strength(self, shocks: Shocks) -> Float[Array, " shock"]:
        """What ranks the shocks when only some are identified."""
        return -jnp.arange(shocks.shape[1])

    def plan(self, n: int, local: bool, restart: bool = False) -> Plan:
        starts = self.starts or self.default_starts[min(n - 2, len(self.default_starts) - 1)]
        return Plan(
            self.identified(n),
            0 if local else starts,
            self.one_by_one(),
            self.exchangeable(),
            self.solver,
            restart,
        )

    def solve(self, residuals: Series, start: Estimate | None) -> Estimate:
        whitened, root = whiten(residuals)
        n = len(root)
        if start is not None:
            begin = nearest_rotation(frozen(jnp.linalg.solve(root, start.frame)))
        elif self.start is not None:
            if self.start.shape != (n, n):
                raise InputError(f"start has shape {self.start.shape}, but there are {n} variables")
            begin = nearest_rotation(frozen(self.start))
        else:
            begin = canonical_start(whitened)
        plan = self.plan(n, start is not None or self.start is not None, restart=start is not None)
        found = maximise_rotation(self.landscape(whitened), begin, plan)
        rotation, converged = found.point, found.converged
        second = self.second_step(whitened @ rotation)
        if second is not None:
            landscape = second.landscape(whitened @ rotation)
            found = maximise_rotation(landscape, jnp.eye(n, dtype=root.dtype), self.plan(n, True))
            rotation, converged = rotation @ found.point, converged & found.converged
        shocks = whitened @ rotation
        return self.conclude(
            root,
            rotation,
            shocks,
            found.value,
            converged,
            details=self.describe(shocks),
            shape=self.shape_of(shocks),
            strength=self.strength(shocks)[: plan.rank] if plan.rank < n else None,
        )

    def scores(self, shocks: Shocks) -> Float[Array, " pair"]:
        """The first-order conditions, one for each pair of shocks."""
        return conditions(shocks.T @ jax.grad(self.criterion)(shocks), self.one_by_one())

    def influence(self, shocks: Shocks) -> Float[Array, "time pair"]:
        """Each observation's effect on the scores, by the jackknife: right for any criterion."""
        without = jax.lax.map(lambda t: self.scores(shocks.at[t].set(0)), jnp.arange(len(shocks)))
        return len(shocks) * (without.mean(axis=0) - without)

    def score_slopes(self, shocks: Shocks) -> PairMatrix | None:
        """How the scores change with the angles, if not as their derivatives say."""
        return None

    def stages(self, sample: Sample, point: Parameters) -> list[Stage]:
        shocks = sample.shocks(point)
        final, n = self.second_step(shocks) or self, shocks.shape[1]
        rows, columns = np.triu_indices(n)
        movable = pairs(n)[0] < self.identified(n)
        inverse, slopes = jnp.linalg.inv(point.impact), final.score_slopes(shocks)

        def equations(parameters: Parameters) -> Array:
            moved, angles = sample.shocks(parameters), unskew(inverse @ parameters.impact)
            if slopes is None:
                scores = final.scores(moved)
            else:
                scores = final.scores(moved - shocks @ skew(angles)) + slopes @ angles
            # Unidentified columns are held still, which leaves the others as they are.
            turn = jnp.where(movable, scores, angles)
            return jnp.concatenate([covariance(moved)[rows, columns], turn])

        products = shocks[:, rows] * shocks[:, columns]
        terms = jnp.concatenate([products, final.influence(shocks) * movable], axis=1)
        return [Stage(point.mask(impact=True), equations, terms - terms.mean(axis=0))]

    def angle_moments(self, shocks: Shocks) -> tuple[PairMatrix, PairMatrix]:
        """The scores' Jacobian in the angles and their covariance, the shocks being observed."""
        final = self.second_step(shocks) or self
        origin = jnp.zeros(len(pairs(shocks.shape[1])[0]), shocks.dtype)
        jacobian = jax.jacfwd(lambda angles: final.scores(shocks + shocks @ skew(angles)))(origin)
        terms = final.influence(shocks)
        return jacobian, covariance(terms - terms.mean(axis=0))

    def angle_distance(self, shocks: Shocks, overlap: Square) -> Float[Array, " pair"]:
        """The angles that the method's own test of a rotation measures, from `Q̂′Q₀`."""
        return unskew(overlap)

    def model_factor(self, sample: Sample, point: Parameters) -> Float[Array, "row parameter"]:
        shocks = sample.shocks(point)
        nobs, n = shocks.shape
        movable = np.flatnonzero(pairs(n)[0] < self.identified(n))
        jacobian, variance = (m[np.ix_(movable, movable)] for m in self.angle_moments(shocks))
        values, vectors = jnp.linalg.eigh(variance / nobs)
        angles = jnp.linalg.solve(jacobian, vectors * jnp.sqrt(jnp.maximum(values, 0))).T
        angles = angles @ np.eye(len(pairs(n)[0]), dtype=shocks.dtype)[movable]
        still = jax.tree.map(jnp.zeros_like, point)
        return jax.vmap(lambda a: still._replace(impact=point.impact @ skew(a)).flat())(angles)


class SeparableEstimator(RotationEstimator):
    """A criterion with one term per shock, which makes the search and the errors cheaper."""

    @abc.abstractmethod
    def terms(self, shocks: Shocks) -> Float[Array, " shock"]:
        """Each shock's term, which may depend on no other shock."""

    def criterion(self, shocks: Shocks) -> Scalar:
        return self.terms(jnp.asarray(shocks)).sum()

    def landscape(self, whitened: Series) -> Landscape:
        return _Terms(self, whitened)

    def influence(self, shocks: Shocks) -> Float[Array, "time pair"]:
        # The term's own dependence on the sample drops out, because no shock predicts another.
        slopes = len(shocks) * jax.grad(self.criterion)(shocks)
        return conditions(shocks[:, :, None] * slopes[:, None, :], self.one_by_one())


class PointwiseEstimator(SeparableEstimator):
    """A criterion that averages a function of each shock's single values."""

    @abc.abstractmethod
    def pointwise(self, shocks: Shocks) -> Shocks: ...

    def orientation(self, means: Float[Array, " shock"]) -> Option:
        """The sign with which each average counts."""
        return jnp.ones_like(means)

    def terms(self, shocks: Shocks) -> Float[Array, " shock"]:
        means = self.pointwise(shocks).mean(axis=0)
        return self.orientation(means) * means

    def landscape(self, whitened: Series) -> Landscape:
        return _Averages(self, Powers(whitened))


def independent_moments(
    shocks: Shocks, score: Shocks, slope: Shocks, variances: Shocks, sequential: bool = False
) -> tuple[Square, PairMatrix]:
    """The curvatures and the scores' covariance, for shocks independent given their variances.

    `score` and `slope` are the first two derivatives of each log density. `curvature[i, j]` is
    that of shock i's term as it turns towards shock j.
    """
    nobs, n = shocks.shape
    stein, mean = (shocks * score).mean(axis=0), score.mean(axis=0)
    curvature = slope.T @ variances / nobs - stein[:, None]
    # Moments of the products a_ij = score_i × shock_j, from which every condition is built.
    i, j, k, m = np.indices((n,) * 4, sparse=True)
    moments = (j == m) * jnp.where(
        i == k, ((score**2).T @ variances / nobs)[i, j], mean[i] * mean[k]
    )
    moments = moments + ((i == m) & (j == k)) * stein[i] * stein[j]
    once = conditions(moments.transpose(0, 1, 3, 2), sequential)
    return curvature, conditions(once.transpose(2, 1, 0), sequential)


def pair_curvature(curvature: Square, sequential: bool = False) -> PairMatrix:
    low, high = pairs(len(curvature))
    return jnp.diag((curvature if sequential else curvature + curvature.T)[low, high])


class _Criterion(Landscape):
    estimator: RotationEstimator
    whitened: Series

    def value(self, rotation: Square) -> Scalar:
        return self.estimator.criterion(self.whitened @ rotation)


class _Terms(SeparableLandscape):
    estimator: SeparableEstimator
    whitened: Series

    def terms(self, rotation: Square) -> Float[Array, " shock"]:
        return self.estimator.terms(self.whitened @ rotation)


class _Averages(SeparableLandscape):
    estimator: PointwiseEstimator
    data: Powers

    def terms(self, rotation: Square) -> Float[Array, " shock"]:
        return self.estimator.terms(self.data.series @ rotation)

    def derivatives(self, rotation: Square) -> Derivatives:
        parts = elementwise_derivatives(self.estimator.pointwise, self.data.series @ rotation)
        means, first, second = self.data.moments(parts, rotation)
        sign = self.estimator.orientation(means[0])
        return sign * means[0], sign[:, None] * first[1], sign[:, None, None] * second


def _is_rotation(matrix: np.ndarray) -> bool:
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]
    # Loose enough for a matrix copied from a printed table.
    return square and np.allclose(matrix.T @ matrix, np.eye(len(matrix)), atol=0.02)
