"""Zero restrictions: their masks, and the columns that they determine."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.core.arrays import Square
from jsvar.core.responses import Impact, long_run_effects
from jsvar.core.var import Slopes
from jsvar.errors import InputError

# Nested tuples, so that a mask can be a static option.
Mask = tuple[tuple[bool, ...], ...]


def as_mask(zeros: Any) -> Mask | None:
    if zeros is None:
        return None
    try:
        array = np.asarray(zeros, dtype=float)
    except (TypeError, ValueError):
        array = np.full(1, np.nan)
    if array.ndim != 2 or not np.isin(array, (0, 1)).all():
        raise InputError(
            "zeros must be a variable × shock matrix of booleans, true where the impact is zero; "
            f"got {zeros!r}"
        )
    return tuple(tuple(bool(entry) for entry in row) for row in array)


def check_zeros(zeros: Mask, n: int) -> np.ndarray:
    """The mask as an array, if it has the right shape and leaves B invertible."""
    mask = np.array(zeros, bool)
    if mask.shape != (n, n):
        raise InputError(f"the zeros mask has shape {mask.shape}, but B has shape {(n, n)}")
    if np.linalg.matrix_rank(np.random.RandomState(0).normal(size=(n, n)) * ~mask) < n:
        raise InputError(
            "these zeros make B singular: some shocks together reach fewer variables than their "
            "number"
        )
    return mask


class Completion(eqx.Module):
    """Short-run and long-run zeros that determine the unidentified columns exactly.

    The masks are variable × unidentified shock. Of m such shocks one needs m − 1 zeros, another
    m − 2, and so on (Rubio-Ramírez, Waggoner and Zha 2010).
    """

    short_run: Mask = eqx.field(static=True)
    long_run: Mask = eqx.field(static=True)

    def __check_init__(self) -> None:
        counts = sorted(self._masks().sum(axis=0), reverse=True)
        needed = list(range(len(counts) - 1, -1, -1))
        if counts != needed:
            excess = sum(counts) - sum(needed)
            fault = "too few" if excess < 0 else "too many" if excess > 0 else "badly spread"
            raise InputError(
                f"the restrictions are {fault}: {len(counts)} unidentified shocks need "
                f"{sum(needed)} zero{'s' * (sum(needed) != 1)}, {needed} per shock in any order, "
                f"and have {[int(count) for count in counts]}"
            )

    def __call__(self, slopes: Slopes, root: Square, rest: Impact) -> tuple[Impact, Array]:
        """Turn the columns `rest` to meet the zeros, and say how firmly these determine them.

        The second value is zero where the restrictions repeat each other or bind nothing.
        """
        masks, size = self._masks(), rest.shape[1]
        rows = rest / jnp.linalg.norm(root, axis=1, keepdims=True)
        if np.any(self.long_run):
            total = jnp.linalg.norm(long_run_effects(slopes, root), axis=1, keepdims=True)
            rows = jnp.concatenate([rows, long_run_effects(slopes, rest) / total])
        found: dict[int, Array] = {}
        firmness = jnp.ones((), rest.dtype)
        for shock in np.argsort(-masks.sum(axis=0)):
            known = jnp.vstack([rows[np.flatnonzero(masks[:, shock])], *found.values()])
            found[shock], margin = _orthogonal_to(known)
            firmness = jnp.minimum(firmness, margin)
        columns = rest @ jnp.stack([found[shock] for shock in range(size)], axis=1)
        return jnp.where(np.array(self.short_run), 0, columns), firmness

    def _masks(self) -> np.ndarray:
        return np.vstack([self.short_run, self.long_run])


def _orthogonal_to(rows: Float[Array, "m-1 m"]) -> tuple[Float[Array, " m"], Array]:
    projector = jnp.eye(rows.shape[1], dtype=rows.dtype)
    if len(rows) == 0:
        return projector[0], projector[0, 0]
    basis, factor = jnp.linalg.qr(rows.T)
    projector = projector - basis @ basis.T
    vector = projector[jnp.diag(projector).argmax()]
    return vector / jnp.linalg.norm(vector), jnp.abs(jnp.diag(factor)).min()
