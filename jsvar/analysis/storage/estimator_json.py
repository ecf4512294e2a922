"""Estimators as JSON: a name from a fixed list, and the arguments of its constructor."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import equinox as eqx
import numpy as np

from jsvar.core import densities
from jsvar.core.optimise.solve import Newton, Optax, Solver
from jsvar.errors import InputError
from jsvar.estimators import METHODS, Estimate, Estimator
from jsvar.estimators.economic.member import SetMember

# Only these are ever built from a file.
_KNOWN: dict[str, type] = {
    kind.__name__: kind
    for kind in (*METHODS.values(), SetMember, Newton, Optax, *vars(densities).values())
    if isinstance(kind, type) and issubclass(kind, Estimator | Solver | densities.Density)
}
_ADVICE = "the file cannot hold {}. Pass the estimator again: jsvar.load(path, estimator=...)."


class _Foreign(Exception):
    """An option that is someone else's code."""


class AbsentSolver(Solver):
    """Stands for an optimiser that a file could not hold. Only a new search needs it."""

    def maximise(self, *arguments: Any, **options: Any) -> NoReturn:
        raise InputError(f"this needs the fit's solver, and {_ADVICE.format('an optimiser')}")


class Absent(Estimator):
    """Stands for a user's own estimator, with what it said of the estimate when that was saved."""

    name: str = eqx.field(static=True)
    statistical: bool = eqx.field(static=True)  # type: ignore[misc]
    odd_details: tuple[str, ...] = eqx.field(static=True)  # type: ignore[misc]
    zeros: tuple[tuple[bool, ...], ...] = eqx.field(static=True)
    likelihood: float | None = eqx.field(static=True)
    restrictions: int | None = eqx.field(static=True)
    notes: tuple[str, ...] = eqx.field(static=True)

    @property
    def advice(self) -> str:
        return _ADVICE.format(f"the code that this {self.name} uses")

    def solve(self, *arguments: Any) -> NoReturn:  # type: ignore[override]
        raise InputError(f"standard errors, tests and draws need the estimator, and {self.advice}")

    def stages(self, *arguments: Any) -> NoReturn:  # type: ignore[override]
        self.solve()

    def model_factor(self, *arguments: Any) -> NoReturn:  # type: ignore[override]
        self.solve()

    def zero_pattern(self, n: int) -> np.ndarray:
        return np.array(self.zeros, bool)

    def loglik(self, estimate: Estimate) -> float | None:
        return self.likelihood

    def overidentifying(self, n: int) -> int | None:
        return self.restrictions

    def remarks(self) -> list[str]:
        return list(self.notes)


def method_name(estimator: Estimator) -> str:
    return estimator.name if isinstance(estimator, Absent) else type(estimator).__name__


def recipe_of(estimator: Estimator, estimate: Estimate) -> dict[str, Any]:
    """A recipe with "options" can be built again; one with "traits" only describes."""
    try:
        return _encoded(estimator)
    except _Foreign:
        n, loglik = len(estimate.frame), estimator.loglik(estimate)
        count = estimator.overidentifying(n)
        traits = {
            "statistical": bool(estimator.statistical),
            "odd_details": list(estimator.odd_details),
            "zeros": estimator.zero_pattern(n).tolist(),
            "likelihood": None if loglik is None else float(loglik),
            "restrictions": None if count is None else int(count),
            "notes": estimator.remarks(),
        }
        return {"name": method_name(estimator), "traits": traits}


def estimator_of(recipe: Mapping[str, Any]) -> Estimator:
    if "traits" in recipe:
        return Absent(name=recipe["name"], **_options(recipe["traits"]))
    if not isinstance(estimator := _decoded(recipe), Estimator):
        raise TypeError(f"{recipe['name']} is no estimator")
    return estimator


def _encoded(option: Any) -> Any:
    if option is None or isinstance(option, str | bool | int | float):
        return option
    if eqx.is_array(option):
        return np.asarray(option).tolist()
    if type(option) in (tuple, list):
        return [_encoded(item) for item in option]
    kind = type(option)
    try:
        if _KNOWN.get(kind.__name__) is not kind:
            raise _Foreign
        keys = inspect.signature(kind).parameters
        return {"name": kind.__name__, "options": {k: _encoded(getattr(option, k)) for k in keys}}
    except _Foreign:
        if isinstance(option, Solver):
            return {"name": "absent solver"}
        raise


def _decoded(value: Any) -> Any:
    if isinstance(value, Mapping):
        if value["name"] == "absent solver":
            return AbsentSolver()
        if value["name"] not in _KNOWN:
            raise InputError(f"it uses {value['name']!r}, which this version of jsvar lacks")
        return _KNOWN[value["name"]](**_options(value["options"]))
    if isinstance(value, Sequence) and not isinstance(value, str):
        return tuple(map(_decoded, value))
    return value


def _options(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: _decoded(value) for key, value in values.items()}
