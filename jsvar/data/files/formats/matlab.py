"""MATLAB files, in which numbers, names and dates are separate variables, perhaps in structs."""

import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jsvar.data.dates.detection import is_time_name
from jsvar.data.dates.frequency import faults
from jsvar.data.dates.parse_column import from_cells, from_numbers
from jsvar.data.files.cells import kind
from jsvar.data.files.formats.binary import largest, pick, refusing_damage
from jsvar.data.notices import listing, notify, option
from jsvar.errors import InputError

Variables = dict[str, np.ndarray]  # by full name, as in MACRO.TSERIES


def read_matlab(content: bytes, variable: str | int | None, wanted: Sequence[str]) -> pd.DataFrame:
    """The given or largest matrix with the names and dates saved beside it, or all the vectors."""
    from scipy.io import loadmat

    if content.startswith(b"MATLAB 7.3"):
        raise InputError("MATLAB's -v7.3 format is not supported. Save it with save(..., '-v7').")
    with refusing_damage("a MATLAB file"):
        saved = dict(_flattened(loadmat(io.BytesIO(content), simplify_cells=True)))
    numeric = {name: a for name, a in saved.items() if a.dtype.kind == "f"}
    labels = {
        name: np.array([text.strip() for text in a], dtype=object)
        for name, a in saved.items()
        if a.ndim == 1 and all(isinstance(text, str) for text in a)
    }
    if not numeric:
        raise InputError("It holds no matrix of numbers. MATLAB tables need table2array first.")
    name = _choose(_candidates(numeric, labels, variable, wanted))
    chosen = numeric[name]
    vectors = {n: a for n, a in numeric.items() if a.shape == chosen.shape[:1]}
    dates = {n: a for n, a in labels.items() if len(a) == len(chosen) and kind(a[0]) == "date"}
    if chosen.ndim == 1:
        table = _from_vectors(name, vectors, numeric, told=variable is not None)
    else:
        table = pd.DataFrame(chosen, columns=_column_names(name, chosen, labels))
        clocks = {n: a for n, a in vectors.items() if _says_time(_field(n))}
        for other, values in _nearest(name, clocks).items():
            if is_time_name(_field(other)) or _as_dates(values) is not None:
                table[_field(other)] = values
    return _dated(table, next(iter(_nearest(name, dates).values()), None))


def _flattened(saved: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    for name, value in saved.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, list) and all(isinstance(item, dict) for item in value):
            for k, item in enumerate(value, 1):
                yield from _flattened(item, f"{prefix}{name}({k}).")
        elif name.startswith("__") or not isinstance(value, np.ndarray):
            continue
        elif value.ndim in (1, 2) and value.size > 1:
            yield prefix + name, value.astype(float) if value.dtype.kind in "biuf" else value


def _struct(name: str) -> str:
    return name.rpartition(".")[0]


def _field(name: str) -> str:
    return name.rpartition(".")[2]


def _nearest(name: str, variables: Variables) -> Variables:
    """Those in the same struct as `name`, or else those outside any, or else all."""
    for struct in (_struct(name), ""):
        if found := {n: a for n, a in variables.items() if _struct(n) == struct}:
            return found
    return variables


def _candidates(
    numeric: Variables, labels: Variables, variable: str | int | None, wanted: Sequence[str]
) -> Variables:
    """What the user's word leaves: a struct, a field or a full name; or the wanted columns."""
    if variable is None:
        holding = {_struct(n) for n, a in labels.items() if wanted and set(wanted) <= set(a)}
        return {n: a for n, a in numeric.items() if _struct(n) in holding - {""}} or numeric
    word = str(variable).casefold()
    if word not in map(str.casefold, numeric) and (
        found := {n: a for n, a in numeric.items() if f".{word}." in f".{n.casefold()}."}
    ):
        return found
    name = pick(list(numeric), variable, "matrix")
    return {name: numeric[name]}


def _choose(numeric: Variables) -> str:
    if matrices := {name: a.size for name, a in numeric.items() if a.ndim == 2}:
        return largest(matrices, "matrix")
    return max(numeric, key=lambda name: (numeric[name].size, not _says_time(_field(name))))


def _from_vectors(name: str, vectors: Variables, numeric: Variables, told: bool) -> pd.DataFrame:
    if told and _struct(name) or len(set(map(_field, vectors))) < len(vectors):
        own = {n: a for n, a in vectors.items() if _struct(n) == _struct(name)}
        shared = {n: a for n, a in vectors.items() if not _struct(n) and _says_time(n)}
        vectors = shared | own
    if not told and (rest := [n for n, a in numeric.items() if n not in vectors and a.size >= 10]):
        notify(f"Read {listing(vectors)} but not {listing(rest)}. Choose with {option('sheet')}.")
    return pd.DataFrame({_field(n): a for n, a in vectors.items()})


def _column_names(name: str, matrix: np.ndarray, labels: Variables) -> list[str] | None:
    width = matrix.shape[1]
    words = {n: a for n, a in labels.items() if kind(a[0]) != "date"}
    fitting = _nearest(name, {n: a for n, a in words.items() if len(a) == width})
    # A list in a struct with a matrix of its own names that one's columns.
    fitting = {n: a for n, a in fitting.items() if _struct(n) in ("", _struct(name))} or (
        fitting if len(words) == 1 else {}
    )
    if len({tuple(a) for a in fitting.values()}) == 1:
        return list(next(iter(fitting.values())))
    near = _nearest(name, words)
    if [len(a) for a in near.values()] == [width - 1] and _as_dates(matrix[:, 0]) is not None:
        return ["date", *next(iter(near.values()))]
    if fitting:
        notify(f"Any of {listing(fitting)} could be the names, so the series are called y1, y2, …")
    elif near:
        other, names = next(iter(near.items()))
        notify(
            f"{other!r} has {len(names)} names for the {width} columns of {name!r}, "
            "so the series are called y1, y2 and so on."
        )
    return None


def _says_time(name: str) -> bool:
    return is_time_name(name) or bool(re.search("date|time", name, re.IGNORECASE))


def _as_dates(values: np.ndarray) -> pd.PeriodIndex | None:
    index = from_numbers(values)
    return index if index is not None and len(index) > 3 and not faults(index) else None


def _dated(table: pd.DataFrame, written: np.ndarray | None) -> pd.DataFrame:
    """The table with one set of dates, and without the vectors that say the same in numbers."""
    clocks = {
        j: index
        for j, (name, column) in enumerate(table.items())
        if isinstance(name, str) and (index := _as_dates(column.to_numpy())) is not None
    }
    named = [j for j in clocks if _says_time(table.columns[j])]
    if written is not None:
        index = from_cells(written.tolist(), "the dates") if clocks else None
    elif named:
        index = clocks[named[0]]
    else:
        return table
    for j in named:
        if not clocks[j].equals(index):
            notify(f"{table.columns[j]!r} disagrees with the other dates, and was left out.")
    kept = [j for j in range(table.shape[1]) if j not in named and not _same(clocks.get(j), index)]
    return table.iloc[:, kept].set_axis(index if written is None else list(written))


def _same(clock: pd.PeriodIndex | None, index: pd.PeriodIndex | None) -> bool:
    return clock is not None and clock.equals(index)
