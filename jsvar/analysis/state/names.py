"""Find variables and shocks by name or position, and check what refers to them."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jsvar.errors import InputError

Key = str | int
Keys = Key | Sequence[Key] | None
# Variable × shock. A DataFrame's rows go by their names.
Matrix: TypeAlias = pd.DataFrame | pd.Series | ArrayLike


def position(key: Key, names: Sequence[str], what: str) -> int:
    """The position of a name. A whole number is a position already, counted from zero."""
    if isinstance(key, str) and key in names:
        return list(names).index(key)
    if isinstance(key, Integral) and not isinstance(key, bool) and 0 <= int(key) < len(names):
        return int(key)
    raise InputError(
        f"unknown {what} {key!r}; give one of {', '.join(map(repr, names))}, "
        f"or a position from 0 to {len(names) - 1}"
    )


def in_words(names: Sequence[str]) -> str:
    """As a sentence lists them: a, b and c."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def positions(keys: Key | Sequence[Key] | None, names: Sequence[str], what: str) -> list[int]:
    """The positions of one key or several; all of them for None."""
    if keys is None:
        return list(range(len(names)))
    several: Any = [keys] if np.ndim(keys) == 0 else keys
    return [position(key, names, what) for key in several]


def selected(keys: Keys, names: Sequence[str], what: str) -> tuple[list[int], list[str]]:
    """The positions and names of what is to be shown."""
    if not (found := positions(keys, names, what)):
        raise InputError(f"choose at least one {what}")
    return found, [names[j] for j in found]


def flags(chosen: bool | Key | Sequence[Key], names: Sequence[str], what: str) -> np.ndarray:
    """One boolean per name: all, none, or those listed."""
    if isinstance(chosen, bool | np.bool_):
        return np.full(len(names), bool(chosen))
    return np.isin(np.arange(len(names)), positions(chosen, names, what))


def by_variable(matrix: Matrix, variables: Sequence[str], what: str) -> np.ndarray:
    """A matrix of numbers with one row per variable. A DataFrame's rows go by their names."""
    if isinstance(matrix, pd.Series):
        matrix = matrix.to_frame()
    if isinstance(matrix, pd.DataFrame) and not isinstance(matrix.index, pd.RangeIndex):
        rows = positions([str(row) for row in matrix.index], variables, "variable")
        if sorted(rows) == list(range(len(variables))):
            matrix = matrix.iloc[np.argsort(rows)]
    try:
        array = np.array(matrix, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a variable × shock matrix, got {matrix!r}") from None
    if array.ndim != 2 or len(array) != len(variables):
        raise InputError(
            f"{what} has shape {array.shape}, but must be a variable × shock matrix with "
            f"{len(variables)} rows"
        )
    return array


def column_names(matrix: Matrix) -> list[str] | None:
    columns = matrix.columns if isinstance(matrix, pd.DataFrame) else pd.RangeIndex(0)
    return None if isinstance(columns, pd.RangeIndex) else [str(name) for name in columns]


def distinct(names: Sequence[object], count: int) -> tuple[str, ...]:
    """Checked names for `count` shocks."""
    given = tuple(map(str, names if pd.api.types.is_list_like(names) else [names]))
    if len(given) != count:
        raise InputError(f"got {len(given)} name{'s' * (len(given) != 1)} for {count} shocks")
    if len(set(given)) < count:
        raise InputError(f"each shock needs its own name, got {', '.join(map(repr, given))}")
    return given


def check_level(level: object) -> float:
    if isinstance(level, bool) or not isinstance(level, Real) or not 0 < float(level) < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95; got {level!r}")
    return float(level)


Value = TypeVar("Value")


def either(name: str, value: Value | None, older: str, given: Value, default: object) -> Value:
    """The value of an option that has two spellings."""
    if value is None:
        return given
    if not np.array_equal(given, default):  # type: ignore[arg-type]
        raise InputError(f"{name} and {older} are two spellings of one option; give only {name}")
    return value
