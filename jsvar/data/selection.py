"""Which columns of a file are series, and which columns and rows the user asks for."""

import difflib
import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from jsvar.data.dates.detection import is_time_name
from jsvar.data.dates.index import label, rows_of
from jsvar.data.files.cells import kind
from jsvar.data.files.grid import spread
from jsvar.data.notices import listing, notify
from jsvar.errors import InputError

_ROW_NUMBER = re.compile(r"unnamed: \d+|index|id|no\.?|nr\.?|#|rows?|rownames|observation", re.I)


def find_column(columns: pd.Index, name: Any) -> str:
    """The column of this name, in any case, or with it in brackets as the ECB gives its codes."""
    wanted = " ".join(str(name).split())
    if str(name) in columns:
        return str(name)
    folded = {column: column.casefold() for column in columns}
    matches = [column for column, text in folded.items() if text == wanted.casefold()]
    matches = matches or [c for c, text in folded.items() if f"({wanted.casefold()})" in text]
    matches = matches or [c for c, text in folded.items() if _has_code(text, wanted.casefold())]
    if len(matches) == 1:
        return matches[0]
    close = difflib.get_close_matches(wanted.casefold(), folded.values())
    close = matches or [
        c for c, text in folded.items() if text in close or wanted.casefold() in text
    ]
    hint = f"Did you mean {listing(close, 4)}? " if close else ""
    raise InputError(f"There is no column {name!r}. {hint}The columns are {listing(columns, 12)}.")


def _has_code(key: str, code: str) -> bool:
    """Whether a key such as Eurostat's M,PC,DE has this among its codes."""
    return " " not in key and code in re.split("[,:]", key)


def series_columns(table: pd.DataFrame, missing: Collection[str]) -> pd.DataFrame:
    """The columns that hold numbers. One with a few words among them stays, to be refused."""
    kept, left_out = [], []
    for j, (name, column) in enumerate(table.items()):
        cells = column.tolist()
        filled = [c for c in spread(cells, 200) if kind(c) != "missing" and str(c) not in missing]
        filled = filled or [c for c in cells if kind(c) != "missing" and str(c) not in missing]
        numbers = sum(
            kind(cell) == "number" or kind(cell) == "text" and bool(re.match(r"[-+]?\d", str(cell)))
            for cell in filled
        )
        if numbers > 0.1 * len(filled):
            kept.append(j)
        elif not re.search(r"flags?$|status$", name, re.IGNORECASE):
            left_out.append(name)
    if not kept:
        raise InputError("No column of numbers was found beside the dates.")
    if left_out:
        notify(f"Left out for holding text or nothing: column {listing(left_out)}.")
    return table.iloc[:, kept]


def without_row_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """The table without a first column that only counts the rows, as R and pandas write it."""
    name = table.columns[0]
    if table.shape[1] < 2 or name and not (is_time_name(name) or _ROW_NUMBER.fullmatch(name)):
        return table
    cells = [str(cell).removesuffix(".0") for cell in table.iloc[:, 0].tolist()]
    if len(cells) < 3 or not all(re.fullmatch(r"-?\d{1,9}", cell) for cell in cells):
        return table
    counts = np.array([int(cell) for cell in cells])
    steps = np.diff(counts)
    if counts[0] >= 1000 or steps.min() < 1 or np.mean(steps == 1) < 0.9:
        return table
    if (steps > 1).any():
        row = int((steps > 1).argmax())
        notify(f"The row numbers skip from {counts[row]} to {counts[row + 1]}. Is a row missing?")
    elif not any(table.columns):
        notify("The first column counts the rows and was left out.")
    return table.iloc[:, 1:]


def window(index: pd.Index, start: Any, end: Any, dayfirst: bool | None) -> tuple[int, int]:
    """The slice of a sorted index from `start` to `end`, both included."""
    span = f"{label(index, 0)} to {label(index, -1)}"
    first, stop, beyond = 0, len(index), []
    if start is not None:
        first, reach = rows_of(index, start, dayfirst)
        beyond += [f"start {start}"] if reach == 0 else []
    if end is not None:
        reach, stop = rows_of(index, end, dayfirst)
        beyond += [f"end {end}"] if reach == len(index) else []
    if first >= stop:
        asked = [
            f"{word} {date}" for word, date in (("from", start), ("up to", end)) if date is not None
        ]
        raise InputError(f"There are no rows {' '.join(asked)}: the data run from {span}.")
    if beyond:
        notify(f"The data run from {span} and do not reach the {' or the '.join(beyond)}.")
    return first, stop
