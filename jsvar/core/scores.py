"""A flexible estimate of each shock's log density, by score matching.

The log density is a Gaussian one plus a combination of a heavy-tailed term, a skewed term and
smooth bumps whose number grows with the sample.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.core.arrays import Shocks, elementwise_derivatives

Loadings = Float[Array, "shock term"]

# Ridge penalties, in observations: light on the two broad terms, heavy on the bumps.
_BROAD, _BUMPS = 0.05, 20.0


def density_terms(shocks: Shocks) -> Float[Array, "time shock term"]:
    """The terms of the log density, beside its linear and quadratic ones."""
    knots = np.linspace(-2, 2, round(1.7 * len(shocks) ** 0.2), dtype=shocks.dtype)
    x = shocks[..., None]
    bumps = jnp.exp(-(((x - knots) / (knots[1] - knots[0])) ** 2) / 2)
    return jnp.concatenate([jnp.log(1 + x * x / 3), x / jnp.sqrt(1 + x * x / 3), bumps], axis=-1)


def fit_scores(shocks: Shocks) -> tuple[Loadings, Shocks, Shocks]:
    """The terms' loadings, and the fitted score and its slope at each shock.

    The score returned is the part that a Gaussian lacks: it is uncorrelated with a constant
    and with the shock itself.
    """
    nobs = len(shocks)
    _, basis, slopes = elementwise_derivatives(density_terms, shocks)
    centred = (shocks - shocks.mean(axis=0))[..., None]
    linear = (basis * centred).mean(axis=0) / (centred**2).mean(axis=0)
    basis, slopes = basis - basis.mean(axis=0) - linear * centred, slopes - linear
    penalty = np.where(np.arange(basis.shape[2]) < 2, _BROAD, _BUMPS).astype(shocks.dtype)
    gram = (basis[..., None] * basis[..., None, :]).mean(axis=0) + np.diag(penalty) / nobs
    # Integration by parts: E[score · b] = −E[b′] for any smooth b.
    loadings = -jnp.linalg.solve(gram, slopes.mean(axis=0)[..., None])[..., 0]
    return loadings, (basis * loadings).sum(axis=2), (slopes * loadings).sum(axis=2)
