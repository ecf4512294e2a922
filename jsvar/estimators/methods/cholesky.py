"""The recursive scheme, as a baseline."""

import jax
import jax.numpy as jnp
import numpy as np

from jsvar.core.arrays import Square
from jsvar.core.equations import Parameters, Sample, Stage, contributions
from jsvar.core.var import covariance
from jsvar.estimators.closed_form import ClosedFormEstimator, ReducedForm
from jsvar.estimators.contract.columns import Zeros
from jsvar.estimators.contract.equations import Factor


class Cholesky(ClosedFormEstimator):
    """A lower triangular impact matrix. The objective is the Gaussian one, and flat."""

    def rotation(self, form: ReducedForm) -> Square:
        return jnp.eye(len(form.root), dtype=form.root.dtype)

    def zero_pattern(self, n: int) -> Zeros:
        return np.triu(np.ones((n, n), bool), 1)

    def stages(self, sample: Sample, point: Parameters) -> list[Stage]:
        """The shocks' second moments, which compile faster than the derivatives of a formula."""
        shocks, weights = sample.shocks(point), sample.weights
        rows, columns = np.tril_indices(shocks.shape[1])
        return [
            Stage(
                point.mask(impact=~self.zero_pattern(shocks.shape[1])),
                lambda parameters: covariance(sample.shocks(parameters), weights)[rows, columns],
                contributions(shocks[:, rows] * shocks[:, columns], weights),
            )
        ]

    def model_factor(self, sample: Sample, point: Parameters) -> Factor:
        """The Gaussian information: a diagonal entry is twice as precise as one below it."""
        n = len(point.impact)
        rows, columns = np.tril_indices(n)
        changes = np.zeros((len(rows), n, n), point.impact.dtype)
        changes[np.arange(len(rows)), rows, columns] = (1 + (rows == columns)) ** -0.5
        still = jax.tree.map(jnp.zeros_like, point)
        moved = lambda change: still._replace(impact=point.impact @ change).flat()
        return jax.vmap(moved)(changes) / sample.count**0.5
