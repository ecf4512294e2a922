"""What is maximised over the rotations."""

import abc

import jax.numpy as jnp
from jaxtyping import Array, Float

from jsvar.core.arrays import Scalar, Series, Shocks, Square
from jsvar.core.optimise.manifold import Landscape
from jsvar.core.weights import Weights
from jsvar.estimators.contract.columns import Columns
from jsvar.estimators.contract.estimate import Details, Shape
from jsvar.estimators.contract.periods import weighted


class Criterion(Columns):
    """Only `criterion` is needed. A method that takes no weights may leave that parameter out."""

    @abc.abstractmethod
    def criterion(self, shocks: Shocks, weights: Weights = None) -> Scalar:
        """The objective to maximise, for uncorrelated shocks of unit variance."""

    def landscape(self, whitened: Series, weights: Weights = None) -> Landscape:
        """The criterion as a function of the rotation: the place to compute a thing only once."""
        return _Rotated(self, whitened, weights)

    def exchangeable(self) -> bool:
        """Whether the criterion ignores the shocks' order and signs."""
        return False

    def one_by_one(self) -> bool:
        """Whether each column is found given the earlier ones."""
        return False

    def second_step(self, shocks: Shocks, weights: Weights = None) -> "Criterion | None":
        """A criterion tuned to these first-step shocks, if the method has two steps."""
        return None

    def shape_of(self, shocks: Shocks, weights: Weights = None) -> Shape | None:
        """Each shock's further parameters, which get standard errors."""
        return None

    def describe(self, shocks: Shocks, weights: Weights = None) -> Details:
        """Figures for `details`, with the shocks on their last axis."""
        return {}

    def strength(self, shocks: Shocks, weights: Weights = None) -> Float[Array, " shock"]:
        """What ranks the shocks when only some are identified."""
        return -jnp.arange(shocks.shape[1])


class _Rotated(Landscape):
    estimator: Criterion
    whitened: Series
    weights: Weights

    def value(self, rotation: Square) -> Scalar:
        return weighted(self.estimator.criterion, self.weights)(self.whitened @ rotation)
