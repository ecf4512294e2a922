"""Response bands that hold however weak the identification, by Bonferroni's inequality."""

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtri
from jaxtyping import Array, Bool, Float

from jsvar.core.arrays import Scalar
from jsvar.core.var import VAR
from jsvar.estimators import Cholesky
from jsvar.inference.covariance import carry, deviations
from jsvar.inference.model import model_of
from jsvar.inference.score import Rotations
from jsvar.inference.structure import Paths, Structure


def rejection_level(level: Scalar) -> Scalar:
    """Half of the allowed error goes to the rotation, and half to the reduced form."""
    return (1 - level) / 2


def accepted(pvalues: Float[Array, " candidate"], level: Scalar) -> Bool[Array, " candidate"]:
    """The confidence set, or the least rejected candidate where it is empty."""
    return (pvalues >= rejection_level(level)) | (pvalues == pvalues.max())


def recursive_responses(
    var: VAR, horizon: int, cumulated: Bool[Array, " variable"]
) -> tuple[Paths, Float[Array, "step variable shock shock"]]:
    """The Cholesky responses, and the covariance of each variable's at each horizon."""
    estimate, identity = (
        Cholesky()(var.residuals),
        jnp.eye(len(cumulated), dtype=var.residuals.dtype),
    )
    structure = Structure(identity, identity[0, 0])
    responses = lambda model: structure.responses(model, horizon, cumulated)
    paths, rows = carry(responses, model_of(var, estimate), deviations(Cholesky(), var, estimate))
    return paths, jnp.einsum("rhij,rhik->hijk", rows, rows)


def robust_bands(
    paths: Paths,
    covariances: Float[Array, "step variable shock shock"],
    rotations: Rotations,
    pvalues: Float[Array, " candidate"],
    level: Scalar,
) -> tuple[Paths, Paths]:
    """The union, over the accepted rotations, of the responses' intervals given the rotation."""
    critical = ndtri(1 - rejection_level(level) / 2)

    def widen(band: tuple[Paths, Paths], candidate: tuple[Array, Array]) -> tuple[tuple, None]:
        rotation, kept = candidate

        def wider() -> tuple[Paths, Paths]:
            variances = ((covariances @ rotation) * rotation).sum(axis=2)
            centre, width = paths @ rotation, critical * jnp.sqrt(jnp.maximum(variances, 0))
            return jnp.minimum(band[0], centre - width), jnp.maximum(band[1], centre + width)

        return jax.lax.cond(kept, wider, lambda: band), None

    empty = jnp.full_like(paths, jnp.inf)
    return jax.lax.scan(widen, (empty, -empty), (rotations, accepted(pvalues, level)))[0]
