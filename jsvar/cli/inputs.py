"""From the words of the options to the library's estimators, labels and scales."""

import contextlib
import inspect
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import pandas as pd

from jsvar.analysis.fitting.from_data import as_estimator
from jsvar.analysis.state.names import check_level
from jsvar.cli.arguments import given
from jsvar.core import densities
from jsvar.data.selection import find_column
from jsvar.errors import InputError
from jsvar.estimators import METHODS, Estimator

_DENSITIES: dict[str, Any] = {
    "t": densities.StudentT,
    "skewed-t": densities.SkewedT,
    "mixture": densities.GaussianMixture,
    "secant": densities.HyperbolicSecant,
    "subgaussian": densities.Subgaussian,
}


def estimator(options: Namespace, column: pd.Series | None = None) -> Estimator:
    """`column` holds the regimes' labels or the transition variable."""
    kind = type(as_estimator(options.method))
    chosen = given(options, "variance_bandwidth", "stage", "rank", "starts")
    if options.regimes or options.regimes_by:
        if options.regimes and options.regimes_by:
            raise InputError("give the regimes by --regimes or by --regimes-by, not both")
        chosen["breaks"] = options.regimes or column
    if options.transition:
        chosen["transition"] = column
    if options.density:
        each = [_density(word) for word in options.density]
        chosen["densities"] = each if len(each) > 1 else each[0]
    for word in options.option or []:
        name, value = _split(word, "=", "--option", "skewness=0")
        chosen[name.replace("-", "_")] = _value(value)
    takes = lambda method: inspect.signature(method).parameters
    for name in chosen.keys() - takes(kind).keys():
        others = [method for method in METHODS if name in takes(METHODS[method])]
        hint = (
            f"it belongs to {', '.join(others)}" if others else f"it has {', '.join(takes(kind))}"
        )
        raise InputError(f"{options.method} has no option {name!r}; {hint}")
    if "solver" in chosen:
        raise InputError("a solver can be chosen only from Python")
    if kind is METHODS["gmm"] and "rank" in chosen:
        chosen.setdefault("moments", "od")
    return kind(**chosen)


def levels(words: Sequence[str] | None) -> tuple[float, ...]:
    return tuple(sorted({check_level(_value(word)) for word in words or ("0.68", "0.95")}))


def signs(words: Sequence[str], variables: pd.Index) -> dict[str, dict[str, str]]:
    pattern: dict[str, dict[str, str]] = {}
    example = "policy:rate=+,output=-"
    for word in words:
        shock, _, entries = word.partition(":")
        for entry in entries.split(","):
            name, sign = entry.strip()[:-1].removesuffix("="), entry.strip()[-1:]
            if not shock or not name or sign not in ("+", "-"):
                raise InputError(f"--signs must look like {example}, got {word!r}")
            pattern.setdefault(shock, {})[find_column(variables, name)] = sign
    return pattern


def shocks(words: Sequence[str], names: pd.Index) -> list[str | int]:
    """Names, or positions from 0 as in the library."""
    return [int(word) if word.isdecimal() and word not in names else word for word in words]


def scale(word: str, variables: pd.Index) -> tuple[Any, str, str | None]:
    """The size, shock and variable for `Responses.scaled`."""
    target, size = _split(word, "=", "--scale", "policy:rate=0.25")
    shock, _, variable = target.partition(":")
    return _value(size), shock, find_column(variables, variable) if variable else None


def _density(word: str) -> densities.Density:
    name, *numbers = word.lower().split(":")
    if name not in _DENSITIES:
        raise InputError(f"unknown density {name!r}; choose from {', '.join(_DENSITIES)}")
    if len(numbers) > len(parameters := _DENSITIES[name].shape_names):
        raise InputError(f"the density {name} takes {':'.join(parameters) or 'no parameters'}")
    return _DENSITIES[name](*numbers)


def _split(word: str, mark: str, option: str, example: str) -> tuple[str, str]:
    left, _, right = word.rpartition(mark)
    if not left or not right:
        raise InputError(f"{option} must look like {example}, got {word!r}")
    return left, right


def _value(word: str) -> Any:
    for convert in (int, float):
        with contextlib.suppress(ValueError):
            return convert(word)
    return {"true": True, "false": False, "none": None}.get(word.lower(), word)
