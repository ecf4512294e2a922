"""A table whose dates run across, as the World Bank's, Eurostat's, the IMF's and the BEA's do."""

import re
from collections import Counter
from itertools import zip_longest

import numpy as np
import pandas as pd

from jsvar.data.dates.parse_cell import part_of_year, spelled, year_of
from jsvar.data.files.cells import kind
from jsvar.data.files.grid import Grid, Row, cell_at, spread
from jsvar.data.files.tables import header, naming
from jsvar.data.files.tables.alignment import rectangle
from jsvar.data.limits import check_table
from jsvar.data.notices import listing, notify

# The World Bank's DataBank writes 1990 [YR1990].
_CODE = re.compile(r"(?<=\d) \[YR\d{4}\w*\]$")
_NUMBER_LIKE = re.compile(r"[-+<>~]?\d[\d., ]*\D{1,6}")
_HEADER_ROWS = 50


def turned_table(grid: Grid, header_line: int | None) -> tuple[pd.DataFrame, dict[str, str]] | None:
    """The cells with the dates as first column, and the series' other names; None if upright."""
    for top, row in enumerate(grid.rows[: header_line or _HEADER_ROWS]):
        if header_line and grid.lines[top] != header_line:
            continue
        names = [_CODE.sub("", name) for name in header.as_names(row)]
        if top + 1 < len(grid.rows) and (joined := _with_parts(names, grid.rows[top + 1])):
            names, top = joined, top + 1
        dates = _date_columns(names)
        if dates and _heads_series(names, dates, grid.rows[top + 1 :]):
            return _turned(grid, top, names, dates)
    return None


def _date_columns(names: list[str]) -> list[int]:
    written = [j for j, name in enumerate(names) if kind(name) == "date"]
    years = {j: year for j, name in enumerate(names) if (year := year_of(name))}
    steps = np.diff(list(years.values()))
    annual = (
        len(years) > 1 and abs(np.sign(steps).sum()) == len(steps) and np.median(abs(steps)) == 1
    )
    return sorted([*written, *years]) if len({names[j] for j in written}) > 2 or annual else []


def _heads_series(names: list[str], dates: list[int], below: list[Row]) -> bool:
    """Dates also fill rows of metadata, and years may be the values of a data row."""
    numbers = sum(kind(name) == "number" for name in set(names) - {names[j] for j in dates})
    rows = [row for row in spread(below, 60) if _has_values(row, dates[0])]
    if len(dates) < 5:
        labelled = sum(kind(row[0]) == "text" for row in rows)
        return not numbers and dates[0] > 0 and labelled == len(rows) > 0 and _fills(rows, dates)
    dated = sum(kind(row[0]) == "date" or year_of(row[0]) is not None for row in rows)
    return numbers < 2 and 2 * dated < len(rows)


def _fills(rows: list[Row], dates: list[int]) -> bool:
    """Whether the rows have values under the dates, and no dates of their own."""
    return all(kind(cell) != "date" for row in rows for cell in row[: dates[-1] + 1]) and all(
        kind(cell_at(row, j)) != "text" for row in rows for j in dates
    )


def _has_values(row: Row, first: int) -> bool:
    """True also of a series in an unknown notation, which must be refused and not skipped."""
    cells = [cell for cell in row[first:] if cell != ""]
    if cells and kind(cells[0]) == "number":
        return True
    count = Counter(map(kind, cells))
    odd = sum(bool(_NUMBER_LIKE.fullmatch(str(cell))) and kind(cell) == "text" for cell in cells)
    values = count["number"] + count["missing"] + odd
    return count["number"] > 1 or 2 * values > len(cells)


def _turned(
    grid: Grid, top: int, names: list[str], dates: list[int]
) -> tuple[pd.DataFrame, dict[str, str]]:
    body = [i for i in range(top + 1, len(grid.rows)) if _has_values(grid.rows[i], dates[0])]
    body = [i for i in body if grid.rows[i] != grid.rows[top]]
    rows = [grid.rows[i] for i in body]
    check_table(len(names), len(rows))
    # R leaves out the corner cell above its row names.
    if dates[0] == 0 and all(len(r) == len(names) + 1 and kind(r[0]) == "text" for r in rows):
        names, dates = ["", *names], [j + 1 for j in dates]
    cells = rectangle(rows, [grid.lines[i] for i in body], names, dates, grid.delimiter)
    rest = set(range(dates[0], len(names))) - set(dates)
    if rest := {j for j in rest if any(kind(cell_at(r, j)) == "number" for r in spread(rows, 60))}:
        notify(
            "Left out for having no date: "
            f"column {listing(names[j] or j + 1 for j in sorted(rest))}."
        )
    beside = list(range(dates[0])) or [j for j in range(dates[-1] + 1, len(names)) if j not in rest]
    labels = pd.DataFrame(
        [[header.as_names(["", cell])[1] for cell in row] for row in cells[:, beside]],
        columns=[names[j] for j in beside],
        index=range(len(rows)),
    )
    series = _series_names(labels)
    table = np.column_stack([np.array(names, dtype=object)[dates], cells[:, dates].T])
    return (
        pd.DataFrame(table, columns=["date", *series], dtype=object),
        naming.other_names(labels, series),
    )


def _series_names(labels: pd.DataFrame) -> list[str]:
    """The likeliest column of names, helped by the others where it repeats itself."""
    candidates = [[head, *column] for head, column in labels.items()]
    series = list(range(1, len(labels) + 1))
    best = header.choose(candidates, [False] * len(candidates), series, 0)
    if best is None:
        return naming.short_names(labels)
    names = header.distinct(candidates[best], candidates[:best][-1:], series)[1:]
    counts = Counter(names)
    if len(counts) == len(names):
        return names
    full = naming.short_names(labels)
    if 2 * sum(counts[name] == 1 for name in names) < len(names):
        return full
    return [name if counts[name] == 1 else other for name, other in zip(names, full, strict=True)]


def _with_parts(years: list[str], row: Row) -> list[str] | None:
    """One row of dates from a row of years and a row of quarters or months below it."""
    joined, year, count = [], None, 0
    for above, below in zip_longest(years, header.as_names(row), fillvalue=""):
        year = year_of(above) if above else year
        if year and (part := part_of_year(below)):
            below, count = spelled(year, part), count + 1
        joined.append(below or above)
    return joined if count >= 4 else None
