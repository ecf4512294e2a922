"""What an estimator states so that it gets standard errors."""

import abc
from typing import ClassVar

import equinox as eqx
from jaxtyping import Array, Float

from jsvar.core.equations import Parameters, Sample, Stage

Factor = Float[Array, "row parameter"]


class Equations(eqx.Module):
    """The observations' weights are those of the sample."""

    # Whether `model_factor` treats the residual covariance as known. Its error is then added.
    model_knows_covariance: ClassVar[bool] = False

    @abc.abstractmethod
    def stages(self, sample: Sample, point: Parameters) -> list[Stage]:
        """The equations that follow least squares, in the order in which they are solved."""

    def model_factor(self, sample: Sample, point: Parameters) -> Factor | None:
        """F, with F′F the covariance that the method's own paper gives; None for the sandwich."""
        return None
