"""From the options to the library's estimators."""

import inspect
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jsvar.analysis.state.names import position
from jsvar.cli import words
from jsvar.cli.arguments import given
from jsvar.cli.reading import Sample
from jsvar.core import densities
from jsvar.data.selection import find_column
from jsvar.errors import InputError
from jsvar.estimators import GMM, METHODS, Estimator

_DENSITIES: dict[str, Any] = {
    "t": densities.StudentT,
    "skewed-t": densities.SkewedT,
    "mixture": densities.GaussianMixture,
    "secant": densities.HyperbolicSecant,
    "subgaussian": densities.Subgaussian,
}
# The flag that sets an estimator's option, where the two are not spelt alike.
_FLAGS = {
    "breaks": "--regimes",
    "densities": "--density",
    "impact": "--zeros",
    "instruments": "--instrument",
    "long_run": "--long-run-zeros",
    "variables": "--first-stage",
}
# Options of which a method needs one, and how to give them.
_NEEDED = {
    "varianceregimes": ({"breaks"}, "--regimes or --regimes-by"),
    "proxy": ({"instruments"}, "--instrument or --instrument-file"),
    "zeros": ({"impact", "long_run"}, "--zeros or --long-run-zeros"),
}


def estimators(options: Namespace, sample: Sample, names: Sequence[str]) -> list[Estimator]:
    """One for each name. Each option goes to every one of them that takes it."""
    keys, chosen = [_key(name) for name in names], _chosen(options, sample)
    for option in chosen:
        if not any(option in _takes(key) for key in keys):
            raise InputError(_misplaced(option, names[0]))
    made = []
    for name, key in zip(names, keys, strict=True):
        own = {option: value for option, value in chosen.items() if option in _takes(key)}
        if key in _NEEDED and not own.keys() & _NEEDED[key][0]:
            raise InputError(f"the method {name} needs {_NEEDED[key][1]}")
        if METHODS[key] is GMM and "rank" in own:
            own.setdefault("moments", "od")
        made.append(METHODS[key](**own))
    return made


def _key(name: str) -> str:
    if (key := name.lower().replace("-", "")) not in METHODS:
        raise InputError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
    return key


def _takes(key: str) -> list[str]:
    return list(inspect.signature(METHODS[key]).parameters)


def _misplaced(option: str, method: str) -> str:
    others = [key for key in METHODS if option in _takes(key)]
    hint = f"it has {', '.join(_takes(_key(method))) or 'none'}"
    hint = f"it belongs to {', '.join(others)}" if others else hint
    if option == "instruments":
        hint += ". To test an instrument against this method's shocks, use --instrument-test"
    return f"{method} has no option {_FLAGS.get(option, repr(option))}; {hint}"


def _chosen(options: Namespace, sample: Sample) -> dict[str, Any]:
    variables = sample.data.columns
    chosen = given(options, "variance_bandwidth", "stage", "rank", "starts", "speed", "pit")
    if options.regimes or options.regimes_by:
        chosen["breaks"] = options.regimes or sample.beside[options.regimes_by]
    if options.transition:
        chosen["transition"] = sample.beside[options.transition].shift(options.transition_lag or 0)
    if options.location:
        # In time, 1984 is a year and not a count of periods.
        dated = not options.transition and isinstance(sample.data.index, pd.PeriodIndex)
        chosen["location"] = options.location if dated else words.value(options.location)
    if sample.instruments is not None:
        chosen["instruments"] = sample.instruments
    if options.first_stage:
        chosen["variables"] = [find_column(variables, name) for name in options.first_stage]
    for option, listed in (("impact", options.zeros), ("long_run", options.long_run_zeros)):
        if listed and not options.by_signs:
            chosen[option] = _mask(listed, variables, options.names, _FLAGS[option])
    if options.density:
        each = [_density(word) for word in options.density]
        chosen["densities"] = each if len(each) > 1 else each[0]
    for word in options.option or []:
        name, value = words.split(word, "=", "--option", "skewness=0")
        chosen[name.replace("-", "_")] = words.value(value)
    if "solver" in chosen:
        raise InputError("a solver can be chosen only from Python")
    return chosen


def _mask(
    listed: Sequence[str], variables: pd.Index, names: Sequence[str] | None, option: str
) -> np.ndarray:
    n = len(variables)
    shocks = names if names and len(names) == n else [f"shock{j + 1}" for j in range(n)]
    mask = np.zeros((n, n), bool)
    for shock, spared in words.zeros(listed, variables, option).items():
        try:
            column = position(words.shock(shock, shocks), shocks, "shock")
        except InputError as error:
            raise InputError(f"{option}: {error}. --names names all {n} shocks") from None
        mask[variables.isin(spared), column] = True
    return mask


def _density(word: str) -> densities.Density:
    name, *numbers = word.lower().split(":")
    if name not in _DENSITIES:
        raise InputError(f"unknown density {name!r}; choose from {', '.join(_DENSITIES)}")
    if len(numbers) > len(parameters := _DENSITIES[name].shape_names):
        raise InputError(f"the density {name} takes {':'.join(parameters) or 'no parameters'}")
    return _DENSITIES[name](*numbers)
