"""Likelihood ratios that allow for changing variances, and their draws under the null."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jsvar.core.arrays import Scalar, Shocks, cast
from jsvar.core.linalg import cholesky, log_determinant, solve
from jsvar.core.refit import Refitter
from jsvar.core.var import VAR, covariance, regress
from jsvar.estimators import Estimate, Estimator
from jsvar.inference.bootstrap.schemes import KINDS, Rescaled, Wild, rescaled
from jsvar.inference.bootstrap.volatility import weigh_volatility

Parts = Float[Array, "part time"]
# Log odds of GARCH against constant variances from which the draws cluster too.
_CLUSTERED = -0.5


class RandomSigns(eqx.Module):
    """A key gives the likelihood ratio of zeros, in a sample from the restricted fit.

    Each shock keeps its size at each date and gets a random sign. So the shocks are uncorrelated,
    as the null has them, while their variances and tails stay as they were, together or apart.
    """

    estimator: Estimator
    restricted: Estimator
    null: Estimate
    shocks: Shocks
    refitter: Refitter

    def __init__(self, estimator: Estimator, restricted: Estimator, var: VAR, null: Estimate):
        self.estimator, self.restricted = cast((estimator, restricted), var.residuals.dtype)
        self.null, self.refitter = null, Refitter(var)
        self.shocks = solve(null.frame, var.residuals.T).T

    def __call__(self, key: PRNGKeyArray) -> Scalar:
        weights = self.refitter.var.weights
        # A stream for each shock, so that padding changes no sign.
        signs = lambda key: jax.random.rademacher(key, (len(self.shocks),), self.shocks.dtype)
        flips = jax.vmap(signs, out_axes=1)(jax.random.split(key, self.shocks.shape[1]))
        flips = flips if weights is None else jnp.where(weights[:, None] > 0, flips, 1)
        var = self.refitter((self.shocks * flips) @ self.null.frame.T)
        free = self.estimator.identify(var, self.null)[1]
        held = self.restricted.identify(var, free)[1]
        ratio = 2 * var.count * (free.objective - held.objective)
        return jnp.where(free.converged & held.converged, ratio, jnp.nan)


class NoBreak(eqx.Module):
    """A key gives both Chow statistics, each in a sample from its own null.

    The sample split leaves the variances free, so its innovations keep their dates and get random
    signs. The break point does not, so its innovations are drawn from the whole sample: in
    blocks, or with a GARCH where the variances cluster within the parts.
    """

    signs: Wild
    pooled: Rescaled
    refitter: Refitter
    parts: Parts

    def __init__(self, var: VAR, parts: Parts, length: Array):
        self.signs = Wild(var.residuals, False, var.weights)
        root = cholesky(var.covariance)
        squares = solve(root, var.residuals.T).T ** 2
        # Within the parts, since a break would pass for one long cluster.
        levels = (parts > 0).T @ (parts @ squares / parts.sum(axis=1, keepdims=True))
        within = jnp.sqrt(squares / jnp.where(levels > 0, levels, 1))
        clustered = weigh_volatility(within, parts.sum(axis=0)).clusters > _CLUSTERED
        kind = jnp.where(clustered, KINDS.index("garch"), KINDS.index("block"))
        self.pooled = rescaled(var.residuals, root, kind, length, var.weights)
        self.refitter, self.parts = Refitter(var), parts

    def __call__(self, key: PRNGKeyArray) -> Float[Array, " 2"]:
        keys = jax.random.split(key)
        innovations = jnp.stack([self.signs(keys[0])[0], self.pooled(keys[1])[0]])
        return jnp.diag(jax.lax.map(lambda u: chow(self.refitter(u), self.parts), innovations))


def chow(var: VAR, parts: Parts) -> Float[Array, " 2"]:
    """The sample-split and break-point statistics (Candelon and Lütkepohl 2001).

    `var` is that of least squares, and `parts` holds the weights of the two subsamples.
    """
    design, sizes = var.regressors, (parts > 0).sum(axis=1).astype(parts.dtype)
    apart = lambda part: covariance(regress(var.residuals, design, part, var.mask)[1], part)
    each, shares = jax.lax.map(apart, parts), parts.sum(axis=1) / parts.sum()
    pooled = [covariance(var.residuals, parts.sum(axis=0)), jnp.tensordot(shares, each, 1)]
    logs = jax.vmap(log_determinant)(jnp.concatenate([jnp.stack(pooled), each]))
    return sizes.sum() * (logs[0] - jnp.stack([logs[1], shares @ logs[2:]]))


def drawn_pvalue(statistic: float, draws: np.ndarray) -> float:
    """The share of the finite draws, and of the statistic itself, that are at least as large."""
    finite = draws[np.isfinite(draws)]
    return float(1 + (finite >= statistic).sum()) / (1 + len(finite))
