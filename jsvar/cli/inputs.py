"""From the words of the options to the library's data, estimators, labels and scales."""

import contextlib
import inspect
import warnings
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import pandas as pd

from jsvar.analysis.fitting.from_data import as_estimator
from jsvar.analysis.state.names import check_level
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
_READING = ("dayfirst", "decimal", "delimiter", "encoding", "header_line", "missing")


def given(options: Namespace, *names: str) -> dict[str, Any]:
    """The options that the user set, so that the others keep the library's defaults."""
    return {name: value for name in names if (value := getattr(options, name, None)) is not None}


def sample(options: Namespace) -> tuple[pd.DataFrame, pd.DataFrame | None, pd.DataFrame | None]:
    """The series, the exogenous regressors, and the outside series that label the shocks."""
    exog, outside, columns = options.exog or [], options.label_by or [], options.columns
    specific = dict(word.rpartition("=")[::2] for word in options.transform or [])
    general = specific.pop("", None)
    if columns is None and (outside or (general and specific)):
        with warnings.catch_warnings(action="ignore"):
            every = _read(options, None, None, trim=False).columns
        taken = {find_column(every, name) for name in (*exog, *outside)}
        columns = [name for name in every if name not in taken]
    chosen = None
    if columns is not None:
        named = {name.casefold() for name in exog}
        chosen = [name for name in columns if name.casefold() not in named] + exog
    plan = dict.fromkeys(chosen or (), general) | specific if general and specific else None
    table = _read(options, chosen, plan or general or specific or None)
    regressors = [find_column(table.columns, name) for name in exog]
    return (
        table.drop(columns=regressors),
        table[regressors] if regressors else None,
        _read(options, outside, None, trim=False) if outside else None,
    )


def estimator(options: Namespace) -> Estimator:
    kind = type(as_estimator(options.method))
    chosen = given(options, "variance_bandwidth", "stage", "rank", "starts")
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


def scale(word: str, variables: pd.Index) -> tuple[Any, str, str | None]:
    """The size, shock and variable for `Responses.scaled`."""
    target, size = _split(word, "=", "--scale", "policy:rate=0.25")
    shock, _, variable = target.partition(":")
    return _value(size), shock, find_column(variables, variable) if variable else None


def _read(options: Namespace, columns: Any, transform: Any, trim: bool = True) -> pd.DataFrame:
    # The demo reads no file, and need not wait for the readers to be imported.
    from jsvar.data.files.reader import read

    return read(
        options.file, columns, options.start, options.end, options.sheet,
        transform=transform, dates=False if options.no_dates else options.dates or True,
        trim=trim, **given(options, *_READING),
    )  # fmt: skip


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
