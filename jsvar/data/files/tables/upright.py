"""A table with a row per date: past titles, metadata and footnotes, but never past a data row."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
import pandas as pd

from jsvar.data.dates.detection import is_time_name
from jsvar.data.dates.parse_cell import year_of
from jsvar.data.dates.parse_column import from_numbers
from jsvar.data.files.cells import Kind, kind
from jsvar.data.files.grid import BLANKS, Grid, Row, cell_at, quote, spread
from jsvar.data.files.tables import header, margins
from jsvar.data.files.tables.alignment import rectangle
from jsvar.data.notices import notify, option
from jsvar.errors import InputError

# Rows of numbers that FRED-MD, FRED-QD and the Bundesbank put under the names.
_METADATA = {"factors", "transform", "tcode", "dezimalstellen", "decimals"}
_HEADER_ROWS = 200


@dataclass(frozen=True)
class _Shape:
    """What a data row looks like."""

    series: list[int]  # columns of numbers
    key: int | None  # column of dates
    key_kind: Kind
    width: int

    def count(self, row: Row) -> Counter[Kind]:
        return Counter(kind(cell_at(row, j)) for j in self.series[:200])

    def has_key(self, row: Row) -> bool:
        if self.key is None:
            return False
        tag = cell_at(row, self.key)
        return kind(tag) == self.key_kind or year_of(tag) is not None

    def is_surely_data(self, row: Row) -> bool:
        count = self.count(row)
        if self.key is not None:
            return self.has_key(row) and count["number"] > count["text"]
        return 2 * count["number"] > count.total() and not count["text"]

    def may_be_data(self, row: Row) -> bool:
        """True also of a damaged row, which must be refused and not skipped."""
        if self.key is not None:
            return self.has_key(row)
        count = self.count(row)
        is_rule = not any(str(cell).strip("-–— ") for cell in row)
        return count["number"] >= count["text"] + count["date"] and not is_rule


def find_table(grid: Grid, header_line: int | None, wanted: Sequence[str]) -> pd.DataFrame:
    """The data rows as raw cells under their names; a column without a name has the empty one."""
    grid = margins.first_table(grid, header_line or 0)
    kept = [i for i, row in enumerate(grid.rows) if any(cell != "" for cell in row)]
    if not kept:
        raise InputError("It is empty.")
    rows, lines = [grid.rows[i] for i in kept], [grid.lines[i] for i in kept]
    if header_line and header_line not in lines:
        raise InputError(f"There are no names in line {header_line}.")
    top = lines.index(header_line) + 1 if header_line else 0
    shape = _shape(rows[top:])
    first, last = _extent(rows, lines, shape, top)
    above, data = rows[max(first - _HEADER_ROWS, 0) : first], rows[first : last + 1]
    if shape.key is not None and (one := margins.one_table(grid, above, data, shape.key, wanted)):
        return find_table(one, header_line, wanted)
    if header_line is None and first == 0 and _is_numbering(rows):
        first, top = 1, 1

    names, place = _names(rows, first, shape, grid, top - 1 if top or header_line == 0 else None)
    for i in (*range(first - 1, place, -1), *range(last + 1, len(rows))):
        _check_left_out(rows[i], lines[i], shape)
    body = [
        i
        for i in range(first, last + 1)
        if not (header.is_comment(rows[i]) or place >= 0 and rows[i] == rows[place])
    ]
    # Where every row has a label, Total may be a country or a sector.
    if shape.key is not None or kind(rows[first][0]) != "text":
        body = margins.without_summaries(body, rows, lines, shape.key or 0)
    if shape.key is None and kept[last] - kept[first] > last - first:
        hole = next(kept[i] + 1 for i in range(first, last) if kept[i + 1] > kept[i] + 1)
        notify(
            f"Line {grid.lines[hole]} is empty and was skipped. Without dates there is no telling "
            "whether an observation is missing there."
        )
    cells = rectangle(
        [rows[i] for i in body],
        [lines[i] for i in body],
        names or ["?"] * shape.width,
        shape.series,
        grid.delimiter,
    )[:, : max(len(names), *(len(rows[i]) for i in body))]
    names += [""] * (cells.shape[1] - len(names))
    used = [j for j, name in enumerate(names) if name or (cells[:, j] != "").any()]
    table = pd.DataFrame(cells[:, used], columns=[names[j] for j in used], dtype=object)
    if grid.start is not None:
        table.index = pd.period_range(grid.start, periods=len(table))
    return table


def _shape(rows: list[Row]) -> _Shape:
    sample = [(row, [kind(cell) for cell in row]) for row in spread(rows, 60)]
    sample = [
        (row, kinds)
        for row, kinds in sample
        if "number" in kinds
        and not header.is_comment(row)
        and ("date" in kinds or 2 * kinds.count("number") >= kinds.count("text"))
    ]
    if not sample:
        raise InputError(
            "No rows of numbers were found. If there are some, give the delimiter between them "
            f"with {option('delimiter')}."
        )
    width = Counter(len(row) for row, _ in reversed(sample)).most_common(1)[0][0]
    columns = [Counter(column) for column in zip_longest(*(kinds for _, kinds in sample))]
    for j, count in enumerate(columns):
        # Among finer dates, a year is a date too.
        if count["date"]:
            years = sum(year_of(cell_at(row, j)) is not None for row, _ in sample)
            count.update({"date": years, "number": -years})
    numeric = [
        j for j, count in enumerate(columns) if count["number"] > count["text"] + count["date"]
    ]
    dated = [j for j, count in enumerate(columns) if 2 * count["date"] > len(sample)]
    if not numeric:
        raise InputError("No column of numbers was found.")
    numeric = [j for j in numeric if j < width] or numeric
    if dated:
        return _Shape(numeric, dated[0], "date", width)
    lead = [
        cell_at(row, numeric[0]) for row, kinds in sample if cell_at(kinds, numeric[0]) == "number"
    ]
    values = pd.to_numeric([str(cell).replace(",", ".") for cell in lead], errors="coerce")
    index = from_numbers(np.asarray(values, dtype=float))
    ordered = index is not None and (index.is_monotonic_increasing or index.is_monotonic_decreasing)
    if ordered and len(numeric) > 1 and 2 * len(lead) > len(sample):
        return _Shape(numeric[1:], numeric[0], "number", width)
    return _Shape(numeric, None, "missing", width)


def _extent(rows: list[Row], lines: list[int], shape: _Shape, top: int) -> tuple[int, int]:
    """The first and last data row: the outermost sure ones, and the doubtful that touch them."""
    span = range(top, len(rows))
    first = next((i for i in span if shape.is_surely_data(rows[i])), None)
    if first is None:
        first = next((i for i in span if shape.count(rows[i])["number"]), top)
    last = next((i for i in reversed(span) if shape.is_surely_data(rows[i])), len(rows) - 1)

    def joins(i: int, neighbour: int) -> bool:
        if not top <= i < len(rows) or header.is_comment(rows[i]):
            return False
        touches = abs(lines[i] - lines[neighbour]) == 1
        return shape.may_be_data(rows[i]) and (touches or not shape.count(rows[i])["text"])

    while joins(first - 1, first):
        first -= 1
    while joins(last + 1, last):
        last += 1
    return first, last


def _is_numbering(rows: list[Row]) -> bool:
    """Whether the first row is the 0, 1, 2 that pandas writes for columns without names."""
    cells = header.as_names(rows[0][1:] if rows[0][0] == "" else rows[0])
    if len(cells) < 2 or len(rows) < 2 or cells != [str(j) for j in range(len(cells))]:
        return False
    return not all(name.lstrip("-").isdecimal() for name in header.as_names(rows[1]))


def _names(
    rows: list[Row], first: int, shape: _Shape, grid: Grid, place: int | None
) -> tuple[list[str], int]:
    """The names and the position of their row; -1 if there is none. `place` is the user's word."""

    def aligned(row: Row) -> list[str]:
        names = header.as_names(row)
        # R leaves out the corner cell above its row names.
        if len(names) == shape.width - 1 and names and names[0] and not is_time_name(names[0]):
            labelled = shape.key == 0 or 0 not in shape.series or rows[first][0] in ("0", "1")
            if labelled and any(cell_at(r, len(names)) != "" for r in spread(rows[first:], 60)):
                return ["", *names]
        if (
            place is None
            and len(names) != shape.width
            and (grid.delimiter == BLANKS or header.is_comment(row))
        ):
            return []
        return names

    if place is not None:
        return (aligned(rows[place]) if place >= 0 else []), place
    top = max(first - _HEADER_ROWS, 0)
    above = [aligned(row) for row in rows[top:first]]
    comments = [header.is_comment(row) for row in rows[top:first]]
    if (best := header.choose(above, comments, shape.series, shape.key)) is None:
        if first and not comments[-1]:
            notify(
                f"{quote(rows[first - 1])} above the data does not give each of the "
                f"{shape.width} columns a name, so the series are called y1, y2 and so on."
            )
        return [], -1
    names = above[best]
    if best and len(names) > shape.series[-1]:
        names = header.distinct(names, above[:best], shape.series)
    return names, top + best


def _check_left_out(row: Row, line: int, shape: _Shape) -> None:
    """A row of numbers outside the table is a total or a code, or else data with a bad date."""
    count = shape.count(row)
    tag = str(cell_at(row, shape.key or 0))
    if not count["number"] or header.is_comment(row) or tag.lower().rstrip(":") in _METADATA:
        return
    full = 2 * count["number"] >= count.total()
    datelike = tag and 2 * sum(map(str.isdigit, tag)) >= len(tag) and not margins.is_summary(tag)
    if shape.key is not None and full and datelike:
        raise InputError(f"{tag[:40]!r} in line {line} is not a date like the others.")
    if full or count["number"] > 1:
        notify(f"Line {line}, {quote(row)}, has numbers but is not an observation; left out.")
