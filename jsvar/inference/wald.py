"""Wald, likelihood ratio and Lagrange multiplier statistics for restrictions on the impacts."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jsvar.core.alignment import match
from jsvar.core.arrays import Scalar, Square, cast
from jsvar.core.equations import Sample
from jsvar.core.rotations import pairs, unskew
from jsvar.core.var import VAR
from jsvar.estimators import Estimate, Estimator, RotationEstimator
from jsvar.estimators.contract.periods import weighted
from jsvar.inference.model import Model


def quadratic_form(
    values: Float[Array, " entry"], rows: Float[Array, "row entry"]
) -> tuple[Scalar, Int[Array, ""]]:
    """`v′V⁺v` and the rank of `V = rows′rows`, whatever the units of the entries."""
    sizes = jnp.linalg.norm(rows, axis=0)
    sizes = jnp.where(sizes > 0, sizes, 1)
    _, spread, axes = jnp.linalg.svd(rows / sizes, full_matrices=False)
    kept = spread > jnp.finfo(spread.dtype).eps ** 0.5
    return ((axes @ (values / sizes) / jnp.where(kept, spread, jnp.inf)) ** 2).sum(), kept.sum()


def rotation_wald(
    estimator: Estimator,
    estimate: Estimate,
    model: Model,
    rows: Model,
    rotation: Square,
    own: bool,
    order: Square | None = None,
) -> tuple[Scalar, Int[Array, ""]]:
    """Wald's statistic for Q against the closest signed permutation of `rotation`.

    With `own`, distance is measured as the method's paper does. `order` is another signed
    permutation to apply in place of the closest.
    """
    root, (low, high) = jnp.linalg.cholesky(model.covariance), pairs(len(rotation))
    null = rotation @ (match(root @ rotation, model.impact, root) if order is None else order)
    if not isinstance(estimator, RotationEstimator):
        # B is free, and B = L Q₀ says that B Q₀′ is lower triangular.
        impact, changes = model.impact @ null.T, rows.impact @ null.T
        return quadratic_form(impact[low, high], changes[:, low, high])
    inverse, selection = jnp.linalg.inv(model.impact), estimate.selection
    # A change of the covariance turns its Cholesky factor too, which Q must not be blamed for.
    whitened = jnp.linalg.inv(root) @ rows.covariance @ jnp.linalg.inv(root).T
    factor = root @ (jnp.tril(whitened) + jnp.tril(whitened, -1)) / 2
    turns = inverse @ (rows.impact - factor @ estimate.rotation)
    overlap = selection @ estimate.rotation.T @ null @ selection.T
    angles = unskew(overlap)
    if own:
        angles = weighted(cast(estimator, root.dtype).angle_distance, estimate.weights)(
            estimate.shocks @ selection.T, overlap
        )
    return quadratic_form(angles, unskew(selection @ turns @ selection.T))


def least_wald(
    estimator: Estimator, estimate: Estimate, model: Model, rows: Model, rotation: Square, own: bool
) -> tuple[Scalar, Int[Array, ""]]:
    """Equation (2.17) of Gouriéroux et al.: the least statistic over all orders and signs.

    The distance is zero at a half turn as well, so each shock must keep its side of the null's.
    """
    n, root = len(rotation), jnp.linalg.cholesky(model.covariance)
    overlap = rotation.T @ jnp.linalg.solve(root, model.impact)

    def under(order: Square) -> tuple[Scalar, Int[Array, ""]]:
        signed = order * jnp.where((order * overlap).sum(axis=0) < 0, -1, 1)
        statistic, rank = rotation_wald(estimator, estimate, model, rows, rotation, own, signed)
        mixing = signed.T @ overlap
        return jnp.where(jnp.linalg.eigvalsh(mixing + mixing.T)[0] > 0, statistic, jnp.inf), rank

    orders = np.eye(n, dtype=root.dtype)[np.array(list(itertools.permutations(range(n))))]
    statistics = jax.lax.map(under, orders)[0]
    closest, rank = rotation_wald(estimator, estimate, model, rows, rotation, own)
    return jnp.minimum(statistics.min(), closest), rank


def likelihood_statistics(
    estimator: Estimator, restricted: Estimator, var: VAR, estimate: Estimate
) -> tuple[Scalar, Scalar, Estimate]:
    """LR and LM, and the restricted fit. `var` is that of least squares.

    The restricted fit starts at the estimate, so that its zeros tend to stay with their shocks.
    LM weights the scores by their outer product.
    """
    var, null = restricted.identify(var, estimate)
    sample = Sample.of(var, keep_zeros=True)
    point = sample.parameters(null.frame, null.shape)
    scores = cast(estimator, var.residuals.dtype).stages(sample, point)[0].contributions
    # A shape at its bound has no score but rounding error.
    sizes = jnp.linalg.norm(scores, axis=0)
    typical = jnp.nanmedian(jnp.where(sizes > 0, sizes, jnp.nan))
    scores = jnp.where(sizes > 1e-5 * typical, scores, 0)
    ratio = 2 * (jnp.asarray(estimator.loglik(estimate)) - jnp.asarray(restricted.loglik(null)))
    return ratio, quadratic_form(scores.sum(axis=0), scores)[0], null
