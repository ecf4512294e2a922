"""The columns of the impact matrix: their zeros, their order and signs, and their details."""

from typing import ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jsvar.core.alignment import Allowed, Selection, diagonal_order, dominant_entries, select
from jsvar.core.arrays import Scalar, Shocks, Square, product
from jsvar.estimators.contract.estimate import Details, Estimate, Shape

Zeros = Bool[np.ndarray, "variable shock"]


def regular(root: Square) -> Bool[Array, ""]:
    """Whether a covariance with this triangular root is further from singular than rounding."""
    squares = root * root
    return (jnp.diag(squares) > 16 * jnp.finfo(root.dtype).eps * squares.sum(axis=1)).all()


class Columns(eqx.Module):
    """By default every shock is identified up to its place and sign, and no impact is zero."""

    # Whether the method itself fixes the shocks' order and signs, so that none are matched.
    ordered: ClassVar[bool] = False
    # Details that change sign with their shock.
    odd_details: ClassVar[tuple[str, ...]] = ()

    def identified(self, n: int) -> int:
        """How many of n shocks the method identifies. They are the frame's first columns."""
        return n

    def zero_pattern(self, n: int) -> Zeros:
        """Which impacts the method sets to zero."""
        return np.zeros((n, n), bool)

    def with_zeros(self, zeros: Zeros) -> Self | None:
        """The same method under these zeros, in the frame's order, if it can impose them."""
        return None

    def interchangeable(self, n: int) -> Allowed:
        """Which columns may change places: those under the same restrictions."""
        if self.ordered:
            return np.eye(self.identified(n), dtype=bool)
        zeros = self.zero_pattern(n)
        return (zeros[:, :, None] == zeros[:, None, :]).all(axis=0) if zeros.any() else None

    def shape_values(self, shape: Shape) -> Details:
        """The estimated shape parameters by name, one entry per column of the frame."""
        return {}

    def follow(self, details: Details, selection: Selection) -> Details:
        """Details after their shocks are reordered and signed."""
        order, signs = abs(selection).argmax(axis=0), selection.sum(axis=0)
        return {
            name: value[..., order] * signs if name in self.odd_details else value[..., order]
            for name, value in details.items()
        }

    def conclude(
        self,
        root: Square,
        rotation: Square,
        shocks: Shocks,
        objective: Scalar,
        converged: Bool[Array, ""],
        *,
        details: Details | None = None,
        shape: Shape | None = None,
        strength: Float[Array, " identified"] | None = None,
    ) -> Estimate:
        """Put a solution in the default order. With `strength`, only those columns count."""
        n = len(root)
        frame = jnp.where(self.zero_pattern(n), 0, product(root, rotation))
        frame = jnp.where(regular(root), frame, jnp.nan)
        if self.ordered:
            selection = jnp.eye(n, self.identified(n), dtype=root.dtype)
        elif strength is None:
            selection = diagonal_order(frame, self.interchangeable(n))
        else:
            signs = dominant_entries(frame / jnp.linalg.norm(frame, axis=1, keepdims=True))
            selection = select(jnp.argsort(-strength), jnp.tile(signs, (len(strength), 1)))
        shape = jnp.zeros((n, 0), root.dtype) if shape is None else shape
        return Estimate(
            impact=product(frame, selection),
            rotation=product(rotation, selection),
            shocks=shocks @ selection,
            objective=objective,
            converged=converged & jnp.isfinite(frame).all(),
            details=self.follow(self.shape_values(shape) | (details or {}), selection),
            frame=frame,
            selection=selection,
            shape=shape,
        )
