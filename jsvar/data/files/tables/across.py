"""A table whose dates run across, as the World Bank's, Eurostat's, the IMF's and the BEA's do."""

import re
from collections import Counter
from itertools import groupby, zip_longest

import numpy as np
import pandas as pd

from jsvar.data.dates.detection import is_time_name
from jsvar.data.dates.frequency import faults
from jsvar.data.dates.parse_cell import part_of_year, spelled, year_of
from jsvar.data.dates.parse_column import from_numbers
from jsvar.data.files.cells import kind
from jsvar.data.files.grid import Grid, Row, cell_at, quote, spread
from jsvar.data.files.tables import header, naming
from jsvar.data.files.tables.alignment import rectangle
from jsvar.data.limits import check_table
from jsvar.data.notices import listing, notify
from jsvar.errors import InputError

# The World Bank's DataBank writes 1990 [YR1990]. Others add a footnote, or f for a forecast.
_SUFFIX = re.compile(r"(?<=\d{4})(?: \[YR\d{4}\w*\]| \d/| ?\(\d\)| ?[¹²³]| ?\(?f\)?)$")
# R writes X1990, the IMF F1990, and PxWeb the series' name before each date.
_PREFIXED = re.compile(r"(\D+)([12]\d{3}.*)")
_NUMBER_LIKE = re.compile(r"[-+<>~]?\d[\d., ]*\D{1,6}")
_HEADER_ROWS = 50


def turned_table(grid: Grid, header_line: int | None) -> tuple[pd.DataFrame, dict[str, str]] | None:
    """The cells with the dates as first column, and the series' other names; None if upright."""
    for top, row in enumerate(grid.rows[: header_line or _HEADER_ROWS]):
        if header_line and grid.lines[top] != header_line:
            continue
        names = _headings(row)
        if top + 1 < len(grid.rows) and (joined := _with_parts(names, grid.rows[top + 1])):
            names, top = joined, top + 1
        dates = _date_columns(names)
        if dates and _heads_series(names, dates, grid.rows[top + 1 :]):
            return _turned(grid, top, names, dates)
    return None


def _headings(row: Row) -> list[str]:
    """A row's cells, with any that are dates in disguise spelled as dates."""
    names = [_SUFFIX.sub("", name) for name in header.as_names(row)]
    split = [_PREFIXED.fullmatch(name) for name in names]
    for prefix, count in Counter(match[1] for match in split if match).most_common(1):
        if count > max(4, 0.6 * len(names)) and kind(names[0]) in ("text", "missing"):
            bare = [m[2] if m and m[1] == prefix else n for m, n in zip(split, names, strict=True)]
            names = names if _date_columns(names) or not _date_columns(bare) else bare
    numbered = [j for j, name in enumerate(names) if re.fullmatch(r"[12]\d{3}\.?\d{0,4}", name)]
    if len(numbered) > 4 and numbered[0] > 0 and kind(names[0]) in ("text", "missing"):
        index = from_numbers(np.array([float(names[j]) for j in numbered]))
        if index is not None and index.freqstr[0] in "QM" and not faults(index):
            for j, period in zip(numbered, index, strict=True):
                names[j] = str(period)
    return names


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
    # Rows with dates of their own have vintages or year dummies beside them.
    for j in filter(lambda j: is_time_name(names[j]), range(dates[0])):
        cells = {cell_at(row, j) for row in rows}
        if len(cells) > 4 and all(kind(cell) == "date" or year_of(cell) for cell in cells):
            return False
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


def _body(grid: Grid, top: int, names: list[str], dates: list[int]) -> list[int]:
    """The rows of series. The dates may be printed again among them, but may not change."""
    body, own, written = [], [names[j] for j in dates], grid.rows[top][dates[0] :]
    for i in range(top + 1, len(grid.rows)):
        row, line = grid.rows[i], grid.lines[i]
        if _may_head(row, dates):
            again = _headings(row)
            below = grid.rows[i + 1] if i + 1 < len(grid.rows) else []
            again = _with_parts(again, below) or again
            if len(others := _date_columns(again)) > 1:
                if [again[j] for j in others] == own:
                    continue
                if _only_dates(again, others):
                    raise InputError(
                        f"Line {line}, {quote(row)}, starts a table with other dates than those "
                        f"of line {grid.lines[top]}. Put each table in a file of its own."
                    )
        if row[dates[0] :] == written:
            continue
        if _has_values(row, dates[0]):
            body.append(i)
        elif any(kind(cell) == "number" for cell in row[dates[0] : dates[-1] + 1]):
            notify(f"Line {line}, {quote(row)}, has more words than numbers; left out.")
    return body


def _may_head(row: Row, dates: list[int]) -> bool:
    """A quick look at a row's first cells, since nearly every row holds values."""
    first = [cell for cell in row[dates[0] : dates[0] + 13] if cell != ""][:1]
    return any(re.search(r"(?<![\d.,])(19|20)\d\d", str(cell)) for cell in first)


def _only_dates(names: list[str], dates: list[int]) -> bool:
    """A series may pass through 2019, 2020 and 2021, but does not count in ones throughout."""
    years = [year for j in dates if (year := year_of(names[j]))]
    rest = [name for j, name in enumerate(names) if j > dates[0] and j not in dates]
    return bool((abs(np.diff(years)) == 1).all()) and "number" not in map(kind, rest)


def _turned(
    grid: Grid, top: int, names: list[str], dates: list[int]
) -> tuple[pd.DataFrame, dict[str, str]]:
    body = _body(grid, top, names, dates)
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
    joined, year, found = [], None, []
    for above, below in zip_longest(years, header.as_names(row), fillvalue=""):
        year = year_of(above) if above else year
        if year and (part := part_of_year(below)):
            below = spelled(year, part)
            found.append((year, part))
        joined.append(below or above)
    if len(found) < 4:
        return None
    for year, run in groupby(found, key=lambda item: item[0]):
        parts = [part for _, part in run]
        for unit in ("month", "quarter"):
            # A year that is centred over its parts, or is a fiscal one, would shift some of them.
            numbers = [number for own, number in parts if own == unit]
            if numbers not in (sorted(numbers), sorted(numbers, reverse=True)):
                raise InputError(
                    f"The {unit}s from the heading {year} on run {', '.join(map(str, numbers))}, "
                    "so their calendar year is in doubt. Write the year above each of them."
                )
    return joined
