"""Column order and signs, which non-Gaussianity alone leaves open.

A selection is a signed permutation matrix, or some of its columns: `impact @ selection`.
"""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jsvar.core.arrays import Scalar, Square, as_float, product, varying
from jsvar.core.linalg import solve
from jsvar.core.responses import Impact

Selection = Float[Array, "column shock"]
Allowed = Bool[np.ndarray, "shock shock"] | None

# Up to this size, scoring every permutation is quicker to compile and to run.
_ENUMERATED = 5


def assign(scores: Square, allowed: Allowed = None) -> Int[Array, " row"]:
    """Each row's column, in the one-to-one assignment with the largest total score."""
    n = len(scores)
    scores = jnp.nan_to_num(jax.lax.stop_gradient(scores), nan=0.0, posinf=0.0, neginf=0.0)
    if allowed is not None:
        scores = jnp.where(allowed, scores, -2 * n * (1 + jnp.abs(scores).max()))
    if n <= _ENUMERATED:
        orders = np.array(list(itertools.permutations(range(n))))
        return jnp.asarray(orders)[scores[np.arange(n), orders].sum(axis=1).argmax()]
    from optax.assignment import hungarian_algorithm

    rows, columns = hungarian_algorithm(-scores)
    return jnp.zeros_like(columns).at[rows].set(columns)


def select(order: Int[Array, " shock"], evidence: Float[Array, "shock column"]) -> Selection:
    """Make column `order[j]` shock j, with the sign of `evidence[j, order[j]]`."""
    chosen = jnp.arange(evidence.shape[1]) == order[:, None]
    return (chosen * jnp.where(evidence < 0, -1, 1)).T.astype(evidence.dtype)


def diagonal_order(impact: Square, allowed: Allowed = None) -> Selection:
    """The order with the largest total variance share on a positive diagonal.

    Where a restriction makes a diagonal entry zero, the column's largest share sets the sign.
    """
    scaled = impact / jnp.linalg.norm(impact, axis=1, keepdims=True)
    evidence = jnp.where(scaled == 0, dominant_entries(scaled), scaled)
    return select(assign(scaled**2, allowed), evidence)


def dominant_entries(scaled: Impact) -> Float[Array, " shock"]:
    """Each column's entry of largest size, with its sign."""
    return jnp.where(scaled.max(axis=0) >= -scaled.min(axis=0), 1, -1) * jnp.abs(scaled).max(axis=0)


def match(impact: Impact, reference: Impact, root: Square, allowed: Allowed = None) -> Selection:
    """The order and signs that bring `impact` closest to `reference`.

    Closeness is the cosine between columns after whitening by `root`, so units do not matter.
    `reference` may have fewer columns; the best matches are then picked out.
    """
    whitened = solve(root, jnp.concatenate([reference, impact], axis=1))
    whitened = whitened / jnp.linalg.norm(whitened, axis=0)
    wanted = reference.shape[1]
    cosines = product(whitened[:, :wanted].T, whitened[:, wanted:])
    padded = jnp.pad(cosines**2, ((0, impact.shape[1] - wanted), (0, 0)))
    return select(assign(padded, allowed)[:wanted], cosines)


def align(impact: Impact, reference: Impact, root: Square | None = None) -> Impact:
    """`impact`, reordered and signed to match `reference`.

    `root` is a square root of the covariance; a square `reference` is its own.
    """
    impact, reference = as_float(impact), as_float(reference)
    if root is None:
        square = reference.shape[0] == reference.shape[1]
        root = reference if square else jnp.eye(len(reference), dtype=reference.dtype)
    return product(impact, match(impact, reference, root))


def lms_order(impact: Square) -> Selection:
    """The order of Lanne, Meitz and Saikkonen (2017, §3.3), with a positive diagonal."""
    n = len(impact)
    sizes = jnp.abs(impact) / jnp.linalg.norm(impact, axis=0)

    def pick(taken: Array, row: Array) -> tuple[Array, Array]:
        column = jnp.where(taken, -1, row).argmax()
        return taken | (jnp.arange(n) == column), column

    return select(jax.lax.scan(pick, varying(jnp.zeros(n, bool), sizes), sizes)[1], impact)


def lms_normalise(impact: Square) -> tuple[Square, Float[Array, " shock"]]:
    """The unit-diagonal matrix of that scheme, and the shocks' standard deviations."""
    impact = as_float(impact)
    ordered = product(impact, lms_order(impact))
    return ordered / jnp.diag(ordered), jnp.diag(ordered)


def amari_distance(impact: Square, reference: Square) -> Scalar:
    """Zero if and only if the two agree up to the order, signs and scales of their columns."""
    ratios = jnp.abs(solve(as_float(reference), as_float(impact)))
    rows, columns = ratios.sum(1) / ratios.max(1), ratios.sum(0) / ratios.max(0)
    return (rows - 1).sum() + (columns - 1).sum()
