"""Grids that are not one upright table: dates that run across, or one table below another."""

import re
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from jsvar.data.files import header
from jsvar.data.files.cells import kind
from jsvar.data.files.grid import Grid
from jsvar.data.limits import check_table
from jsvar.data.notices import notify

_YEAR = re.compile(r"[12]\d{3}")
_COMPACT = re.compile(r"[12]\d{3}(?:[01]\d(?:[0-3]\d)?)")
# The World Bank's DataBank writes 1990 [YR1990].
_CODE = re.compile(r"(?<=\d) \[YR\d{4}\w*\]$")


def upright(grid: Grid) -> Grid:
    """Turn a table whose dates run across, as the World Bank's, Eurostat's and the BEA's do."""
    for top, row in enumerate(grid.rows[:30]):
        names = [_CODE.sub("", name) for name in header.as_names(row)]
        if top + 1 < len(grid.rows) and (joined := _with_parts(names, grid.rows[top + 1])):
            names, top = joined, top + 1
        cells = [name for name in names if name]
        years = [int(cell) for cell in cells if _YEAR.fullmatch(cell)]
        dates = len({cell for cell in cells if kind(cell) == "date"})
        if len(years) > 1 and set(np.diff(years)) in ({1}, {-1}) and 1600 < years[0] < 2200:
            dates = len(years)
        below = [r for r in grid.rows[top + 1 : top + 6] if r]
        if dates >= 5 and 2 * dates > len(cells) and all(kind(r[0]) != "date" for r in below):
            block = [r for r in grid.rows[top + 1 :] if any(kind(c) == "number" for c in r[1:])]
            check_table(len(names), len(block))
            turned = [list(column) for column in zip_longest(names, *block, fillvalue="")]
            return replace(grid, rows=turned, lines=range(1, len(turned) + 1), delimiter=None)
    return grid


def first_table(grid: Grid, after: int) -> Grid:
    """Stop where the names return above years after finer dates, as in Kenneth French's files.

    Otherwise they only head a new page. Lines before `after` are ignored.
    """
    rows = grid.rows
    seen: dict[tuple[Any, ...], str] = {}
    for i, row in enumerate(rows[:-1]):
        if (
            len(row) < 2
            or grid.lines[i] < after
            or kind(row[-1]) != "text"
            or kind(row[1]) != "text"
        ):
            continue
        below = rows[i + 1]
        if len(below) != len(row) or kind(below[1]) != "number":
            continue
        tag = header.as_names(below[:1])[0]
        earlier = seen.setdefault(tuple(row), tag)
        if _YEAR.fullmatch(tag) and (kind(earlier) == "date" or _COMPACT.fullmatch(earlier)):
            notify(f"A second, annual table starts in line {grid.lines[i]}; it was left out.")
            return replace(grid, rows=rows[:i], lines=grid.lines[:i])
    return grid


def _with_parts(years: list[str], row: list[Any]) -> list[str] | None:
    """One row of dates from a row of years and a row of quarters or months below it."""
    joined, year = [], ""
    for above, part in zip_longest(years, header.as_names(row), fillvalue=""):
        year = above or year
        is_date = _YEAR.fullmatch(year) and kind(part) == "text"
        joined.append(f"{year} {part}" if is_date else part)
    return joined if sum(kind(cell) == "date" for cell in set(joined) - set(row)) >= 5 else None
