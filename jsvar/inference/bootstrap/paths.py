"""The path of each shock's variance that draws keep, and the doubt about it."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jsvar.core.arrays import Shocks
from jsvar.core.smoothing.kernels import local_mean
from jsvar.core.weights import Weights, effective_count, weighted_mean
from jsvar.inference.bootstrap.volatility import unseen_kurtosis

# Cosines over the sample that carry the doubt about a path. Three reach a quarter of it.
_WAVES = 3


def local_variances(shocks: Shocks, weights: Weights) -> Shocks:
    width = effective_count(weights, len(shocks)) ** 0.5
    if weights is None:
        return local_mean(shocks**2, width)
    sums = local_mean(jnp.column_stack([shocks**2 * weights[:, None], weights]), width)
    kept = weights[:, None] > 0
    return jnp.where(kept, sums[:, :-1] / jnp.where(kept, sums[:, -1:], 1), 1)


def pooled(variances: Shocks, shocks: Shocks, weights: Weights) -> Shocks:
    """The paths, drawn towards their mean. Their noise would identify the shocks in every draw.

    What is not noise shows in the odd rows and in the even ones alike.
    """
    mean = lambda x: weighted_mean(x, weights)

    def apart(paths: Shocks) -> Shocks:
        logs = jnp.log(paths + 1e-6)
        logs -= mean(logs)
        return logs - logs.mean(axis=1, keepdims=True)

    counted = jnp.ones(len(shocks), shocks.dtype) if weights is None else weights
    odd = (jnp.cumsum(counted > 0) % 2)[:, None]
    one, other = (apart(local_variances(shocks * side, weights)) for side in (odd, 1 - odd))
    signal = mean(one * other).sum()
    total = mean(apart(local_variances(shocks, weights)) ** 2).sum()
    kept = jnp.sqrt(jnp.clip(signal / (total + 1e-12), 1e-12, 1))
    own = variances / mean(variances)
    return own**kept * own.mean(axis=1, keepdims=True) ** (1 - kept)


class Doubt(eqx.Module):
    """A smooth random error in each shock's log variance, for the large shocks it has not seen.

    Resampling cannot draw those, and a fitted variance absorbs part of the ones that did occur.
    """

    waves: Float[Array, "wave time"]
    contrasts: Float[Array, "wave time"]
    centre: Float[Array, " shock"]
    scale: Float[Array, " shock"]

    def __init__(self, shocks: Shocks, kept: Bool[Array, " time"], weights: Weights):
        place, count = jnp.cumsum(kept) - 1, kept.sum().astype(shocks.dtype)
        order = jnp.arange(_WAVES, dtype=shocks.dtype)[:, None]
        phase = jnp.pi * order * (place.astype(shocks.dtype) + 0.5) / count
        self.waves = jnp.where(order > 0, 2**0.5 * jnp.cos(phase), 1)
        self.contrasts = jnp.where(place % 2, self.waves, -self.waves) * kept / count
        self.centre = weighted_mean(abs(shocks), weights)
        spread = weighted_mean((abs(shocks) - self.centre) ** 2, weights)
        self.scale = jnp.sqrt((unseen_kurtosis(shocks, weights) + 1e-12) / (spread + 1e-6))

    def __call__(self, draws: Shocks) -> Float[Array, "wave shock"]:
        """Each wave's weight, of variance (unseen kurtosis) / T.

        Contrasts of a draw's own sizes are the random numbers, so the shocks' order plays no part.
        """
        return self.scale * (self.contrasts[..., None] * (abs(draws) - self.centre)).sum(axis=1)
