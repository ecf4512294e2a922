"""A flexible estimate of each shock's log density, by score matching.

The log density is a Gaussian one plus a combination of a heavy-tailed term, a skewed term and
smooth bumps whose number grows with the sample.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.core.arrays import Shocks, elementwise_derivatives
from jsvar.core.weights import Weights, effective_count, weighted_mean

Loadings = Float[Array, "shock term"]

# Ridge penalties, in observations: light on the two broad terms, heavy on the bumps.
_BROAD, _BUMPS = 0.05, 20.0


def density_terms(shocks: Shocks, weights: Weights = None) -> Float[Array, "time shock term"]:
    """The terms of the log density, beside its linear and quadratic ones."""
    rule = lambda size: 1.7 * size**0.2
    most = round(rule(len(shocks)))
    # The rows bound the effective sample, which decides how many bumps are not zero.
    used = most if weights is None else jnp.round(rule(effective_count(weights, len(shocks))))
    x, knots = shocks[..., None], np.arange(most, dtype=shocks.dtype)
    bumps = jnp.exp(-(((x + 2) * (used - 1) / 4 - knots) ** 2) / 2) * (knots < used)
    return jnp.concatenate([jnp.log(1 + x * x / 3), x / jnp.sqrt(1 + x * x / 3), bumps], axis=-1)


def fit_scores(shocks: Shocks, weights: Weights = None) -> tuple[Loadings, Shocks, Shocks]:
    """The terms' loadings, and the fitted score and its slope at each shock.

    The score returned is the part that a Gaussian lacks: it is uncorrelated with a constant
    and with the shock itself.
    """
    nobs, mean = effective_count(weights, len(shocks)), lambda x: weighted_mean(x, weights)
    _, basis, slopes = elementwise_derivatives(lambda x: density_terms(x, weights), shocks)
    centred = (shocks - mean(shocks))[..., None]
    linear = mean(basis * centred) / mean(centred**2)
    basis, slopes = basis - mean(basis) - linear * centred, slopes - linear
    penalty = np.where(np.arange(basis.shape[2]) < 2, _BROAD, _BUMPS).astype(shocks.dtype)
    gram = mean(basis[..., None] * basis[..., None, :]) + np.diag(penalty) / nobs
    # Integration by parts: E[score · b] = −E[b′] for any smooth b.
    loadings = -jnp.linalg.solve(gram, mean(slopes)[..., None])[..., 0]
    return loadings, (basis * loadings).sum(axis=2), (slopes * loadings).sum(axis=2)
