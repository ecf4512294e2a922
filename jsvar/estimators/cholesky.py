"""The recursive scheme, as a baseline."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.core.arrays import Series
from jsvar.core.equations import Parameters, Sample, Stage
from jsvar.core.var import covariance, whiten
from jsvar.estimators.base import Estimate, Estimator


class Cholesky(Estimator):
    """A lower triangular impact matrix. The objective is the Gaussian one, and flat."""

    statistical = False

    def solve(self, residuals: Series, start: Estimate | None) -> Estimate:
        whitened, root = whiten(residuals)
        n = len(root)
        objective = jnp.asarray(-n / 2 * (1 + np.log(2 * np.pi)), root.dtype)
        return self.conclude(
            root, jnp.eye(n, dtype=root.dtype), whitened, objective, jnp.array(True)
        )

    def zero_pattern(self, n: int) -> np.ndarray:
        return np.triu(np.ones((n, n), bool), 1)

    def loglik(self, estimate: Estimate) -> float:
        return len(estimate.shocks) * (estimate.objective - np.linalg.slogdet(estimate.frame)[1])

    def stages(self, sample: Sample, point: Parameters) -> list[Stage]:
        shocks = sample.shocks(point)
        rows, columns = np.tril_indices(shocks.shape[1])
        products = shocks[:, rows] * shocks[:, columns]
        return [
            Stage(
                point.mask(impact=~self.zero_pattern(shocks.shape[1])),
                lambda parameters: covariance(sample.shocks(parameters))[rows, columns],
                products - products.mean(axis=0),
            )
        ]

    def model_factor(self, sample: Sample, point: Parameters) -> Float[Array, "row parameter"]:
        """The Gaussian information: a diagonal entry is twice as precise as one below it."""
        nobs, n = sample.residuals.shape
        rows, columns = np.tril_indices(n)
        changes = np.zeros((len(rows), n, n), point.impact.dtype)
        changes[np.arange(len(rows)), rows, columns] = ((1 + (rows == columns)) * nobs) ** -0.5
        still = jax.tree.map(jnp.zeros_like, point)
        return jax.vmap(lambda change: still._replace(impact=point.impact @ change).flat())(changes)
