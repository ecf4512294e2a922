"""`read`: from a file as it was downloaded or saved to a dated table of numbers."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jsvar.data import selection, transforms
from jsvar.data.dates.find_column import with_dates
from jsvar.data.dates.frequency import is_daily, skips
from jsvar.data.dates.index import check_regular, in_time_order
from jsvar.data.files import binary
from jsvar.data.files.cells import decimal_marks, kind, to_numbers
from jsvar.data.files.grid import spread
from jsvar.data.files.layout import find_table
from jsvar.data.files.text import read_text
from jsvar.data.limits import MAX_FILE_BYTES, check_file, check_table
from jsvar.data.notices import notify
from jsvar.data.sample import complete, without_holidays
from jsvar.errors import InputError

# A file with more series than this is a database to choose from, not the sample of one model.
WIDE = 20

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ARCHIVES = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf")


def read(
    path: str | os.PathLike[str],
    columns: str | Sequence[str] | None = None,
    start: Any = None,
    end: Any = None,
    sheet: str | int | None = None,
    *,
    transform: transforms.Spec | None = None,
    dates: str | bool = True,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    header_line: int | None = None,
    missing: str | float | Sequence[str | float] = (),
    trim: bool = True,
) -> pd.DataFrame:
    """Read delimited text or an Excel, Stata, MATLAB, Parquet or JMulTi file.

    Returns float64 columns, oldest row first, on a PeriodIndex if the file has dates. Whatever was
    trimmed or left out is told in a `DataWarning`; whatever is in doubt raises `InputError`.

    Args:
        path: The file. Its content, not its extension, decides how it is read.
        columns: Names of the series to keep, in the order wanted. Default: all.
        start, end: First and last date, in any spelling; row labels if there are no dates.
        sheet: Name or position (from 0) of a workbook's sheet or a MATLAB file's matrix.
        transform: A name such as "dlog400" for all series, or a dict from columns to names.
            A difference at `start` uses the row before it.
        dates: The name of the date column; True to find it; False to read without dates.
        dayfirst: Whether 01/02/2020 is in February, where the sequence does not tell.
        decimal: "." or ",", where numbers such as 1,234 do not tell.
        delimiter: One character, "tab" or "space".
        encoding: That of a text file which is neither Unicode nor Windows-1252.
        header_line: The line, from 1, that holds the names; 0 if none does.
        missing: More marks for missing values, such as -999.
        trim: False keeps ragged ends and gaps, as NaN. So does a file of more than 20 series when
            no `columns` are chosen.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read needs the path of a file, not a {type(path).__name__}.")
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    names, marks = _strings(columns), _strings(missing)
    if columns is not None and not names:
        raise InputError("No columns were chosen.")
    file = Path(os.path.expanduser(path))
    content = _content(file)
    try:
        table, delimiter = _cells(content, file, sheet, names, encoding, delimiter, header_line)
        del content
        table = in_time_order(_dated(table, dates, dayfirst))
        mark = _file_mark(table, delimiter)
        if names:
            table = selection.named_columns(table, names)
        else:
            table = selection.series_columns(table, marks)
        plan = transforms.resolve(transform, table.columns)

        first, stop = selection.window(table.index, start, end, dayfirst)
        lost = transforms.loses_a_row(plan)
        first = _row_before(table, first) if lost else first
        table = table.iloc[first:stop]
        values = [to_numbers(column, decimal, mark, marks) for _, column in table.items()]
        table = without_holidays(pd.DataFrame(np.column_stack(values), table.index, table.columns))
        table = transforms.apply(table, plan)
        if lost:
            table = _without_first(table)
        return _finished(table, trim, chosen=bool(names))
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from error.__cause__


def _strings(items: Any) -> list[str]:
    if items is None:
        return []
    several = isinstance(items, Iterable) and not isinstance(items, str)
    return [str(item) for item in (items if several else [items])]


def _content(file: Path) -> bytes:
    try:
        if file.is_dir():
            raise InputError(f"{file} is a folder, not a file.")
        check_file(str(file), size := file.stat().st_size)
        with file.open("rb") as stream:
            content = stream.read(size or MAX_FILE_BYTES + 1)  # a pipe does not know its size
    except FileNotFoundError:
        raise InputError(f"The file {file} does not exist.") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"The file {file} cannot be read: {reason}.") from None
    check_file(str(file), len(content))
    return content


