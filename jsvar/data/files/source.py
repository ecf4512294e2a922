"""One file as dated tables of raw cells, one for each frequency that it holds."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from jsvar.data import selection
from jsvar.data.dates.detection import with_dates
from jsvar.data.dates.frequency import coarseness, frequency_name
from jsvar.data.dates.mixed import by_frequency, by_spacing, in_full
from jsvar.data.files import formats, layouts
from jsvar.data.files.cells import decimal_marks, kind
from jsvar.data.files.grid import Grid, spread
from jsvar.data.files.layouts.page import Page
from jsvar.data.files.request import Request
from jsvar.data.notices import about

UNDATED = "undated"


@dataclass(frozen=True)
class Source:
    """A file as it was understood."""

    file: Path
    format: str
    layout: str
    tables: dict[str, pd.DataFrame]  # by frequency, finest first; all have the same columns
    other_names: dict[str, str]  # from a label to the series that it belongs to
    decimal_mark: str | None  # for columns whose own numbers could go either way

    @property
    def columns(self) -> pd.Index:
        return next(iter(self.tables.values())).columns


def open_source(file: Path, request: Request) -> Source:
    """Find a file's format, layout and dates."""
    content = formats.content_of(file)
    with about(file.name, request.several):
        cells, format_name = formats.cells_of(content, file.suffix, request)
        del content
        delimiter = cells.delimiter if isinstance(cells, Grid) else None
        wide, layout = layouts.arranged(Page(cells, request))
        del cells
        dates = request.dates
        if isinstance(dates, str) and dates not in wide.table and not wide.ordered:
            dates = True
        parts = [wide.table]
        if dates:
            table = in_full(wide.table) if dates is True else wide.table
            parts = by_frequency(table, request.frequency is not None)
        if len(parts) == 1 and not wide.ordered:
            parts = by_spacing(parts[0])
        tables = [_dated(part, dates, request.dayfirst) for part in parts]
    named: dict[str, pd.DataFrame] = {}
    for table in tables:
        key = frequency_name(table.index) if isinstance(table.index, pd.PeriodIndex) else UNDATED
        # Two spellings of one frequency are one table, in which a repeated date will show.
        table = pd.concat([named[key], table]) if key in named else table
        named[key] = table if wide.ordered else table.sort_index(kind="stable")
    named = {key: named[key] for key in sorted(named, key=coarseness)}
    mark = _file_mark(max(tables, key=len), delimiter)
    return Source(file, format_name, layout.description, named, wide.other_names, mark)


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
