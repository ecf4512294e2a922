"""What the user is told of a method and of its estimates."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import equinox as eqx
import numpy as np

from jsvar.core.arrays import Scalar, namespace
from jsvar.estimators.contract.estimate import Estimate


class Reporting(eqx.Module):
    """Summaries, warnings and reports ask these, and never the method's name."""

    # Whether identification rests on the shocks' non-Gaussianity.
    statistical: ClassVar[bool] = True

    def loglik(self, estimate: Estimate) -> Scalar | float | None:
        """The full log-likelihood, where the objective belongs to one."""
        return None

    def overidentifying(self, n: int) -> int | None:
        """The degrees of freedom of a J test, where the objective is such a statistic over −T."""
        return None

    def cautions(self, details: Mapping[str, np.ndarray], names: Sequence[str]) -> list[str]:
        """What a user should be told of these details, a sentence each."""
        return []

    def facts(self, details: Mapping[str, np.ndarray], variables: Sequence[str]) -> dict[str, str]:
        """Lines for the summary. If there are any, they take the place of the table of details."""
        return {}

    def dated_facts(
        self, details: Mapping[str, np.ndarray], dates: Sequence[str]
    ) -> dict[str, str]:
        """Lines for the summary that name the residuals' dates."""
        return {}

    def failure(self) -> str:
        """Why there may be no finite estimate, and what to do."""
        return (
            "its criterion is not finite for these residuals. Check its options, and the data "
            "for extreme values."
        )

    def remarks(self) -> list[str]:
        """What a reader of any result of this method should know."""
        return []


def whitened_loglik(estimate: Estimate) -> Scalar:
    """The log-likelihood, where the objective is the mean log density of the shocks."""
    volume = namespace(estimate).linalg.slogdet(estimate.frame)[1]
    return estimate.count * (estimate.objective - volume)
