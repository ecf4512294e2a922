"""What the methods that compare all pairs of periods share."""

import abc
import dataclasses
from collections.abc import Mapping, Sequence

import jax
import jax.numpy as jnp
import numpy as np

from jsvar.core.arrays import Scalar, Series, Shocks, as_float
from jsvar.core.optimise.manifold import Landscape, Plan, conditions
from jsvar.core.optimise.solve import Optax
from jsvar.core.rotations import Angles
from jsvar.core.weights import Weights, shares
from jsvar.errors import InputError
from jsvar.estimators.contract.angles import Influence
from jsvar.estimators.independence.pairwise import Independence, Measure
from jsvar.estimators.independence.ranks import Paths, Shares
from jsvar.estimators.rotation import RotationEstimator

# A fit of this many periods takes minutes.
MAX_PERIODS = 10_000
# Beyond this many shocks, the Hessian's loop is too long to compile.
_NEWTON_SHOCKS = 6


class PairwiseEstimator(RotationEstimator):
    """Minimise a measure of dependence, whose corners are rounded so that it has derivatives."""

    default_starts = (6, 16, 24, 30)

    @abc.abstractmethod
    def measure(self, n: int, wide: bool = False) -> Measure:
        """`wide` rounds over enough pairs for the curvature to be that of the population."""

    def criterion(self, shocks: Shocks, weights: Weights = None) -> Scalar:
        return -self.measure(shocks.shape[1])(*by_shock(shocks, weights))

    def landscape(self, whitened: Series, weights: Weights = None) -> Landscape:
        return Independence(self.measure(whitened.shape[1]), *by_shock(whitened, weights))

    def exchangeable(self) -> bool:
        return True

    def plan(self, n: int, local: bool, restart: bool = False) -> Plan:
        plan = super().plan(n, local, restart)
        large = n > _NEWTON_SHOCKS and self.solver is None
        return dataclasses.replace(plan, solver=Optax()) if large else plan

    def scores(self, shocks: Shocks, weights: Weights = None) -> Angles:
        measure = self.measure(shocks.shape[1], wide=True)
        slopes = jax.grad(lambda x: -measure(*by_shock(x, weights)))(shocks)
        return conditions(shocks.T @ slopes, False)

    def influence(self, shocks: Shocks, weights: Weights = None) -> Influence:
        """The scores' derivatives in the weights, at the cost of one pass for each angle."""
        weights = jnp.ones_like(shocks[:, 0]) if weights is None else weights
        scores, pull = jax.vjp(lambda w: self.scores(shocks, w), weights)
        (slopes,) = jax.lax.map(pull, jnp.eye(len(scores), dtype=scores.dtype))
        return len(shocks) * (weights * (slopes + scores[:, None] / weights.sum())).T

    def facts(self, details: Mapping[str, np.ndarray], variables: Sequence[str]) -> dict[str, str]:
        return {"Exact statistic": f"{details['statistic'][0]:.6f}, of all shocks together"}

    def check_size(self, nobs: int, n: int) -> None:
        if nobs > MAX_PERIODS:
            raise InputError(
                f"the sample is too long for {type(self).__name__}, which compares all pairs of "
                f"periods: it has {nobs}, and the limit is {MAX_PERIODS}. KML is linear in time"
            )


def by_shock(shocks: Shocks, weights: Weights) -> tuple[Paths, Shares]:
    shocks = as_float(shocks)
    return shocks.T, shares(weights, len(shocks), shocks.dtype)
