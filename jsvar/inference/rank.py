"""How many shocks are non-Gaussian: the rank of the cumulant matrices, after Guay (2021).

Arrays run over the three `CUMULANTS`, then over the rank r = 0, ..., n − 1 under the null.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jsvar.core.arrays import Scalar, Series, Square
from jsvar.core.cumulants import cokurtosis, coskewness, unfold
from jsvar.core.refit import Refitter
from jsvar.core.var import VAR, whiten
from jsvar.core.weights import Weights
from jsvar.inference.bootstrap.schemes import Blocks

CUMULANTS = ("skewness", "kurtosis", "both")
STATISTICS = ("wald", "lr")

Statistics = Float[Array, "cumulant rank statistic"]


class RankTest(eqx.Module):
    """The observed statistics. Called with a key, it draws each of them under its own null.

    `values` are the squared singular values, largest first, and `directions` their vectors.
    """

    refitter: Refitter
    blocks: Blocks
    root: Square
    values: Float[Array, "cumulant n"]
    directions: Float[Array, "cumulant n n"]
    statistics: Statistics

    def __init__(self, var: VAR):
        whitened, self.root = whiten(var.residuals, var.weights)
        self.refitter, self.blocks = Refitter(var), Blocks(whitened, 1, var.weights)
        values, vectors = jnp.linalg.eigh(_squares(whitened, var.weights))
        self.values, self.directions = values[:, ::-1], vectors[..., ::-1]
        self.statistics = _statistics(self.values, var.count)

    def __call__(self, key: PRNGKeyArray) -> Statistics:
        nobs, n = self.blocks.residuals.shape
        first, second = jax.random.split(key)
        (resampled, rows), model = self.blocks(first), self.refitter.var
        weights = None if model.weights is None else model.weights[rows]
        gaussian = jax.random.normal(second, (nobs, n), self.root.dtype)

        def under(null: Array) -> Array:
            cumulant, rank = jnp.divmod(null, n)
            directions = self.directions[cumulant]
            shocks = jnp.where(jnp.arange(n) < rank, resampled @ directions, gaussian)
            drawn = shocks @ (self.root @ directions).T
            drawn = jnp.where(self.blocks.kept[:, None], drawn, model.residuals)
            whitened = whiten(self.refitter(drawn, weights).residuals, weights)[0]
            values = jnp.linalg.eigvalsh(_squares(whitened, weights)[cumulant])
            return _statistics(values[::-1], model.count)[rank]

        return jax.lax.map(under, jnp.arange(len(CUMULANTS) * n)).reshape(self.statistics.shape)

    def pvalues(self, key: PRNGKeyArray, draws: int) -> Statistics:
        """The whole test as one pure function, for use inside a replication."""
        return pvalues(self.statistics, jax.lax.map(self, jax.random.split(key, draws)))


def pvalues(observed: Statistics, draws: Float[Array, "draw cumulant rank statistic"]) -> Array:
    """The sample counts as one more draw, and a draw that failed counts against rejection."""
    return (1 + (~(draws < observed)).sum(axis=0).astype(observed.dtype)) / (1 + len(draws))


def _squares(whitened: Series, weights: Weights) -> Float[Array, "cumulant n n"]:
    """M M′ for the n × n² coskewness matrix, the n × n³ cokurtosis matrix, and the two joined."""
    third, fourth = unfold(coskewness(whitened, weights)), unfold(cokurtosis(whitened, weights))
    third, fourth = third @ third.T, fourth @ fourth.T
    return jnp.stack([third, fourth, third + fourth])


def _statistics(
    values: Float[Array, "... n"], nobs: Scalar | int
) -> Float[Array, "... rank statistic"]:
    terms = jnp.stack([values, jnp.log1p(values)], axis=-1)
    return nobs * jax.lax.cumsum(terms, terms.ndim - 2, reverse=True)
