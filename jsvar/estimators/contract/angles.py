"""The estimating equations of a criterion: one first-order condition for each angle."""

from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.core.arrays import Shocks, Square
from jsvar.core.equations import Parameters, Sample, Stage, centred, contributions
from jsvar.core.linalg import inverse
from jsvar.core.optimise.manifold import conditions
from jsvar.core.rotations import Angles, pairs, skew, unskew
from jsvar.core.var import covariance
from jsvar.core.weights import Weights, effective_count, weighted_mean
from jsvar.estimators.contract.criterion import Criterion
from jsvar.estimators.contract.equations import Equations, Factor
from jsvar.estimators.contract.periods import weighted

PairMatrix = Float[Array, "pair pair"]
Influence = Float[Array, "time pair"]


class AngleEquations(Criterion, Equations):
    """All follow from the criterion. A method overrides one for speed, or to follow its paper."""

    model_knows_covariance = True

    def scores(self, shocks: Shocks, weights: Weights = None) -> Angles:
        """The first-order conditions, one for each pair of shocks."""
        slopes = jax.grad(weighted(self.criterion, weights))(shocks)
        return conditions(shocks.T @ slopes, self.one_by_one())

    def influence(self, shocks: Shocks, weights: Weights = None) -> Influence:
        """Each observation's contribution to the scores, by the jackknife: right for any criterion.

        As in a `Stage`, contributions carry their weights.
        """
        scores = weighted(self.scores, weights)
        without = jax.lax.map(lambda t: scores(shocks.at[t].set(0)), jnp.arange(len(shocks)))
        return len(shocks) * (
            (without.mean(axis=0) if weights is None else scores(shocks)) - without
        )

    def score_slopes(self, shocks: Shocks, weights: Weights = None) -> PairMatrix | None:
        """How the scores change with the angles, if not as their derivatives say."""
        return None

    def angle_moments(
        self, shocks: Shocks, weights: Weights = None
    ) -> tuple[PairMatrix, PairMatrix]:
        """The scores' Jacobian in the angles and their covariance, the shocks being observed."""
        final, nobs = self._final(shocks, weights), len(shocks)
        scores = weighted(final.scores, weights)
        origin = jnp.zeros(len(pairs(shocks.shape[1])[0]), shocks.dtype)
        jacobian = jax.jacfwd(lambda angles: scores(shocks + shocks @ skew(angles)))(origin)
        terms = centred(weighted(final.influence, weights)(shocks), weights)
        return jacobian, covariance(terms) * (effective_count(weights, nobs) / nobs)

    def angle_distance(self, shocks: Shocks, overlap: Square, weights: Weights = None) -> Angles:
        """The angles that the method's own test of a rotation measures, from `Q̂′Q₀`."""
        return unskew(overlap)

    def stages(self, sample: Sample, point: Parameters) -> list[Stage]:
        shocks, weights = sample.shocks(point), sample.weights
        final, n = self._final(shocks, weights), shocks.shape[1]
        rows, columns = np.triu_indices(n)
        movable, scores = pairs(n)[0] < self.identified(n), weighted(final.scores, weights)
        unmixing = inverse(point.impact)
        slopes = weighted(final.score_slopes, weights)(shocks)

        def equations(parameters: Parameters) -> Float[Array, " equation"]:
            moved, angles = sample.shocks(parameters), unskew(unmixing @ parameters.impact)
            if slopes is None:
                turn = scores(moved)
            else:
                turn = scores(moved - shocks @ skew(angles)) + slopes @ angles
            # Unidentified columns are held still, which leaves the others as they are.
            turn = jnp.where(movable, turn, angles)
            return jnp.concatenate([covariance(moved, weights)[rows, columns], turn])

        products = contributions(shocks[:, rows] * shocks[:, columns], weights)
        turns = centred(weighted(final.influence, weights)(shocks) * movable, weights)
        return [Stage(point.mask(impact=True), equations, jnp.hstack([products, turns]))]

    def model_factor(self, sample: Sample, point: Parameters) -> Factor:
        shocks, n = sample.shocks(point), len(point.impact)
        movable = np.flatnonzero(pairs(n)[0] < self.identified(n))
        moments = weighted(self.angle_moments, sample.weights)(shocks)
        jacobian, variance = (matrix[np.ix_(movable, movable)] for matrix in moments)
        values, vectors = jnp.linalg.eigh(variance / sample.count)
        angles = jnp.linalg.solve(jacobian, vectors * jnp.sqrt(jnp.maximum(values, 0))).T
        angles = angles @ np.eye(len(pairs(n)[0]), dtype=shocks.dtype)[movable]
        still = jax.tree.map(jnp.zeros_like, point)
        return jax.vmap(lambda a: still._replace(impact=point.impact @ skew(a)).flat())(angles)

    def _final(self, shocks: Shocks, weights: Weights) -> Self:
        return weighted(self.second_step, weights)(shocks) or self  # type: ignore[return-value]


def independent_moments(
    shocks: Shocks,
    score: Shocks,
    slope: Shocks,
    variances: Shocks,
    sequential: bool = False,
    weights: Weights = None,
) -> tuple[Square, PairMatrix]:
    """The curvatures and the scores' covariance, for shocks independent given their variances.

    `score` and `slope` are the first two derivatives of each log density. `curvature[i, j]` is
    that of shock i's term as it turns towards shock j.
    """
    stein, mean = weighted_mean(shocks * score, weights), weighted_mean(score, weights)
    crossed = lambda left: weighted_mean(left[:, :, None] * variances[:, None, :], weights)
    curvature = crossed(slope) - stein[:, None]
    # Moments of the products a_ij = score_i × shock_j, from which every condition is built.
    i, j, k, m = np.indices((shocks.shape[1],) * 4, sparse=True)
    moments = (j == m) * jnp.where(i == k, crossed(score**2)[i, j], mean[i] * mean[k])
    moments = moments + ((i == m) & (j == k)) * stein[i] * stein[j]
    once = conditions(moments.transpose(0, 1, 3, 2), sequential)
    return curvature, conditions(once.transpose(2, 1, 0), sequential)


def pair_curvature(curvature: Square, sequential: bool = False) -> PairMatrix:
    low, high = pairs(len(curvature))
    return jnp.diag((curvature if sequential else curvature + curvature.T)[low, high])
