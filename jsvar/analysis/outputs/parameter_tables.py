"""Tables of a fit's parameters with their standard errors."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, PyTree

from jsvar.analysis.outputs.banded import tidy
from jsvar.analysis.state.compute import run
from jsvar.analysis.state.fitted import State
from jsvar.core.alignment import lms_order
from jsvar.errors import InputError
from jsvar.estimators import Estimator
from jsvar.inference.model import Model
from jsvar.inference.structure import Structure


def parameter_table(state: State, kind: str) -> pd.DataFrame:
    errors = state.errors(Structure.impact, kind)
    ratios = state.impact / np.where(errors > 0, errors, np.nan)
    keys = {"variable": state.variables, "shock": state.names}
    return tidy(keys, {"impact": state.impact, "se": errors, "t": ratios})


def shock_table(state: State, kind: str | None = None) -> pd.DataFrame:
    """Shock × detail; with a kind of covariance, the standard errors of the estimated ones.

    A parameter at a bound, or one that the covariance leaves out, has none.
    """
    if kind is None:
        columns = {name: value for name, value in state.details.items() if value.ndim == 1}
        return pd.DataFrame(columns, list(state.names))
    rows = state.deviations_of(_shapes, kind, state.estimator)
    place = np.abs(state.estimate.selection @ state.structure.selection[: state.rank])
    known = place.any(axis=0) & (state.details.get("at_bound", 0) != 1)
    errors = {name: np.linalg.norm(rows[name], axis=0)[place.argmax(axis=0)] for name in rows}
    columns = {name: np.where(known & (se > 0), se, np.nan) for name, se in errors.items()}
    return pd.DataFrame(columns, list(state.names))


def unit_diagonal(state: State, kind: str) -> pd.DataFrame:
    """The rows are the variables, then "scale"; the columns are "estimate" and "se" by shock."""
    if state.partial:
        raise InputError("a unit diagonal needs every shock; complete the fit first")
    order = run(lms_order, state.impact)
    names = [state.names[j] for j in np.abs(order).argmax(axis=0)]
    parts = {
        "estimate": state.value(_normalised, order),
        "se": state.errors(_normalised, kind, order),
    }
    rows = [*state.variables, "scale"]
    return pd.concat(
        {name: pd.DataFrame(part, rows, names) for name, part in parts.items()}, axis=1
    )


def _shapes(structure: Structure, model: Model, estimator: Estimator) -> PyTree[Array]:
    return estimator.shape_values(model.shape)


def _normalised(structure: Structure, model: Model, order: Array) -> Array:
    ordered = structure.impact(model) @ order
    ratios = jnp.where(np.eye(len(order), dtype=bool), 1, ordered / jnp.diag(ordered))
    return jnp.vstack([ratios, jnp.diag(ordered)])
