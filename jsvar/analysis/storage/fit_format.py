"""A fit or a bootstrap as the header and arrays of a file, which docs/results.md describes.

Files outlive this code: add to these names, and never change what one of them means.
Format 2 adds weights, a mask of regressors, identified sets, and three settings of the bootstrap.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.settings import Settings
from jsvar.analysis.storage import zip_file
from jsvar.analysis.storage.estimator_json import estimator_of, recipe_of
from jsvar.analysis.storage.zip_file import Arrays
from jsvar.core.restrictions import Completion, as_mask
from jsvar.core.var import TRENDS, VAR
from jsvar.estimators import Estimate
from jsvar.inference.bootstrap.draws import Draw
from jsvar.inference.model import Model
from jsvar.inference.structure import Structure

_ESTIMATE = (
    *("impact", "rotation", "shocks", "objective", "converged", "frame", "selection", "shape"),
)
_DRAWS = ("slopes", "impact", "covariance", "converged")
_RESTRICTIONS = ("signs", "zeros", "long_run", "ratios", "limits", "narrative")
_DEVIATIONS = ("slopes", "impact", "covariance", "shape")


class Search(NamedTuple):
    """How an identified set was found. The first `fixed` of its shocks are those of the fit."""

    shocks: tuple[str, ...]
    fixed: int
    candidates: int
    seed: int
    found: int = 0


# An identified set's restrictions, its search, and the turns that give its members.
Members = tuple[Arrays, Search, np.ndarray]


def packed(
    state: State,
    draws: Draw | None = None,
    settings: Settings | None = None,
    members: Members | None = None,
) -> bytes:
    index, structure = state.data.index, state.structure
    dated = isinstance(index, pd.PeriodIndex)
    header: dict[str, Any] = {
        "variables": list(state.variables),
        "exog": None if state.exog is None else list(state.exog.columns),
        "shocks": list(state.names),
        "frequency": index.freqstr if dated else None,
        "index_name": None if index.name is None else str(index.name),
        "lags": state.var.lags,
        "lag_criterion": state.lag_criterion,
        "trend": state.trend,
        "dof_adjust": state.dof_adjust,
        "estimator": recipe_of(state.estimator, state.estimate),
        "details": list(state.estimate.details),
    }
    arrays = {
        "data": state.data,
        "exog": state.exog,
        "index": index.asi8 if dated else index.to_numpy(np.int64),
        "coefficients": state.var.coefficients,
        "residuals": state.var.residuals,
        "weights": state.var.weights,
        "mask": state.var.mask,
        **_named("estimate", state.estimate, _ESTIMATE),
        **{f"details/{j}": value for j, value in enumerate(state.estimate.details.values())},
        "labels/selection": structure.selection,
        "labels/scale": structure.scale,
        "labels/signs": state.pattern,
        "completion/columns": structure.anchor,
    }
    if structure.completion is not None:
        arrays |= _named("completion", structure.completion, ("short_run", "long_run"))
    if "traits" in header["estimator"]:
        # Without its code, standard errors that are not kept could not be found again.
        header["deviations"] = list(state.known)
        for kind, rows in state.known.items():
            arrays |= _named(f"deviations/{kind}", rows, _DEVIATIONS)
    if settings is not None:
        header["bootstrap"] = dataclasses.asdict(settings)
        arrays |= _named("draws", draws, _DRAWS)
    if members is not None:
        header["identified_set"], arrays["set/turns"] = members[1]._asdict(), members[2]
        arrays |= {f"set/{name}": members[0][name] for name in _RESTRICTIONS}
    return zip_file.pack(header, {name: a for name, a in arrays.items() if a is not None})


def state_from(header: Mapping[str, Any], arrays: Arrays) -> State:
    _check_shapes(header, arrays)
    index = _index(header, arrays["index"])
    data = pd.DataFrame(arrays["data"].copy(), index, header["variables"])
    exog = header["exog"] and pd.DataFrame(arrays["exog"].copy(), index, header["exog"])
    terms = np.arange(1.0, len(data) + 1)[:, None] ** np.arange(len(TRENDS[header["trend"]]))
    terms = np.hstack([terms, arrays.get("exog", terms[:, :0])])[header["lags"] :]
    parts: Any = arrays
    weights, mask = parts.get("weights"), parts.get("mask")
    var = VAR(parts["data"], terms, parts["coefficients"], parts["residuals"], weights, mask)  # type: ignore[arg-type]
    details = {name: parts[f"details/{j}"] for j, name in enumerate(header["details"])}
    estimate = Estimate(details=details, weights=weights, **_group("estimate", arrays, _ESTIMATE))
    completion = None
    if "completion/columns" in arrays:
        masks = _group("completion", arrays, ("short_run", "long_run")).values()
        completion = Completion(*(as_mask(mask) or () for mask in masks))
    labels = _group("labels", arrays, ("selection", "scale"))
    structure = Structure(**labels, completion=completion, anchor=parts.get("completion/columns"))
    known = {
        kind: Model(**_group(f"deviations/{kind}", arrays, _DEVIATIONS))
        for kind in header.get("deviations", ())
    }
    return State(
        data, exog, header["trend"], header["dof_adjust"], estimator_of(header["estimator"]),
        var, estimate, structure, tuple(header["shocks"]),
        pattern=arrays.get("labels/signs"), lag_criterion=header["lag_criterion"], known=known,
    )  # fmt: skip


def draws_from(header: Mapping[str, Any], arrays: Arrays) -> tuple[Draw, Settings]:
    return Draw(**_group("draws", arrays, _DRAWS)), Settings(**header["bootstrap"])


def members_from(header: Mapping[str, Any], arrays: Arrays) -> Members:
    plan, turns = Search(**header["identified_set"]), arrays["set/turns"]
    if turns.shape[1:] != (len(header["variables"]) - plan.fixed, len(plan.shocks) - plan.fixed):
        raise ValueError(f"set/turns has shape {turns.shape}")
    return _group("set", arrays, _RESTRICTIONS), plan, turns


def _named(group: str, source: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {f"{group}/{name}": getattr(source, name) for name in names}


def _group(group: str, arrays: Arrays, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: arrays[f"{group}/{name}"] for name in names}


def _index(header: Mapping[str, Any], labels: np.ndarray) -> pd.Index:
    name = header["index_name"]
    if header["frequency"] is not None:
        return pd.PeriodIndex.from_ordinals(labels.copy(), freq=header["frequency"], name=name)
    if (np.diff(labels) == 1).all():
        return pd.RangeIndex(labels[0], labels[-1] + 1, name=name)
    return pd.Index(labels.copy(), name=name)


def _check_shapes(header: Mapping[str, Any], arrays: Arrays) -> None:
    """Parts that do not belong together would otherwise fail much later, and obscurely."""
    n, shown, lags = len(header["variables"]), len(header["shocks"]), header["lags"]
    nobs, rank = len(arrays["index"]) - lags, arrays["estimate/impact"].shape[1]
    terms = len(TRENDS[header["trend"]]) + len(header["exog"] or ())
    shapes: dict[str, tuple[int, ...]] = {
        "coefficients": (terms + n * lags, n),
        "residuals": (nobs, n),
        "estimate/impact": (n, rank),
        "estimate/shocks": (nobs, rank),
        "estimate/frame": (n, n),
        "estimate/selection": (n, rank),
        "labels/selection": (shown, shown),
    }
    if "bootstrap" in header:
        count = len(arrays["draws/converged"])
        shapes |= {"draws/slopes": (count, lags, n, n), "draws/impact": (count, n, n)}
    optional = {"weights": (nobs,), "mask": (terms + n * lags,)}
    shapes |= {name: shape for name, shape in optional.items() if name in arrays}
    for name, shape in shapes.items():
        if arrays[name].shape != shape:
            raise ValueError(f"{name} has shape {arrays[name].shape}, not {shape}")
