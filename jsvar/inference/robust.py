"""Response bands that hold however weak the identification, by Bonferroni's inequality."""

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtri
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jsvar.core.arrays import Scalar
from jsvar.core.var import VAR, Slopes, slopes_of
from jsvar.estimators import Cholesky
from jsvar.inference.covariance import carry, deviations
from jsvar.inference.model import model_of
from jsvar.inference.resampling import coefficient_bias, resampler, unbiased
from jsvar.inference.score import Rotations
from jsvar.inference.structure import Paths, Structure

Centres = Float[Array, "centre step variable shock"]
Covariances = Float[Array, "centre step variable shock shock"]

BIAS_DRAWS = 200


def rejection_level(level: Scalar) -> Scalar:
    """Half of the allowed error goes to the rotation, and half to the reduced form."""
    return (1 - level) / 2


def accepted(pvalues: Float[Array, " candidate"], level: Scalar) -> Bool[Array, " candidate"]:
    """The confidence set, or the least rejected candidate where it is empty."""
    return (pvalues >= rejection_level(level)) | (pvalues == pvalues.max())


def recursive_responses(
    var: VAR, horizon: int, cumulated: Bool[Array, " variable"], key: PRNGKeyArray
) -> tuple[Centres, Covariances]:
    """The Cholesky responses, and the covariance of each variable's at each horizon.

    They come at two centres, with and without the slopes' bias. Least squares understates
    persistence, so that intervals around it alone cover too little at long horizons.
    """
    estimate, identity = (
        Cholesky()(var.residuals),
        jnp.eye(len(cumulated), dtype=var.residuals.dtype),
    )
    structure, model = Structure(identity, identity[0, 0]), model_of(var, estimate)
    responses = lambda model: structure.responses(model, horizon, cumulated)
    changes = deviations(Cholesky(), var, estimate)
    bias = coefficient_bias(resampler(Cholesky(), var, estimate, "iid").refit, key, BIAS_DRAWS)
    corrected = slopes_of(unbiased(var.coefficients, bias, var.lags), var.lags)

    def around(slopes: Slopes) -> tuple[Paths, Array]:
        paths, rows = carry(responses, model._replace(slopes=slopes), changes)
        return paths, jnp.einsum("rhij,rhik->hijk", rows, rows)

    return jax.lax.map(around, jnp.stack([var.slopes, corrected]))


def robust_bands(
    paths: Centres,
    covariances: Covariances,
    rotations: Rotations,
    pvalues: Float[Array, " candidate"],
    level: Scalar,
) -> tuple[Paths, Paths]:
    """The union, over the accepted rotations, of the responses' intervals given the rotation."""
    critical = ndtri(1 - rejection_level(level) / 2)

    def widen(band: tuple[Centres, Centres], candidate: tuple[Array, Array]) -> tuple[tuple, None]:
        rotation, kept = candidate

        def wider() -> tuple[Centres, Centres]:
            variances = ((covariances @ rotation) * rotation).sum(axis=-2)
            centre, width = paths @ rotation, critical * jnp.sqrt(jnp.maximum(variances, 0))
            return jnp.minimum(band[0], centre - width), jnp.maximum(band[1], centre + width)

        return jax.lax.cond(kept, wider, lambda: band), None

    empty = jnp.full_like(paths, jnp.inf)
    (lower, upper), _ = jax.lax.scan(widen, (empty, -empty), (rotations, accepted(pvalues, level)))
    return lower.min(axis=0), upper.max(axis=0)
