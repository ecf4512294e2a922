"""What every estimator offers, and what it returns."""

import abc
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jsvar.core.alignment import Allowed, Selection, diagonal_order, dominant_entries, select
from jsvar.core.arrays import Scalar, Series, Shocks, Square, as_float, cast
from jsvar.core.equations import Parameters, Sample, Stage
from jsvar.core.responses import Impact
from jsvar.core.var import VAR
from jsvar.errors import InputError

Details = dict[str, Float[Array, "... shock"]]


class Estimate(eqx.Module):
    """Identified shocks, with `impact = chol(covariance) @ rotation`.

    `details` holds what the method says of each shock, in the same order and signs. `frame`
    and `shape` are the method's own coordinates: all n columns in the order and signs that its
    criterion gave them, so that `impact = frame @ selection`.
    """

    impact: Impact
    rotation: Impact
    shocks: Shocks
    objective: Scalar
    converged: Bool[Array, ""]
    details: Details
    frame: Square
    selection: Selection
    shape: Float[Array, "column parameter"]

    @property
    def variances(self) -> Shocks | None:
        return self.details.get("variances")


class Estimator(eqx.Module):
    """A pure function from residuals to an `Estimate`. Its numeric options are pytree leaves."""

    # Details that change sign with their shock.
    odd_details: ClassVar[tuple[str, ...]] = ()
    # Whether identification rests on the shocks' non-Gaussianity.
    statistical: ClassVar[bool] = True

    def __call__(self, residuals: Series, start: Estimate | None = None) -> Estimate:
        """Estimate from residuals of mean zero. From an earlier estimate the search is local."""
        residuals = as_float(residuals)
        if residuals.ndim != 2 or not 2 <= residuals.shape[1] < residuals.shape[0]:
            raise InputError(
                "residuals must be a time × variable matrix with at least two variables and "
                f"more periods than variables, got shape {residuals.shape}"
            )
        return _solve(cast(self, residuals.dtype), residuals, start)

    def identify(self, var: VAR, start: Estimate | None = None) -> tuple[VAR, Estimate]:
        """Estimate from a fitted VAR, which the method may estimate again."""
        return var, self(var.residuals, start)

    @abc.abstractmethod
    def solve(self, residuals: Series, start: Estimate | None) -> Estimate: ...

    @abc.abstractmethod
    def stages(self, sample: Sample, point: Parameters) -> list[Stage]:
        """The equations that follow least squares, in the order in which they are solved."""

    @abc.abstractmethod
    def model_factor(self, sample: Sample, point: Parameters) -> Float[Array, "row parameter"]:
        """F, with F′F the covariance that the method's own paper gives."""

    def zero_pattern(self, n: int) -> np.ndarray:
        """Which impacts the method sets to zero."""
        return np.zeros((n, n), bool)

    def with_zeros(self, zeros: np.ndarray) -> "Estimator | None":
        """The same method under these zeros, in the frame's order, if it can impose them."""
        return None

    def interchangeable(self, n: int) -> Allowed:
        """Which columns may change places: those under the same restrictions."""
        zeros = self.zero_pattern(n)
        return (zeros[:, :, None] == zeros[:, None, :]).all(axis=0) if zeros.any() else None

    def shape_values(self, shape: Float[Array, "column parameter"]) -> Details:
        """The estimated shape parameters by name, one entry per column of the frame."""
        return {}

    def on_rows(self, rows: Int[Array, " time"]) -> Self:
        """The estimator for these rows of the sample; only dated options need to change."""
        return self

    def own_scheme(self) -> str | None:
        """The bootstrap scheme that keeps what identifies the shocks, if only one does."""
        return None

    def loglik(self, estimate: Estimate) -> Any:
        """The full log-likelihood, where the objective belongs to one."""
        return None

    def cautions(self, details: Mapping[str, np.ndarray], names: Sequence[str]) -> list[str]:
        """What a user should be told of these details, a sentence each."""
        return []

    def remarks(self) -> list[str]:
        """What a reader of any result of this method should know."""
        return []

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
        converged: Array,
        *,
        details: Details | None = None,
        shape: Array | None = None,
        strength: Float[Array, " identified"] | None = None,
    ) -> Estimate:
        """Put a solution in the default order. With `strength`, only those columns count."""
        n = len(root)
        frame = jnp.where(self.zero_pattern(n), 0, root @ rotation)
        if strength is None:
            selection = diagonal_order(frame, self.interchangeable(n))
        else:
            signs = dominant_entries(frame / jnp.linalg.norm(frame, axis=1, keepdims=True))
            selection = select(jnp.argsort(-strength), jnp.tile(signs, (len(strength), 1)))
        shape = jnp.zeros((n, 0), root.dtype) if shape is None else shape
        return Estimate(
            impact=frame @ selection,
            rotation=rotation @ selection,
            shocks=shocks @ selection,
            objective=objective,
            converged=converged & jnp.isfinite(frame).all(),
            details=self.follow(self.shape_values(shape) | (details or {}), selection),
            frame=frame,
            selection=selection,
            shape=shape,
        )


@eqx.filter_jit
def _solve(estimator: Estimator, residuals: Series, start: Estimate | None) -> Estimate:
    return estimator.solve(residuals, start)
