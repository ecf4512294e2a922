"""How many shocks are non-Gaussian: the rank of the cumulant matrices, after Guay (2021).

Arrays run over the three `CUMULANTS`, then over the rank r = 0, ..., n − 1 under the null.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jsvar.core.arrays import Series, Square
from jsvar.core.cumulants import cokurtosis, coskewness, unfold
from jsvar.core.var import VAR, whiten
from jsvar.inference.resampling import refit
from jsvar.inference.schemes import random_rows

CUMULANTS = ("skewness", "kurtosis", "both")
STATISTICS = ("wald", "lr")

Statistics = Float[Array, "cumulant rank statistic"]


class RankTest(eqx.Module):
    """The observed statistics. Called with a key, it draws each of them under its own null.

    `values` are the squared singular values, largest first, and `directions` their vectors.
    """

    var: VAR
    whitened: Series
    root: Square
    values: Float[Array, "cumulant n"]
    directions: Float[Array, "cumulant n n"]
    statistics: Statistics

    def __init__(self, var: VAR):
        self.var = var
        self.whitened, self.root = whiten(var.residuals)
        values, vectors = jnp.linalg.eigh(_squares(self.whitened))
        self.values, self.directions = values[:, ::-1], vectors[..., ::-1]
        self.statistics = _statistics(self.values, var.nobs)

    def __call__(self, key: PRNGKeyArray) -> Statistics:
        nobs, n = self.whitened.shape
        first, second = jax.random.split(key)
        resampled = (self.whitened - self.whitened.mean(axis=0))[random_rows(first, nobs, nobs)]
        gaussian = jax.random.normal(second, (nobs, n), self.root.dtype)

        def under(null: Array) -> Array:
            cumulant, rank = jnp.divmod(null, n)
            directions = self.directions[cumulant]
            shocks = jnp.where(jnp.arange(n) < rank, resampled @ directions, gaussian)
            var = refit(self.var, shocks @ (self.root @ directions).T)
            values = jnp.linalg.eigvalsh(_squares(whiten(var.residuals)[0])[cumulant])
            return _statistics(values[::-1], nobs)[rank]

        return jax.lax.map(under, jnp.arange(len(CUMULANTS) * n)).reshape(self.statistics.shape)

    def pvalues(self, key: PRNGKeyArray, draws: int) -> Statistics:
        """The whole test as one pure function, for use inside a replication."""
        return pvalues(self.statistics, jax.lax.map(self, jax.random.split(key, draws)))


def pvalues(observed: Statistics, draws: Float[Array, "draw cumulant rank statistic"]) -> Array:
    """The sample counts as one more draw, and a draw that failed counts against rejection."""
    return (1 + (~(draws < observed)).sum(axis=0).astype(observed.dtype)) / (1 + len(draws))


def _squares(whitened: Series) -> Float[Array, "cumulant n n"]:
    """M M′ for the n × n² coskewness matrix, the n × n³ cokurtosis matrix, and the two joined."""
    third, fourth = unfold(coskewness(whitened)), unfold(cokurtosis(whitened))
    third, fourth = third @ third.T, fourth @ fourth.T
    return jnp.stack([third, fourth, third + fourth])


def _statistics(values: Float[Array, "... n"], nobs: int) -> Float[Array, "... rank statistic"]:
    terms = jnp.stack([values, jnp.log1p(values)], axis=-1)
    return nobs * jax.lax.cumsum(terms, terms.ndim - 2, reverse=True)