def _cells(
    content: bytes,
    file: Path,
    sheet: str | int | None,
    names: list[str],
    encoding: str | None,
    delimiter: str | None,
    header_line: int | None,
) -> tuple[pd.DataFrame, str | None]:
    """The file's table with text names, and its delimiter if it has one."""
    suffix = file.suffix.lower() if b"\x00" in content[:200] else ""
    if content.startswith(_WORKBOOKS):
        return find_table(binary.read_workbook(content, sheet, names), header_line), None
    if content.startswith(_ARCHIVES):
        raise InputError("It is compressed. Unpack it first.")
    if content.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")) or suffix == ".mat":
        table = binary.read_matlab(content, sheet)
    elif sheet is not None:
        raise InputError(f"It is not a workbook, so it has no sheet {sheet!r}.")
    elif content.startswith(b"<stata_dta>") or suffix == ".dta":
        table = binary.read_stata(content)
    elif content.startswith(b"PAR1") and b"\x00" in content:
        table = binary.read_parquet(content)
    else:
        grid = read_text(content, encoding, delimiter)
        return find_table(grid, header_line), grid.delimiter
    check_table(*table.shape)
    if table.empty:
        raise InputError("It is empty.")
    # MATLAB's columns have positions only.
    return table.set_axis(
        ["" if isinstance(c, int) else str(c) for c in table.columns], axis=1
    ), None


def _dated(table: pd.DataFrame, dates: str | bool, dayfirst: bool | None) -> pd.DataFrame:
    """The table on its dates, with the series that have no name called y1, y2 and so on."""
    unnamed = not any(table.columns)
    if not isinstance(dates, str):
        table = selection.without_row_numbers(table)
    table = table.set_axis([name or f"y{j + 1}" for j, name in enumerate(table.columns)], axis=1)
    if dates:
        column = selection.find_column(table.columns, dates) if isinstance(dates, str) else None
        table = with_dates(table, dayfirst, column)
    if not dates or not isinstance(table.index, pd.PeriodIndex):
        table = table.reset_index(drop=True)
    names = [f"y{j + 1}" for j in range(table.shape[1])] if unnamed else table.columns
    return table.set_axis(pd.Index(names, dtype=str), axis=1)


def _file_mark(table: pd.DataFrame, delimiter: str | None) -> str | None:
    """The decimal mark for columns whose own numbers could go either way; None if in doubt."""
    rows = table.iloc[list(spread(range(len(table)), 200))]
    columns = [column.tolist() for _, column in rows.items() if column.dtype.kind == "O"]
    proven = {mark for cells in columns for mark in decimal_marks(cells)[:1]}
    if proven:
        return proven.pop() if len(proven) == 1 else None
    numbers = [c for cells in columns for c in cells if isinstance(c, str) and kind(c) == "number"]
    # Separators of thousands come and go with the size of the number; decimal marks stay.
    if delimiter == ";":
        return "," if numbers and all("," in cell for cell in numbers) else None
    return None if any("," in cell for cell in numbers) else "."


def _row_before(table: pd.DataFrame, first: int) -> int:
    """The row that the difference at `first` needs; `first` itself if the file lacks it."""
    row = first - 1
    if is_daily(table.index):
        while row > 0 and all(kind(cell) == "missing" for cell in table.iloc[row].tolist()):
            row -= 1
    if row < 0 or isinstance(table.index, pd.PeriodIndex) and skips(table.index)[row:first].any():
        return first
    return row


def _without_first(table: pd.DataFrame) -> pd.DataFrame:
    """Drop the row that differencing uses up, once it is known to precede the next."""
    if len(table) < 2:
        raise InputError("Too few rows to take a difference.")
    if not is_daily(table.index):
        check_regular(table.index[:2])
    elif skips(table.index)[0] or table.index[0] == table.index[1]:
        check_regular(table.index)
    return table.iloc[1:]


def _finished(table: pd.DataFrame, trim: bool, chosen: bool) -> pd.DataFrame:
    incomplete = int(table.isna().any().sum())
    if trim and (chosen or table.shape[1] <= WIDE or not incomplete):
        return complete(table).copy()
    check_regular(table.index)
    if trim:
        notify(
            f"{incomplete} of the {table.shape[1]} series have missing values, kept as NaN. "
            "Choose series with columns= (--columns) to get their common sample."
        )
    return table.copy()
