"""`read`: from files as they were downloaded or saved to a dated table of numbers."""

import os
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jsvar.data import selection, transforms
from jsvar.data.dates.frequency import is_daily, skips
from jsvar.data.dates.index import DateLike, check_regular
from jsvar.data.files.cells import kind, to_numbers
from jsvar.data.files.joining import joined
from jsvar.data.files.request import Request
from jsvar.data.files.source import Source, open_source
from jsvar.data.notices import about, notify, option
from jsvar.data.sample import complete, on_common_days, without_holidays
from jsvar.errors import InputError

# A file with more series than this is a database to choose from, not the sample of one model.
WIDE = 20

FileName = str | os.PathLike[str]


def read(
    path: FileName | Sequence[FileName],
    columns: str | Sequence[str] | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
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
    layout: str | None = None,
    frequency: str | None = None,
    aggregate: str | Mapping[str, str] | None = None,
    common_days: bool = False,
) -> pd.DataFrame:
    """Read delimited text or an Excel, Stata, MATLAB, Parquet or JMulTi file.

    Returns float64 columns, oldest row first, on a PeriodIndex if the file has dates. Whatever was
    trimmed or left out is told in a `DataWarning`; whatever is in doubt raises `InputError`.

    Args:
        path: The file, or a list of files to join by date. The content, not the extension, decides
            how each is read.
        columns: Names of the series to keep, in the order wanted. Default: all.
        start, end: First and last date, in any spelling; row labels if there are no dates.
        sheet: Name or position (from 0) of a workbook's sheet or a MATLAB matrix or struct.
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
        layout: "columns", "rows", "long" or "year-grid", where the guess is wrong.
        frequency: "daily", "weekly", "monthly", "quarterly", "semiannual" or "annual". Default:
            a file's finest that has data, and of several files the coarsest.
        aggregate: How finer series are brought to that frequency: "mean", "last" or "sum", or a
            dict from columns to these. It comes before `transform`.
        common_days: Drop the days that any series lacks, as when markets differ in holidays.
    """
    request = Request.of(
        path, columns, missing, frequency, start=start, end=end, sheet=sheet, transform=transform,
        dates=dates, dayfirst=dayfirst, decimal=decimal, delimiter=delimiter, encoding=encoding,
        header_line=header_line, trim=trim, layout=layout, aggregate=aggregate,
        common_days=common_days,
    )  # fmt: skip
    sources = [open_source(file, request) for file in request.files]
    return finished(numbers(sources, request), request)


def numbers(sources: list[Source], request: Request) -> pd.DataFrame:
    """The chosen series and dates, transformed, but with any gaps and ragged ends."""
    table, marks = joined(sources, request)
    with about(request.subject):
        plan = transforms.resolve(request.transform, table.columns)
        first, stop = selection.window(table.index, request.start, request.end, request.dayfirst)
        lost = transforms.loses_a_row(plan)
        first = _row_before(table, first, request.common_days) if lost else first
        table = table.iloc[first:stop]
        values = [
            to_numbers(cells, request.decimal, marks[name], request.missing)
            for name, cells in table.items()
        ]
        table = without_holidays(pd.DataFrame(np.column_stack(values), table.index, table.columns))
        table = transforms.apply(on_common_days(table) if request.common_days else table, plan)
        return _without_first(table) if lost else table


def finished(table: pd.DataFrame, request: Request) -> pd.DataFrame:
    """The common sample, unless the table is to be kept whole."""
    incomplete = int(table.isna().any().sum())
    with about(request.subject):
        if request.trim and (request.columns or table.shape[1] <= WIDE or not incomplete):
            return complete(table).copy()
        check_regular(table.index)
    if request.trim:
        notify(
            f"{incomplete} of the {table.shape[1]} series have missing values, kept as NaN. "
            f"Choose series with {option('columns')} to get their common sample."
        )
    return table.copy()


def _row_before(table: pd.DataFrame, first: int, common_days: bool) -> int:
    """The row that the difference at `first` needs; `first` itself if the file lacks it."""
    row = first - 1
    if is_daily(table.index):
        closed = any if common_days else all
        while row > 0 and closed(kind(cell) == "missing" for cell in table.iloc[row].tolist()):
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
