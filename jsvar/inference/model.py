"""The estimated quantities from which every reported result follows."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jsvar.core.arrays import Square
from jsvar.core.var import VAR, Slopes
from jsvar.estimators.base import Estimate


class Model(NamedTuple):
    """A structural VAR. Columns of `impact` that no method identified come last."""

    slopes: Slopes
    impact: Square
    covariance: Square
    shape: Float[Array, "column parameter"]


def model_of(var: VAR, estimate: Estimate) -> Model:
    impact = all_columns(estimate.frame, estimate.selection)
    return Model(var.slopes, impact, var.covariance, estimate.shape)


def all_columns(frame: Float[Array, "... n n"], selection: Float[Array, "n shock"]) -> Array:
    """The selected columns of a frame, followed by its unidentified ones."""
    return jnp.concatenate([frame @ selection, frame[..., selection.shape[1] :]], axis=-1)
