"""A series printed as a grid of years by months or quarters, as the BLS and the Census do."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from jsvar.data.dates.parse_cell import part_of_year, spelled, year_of
from jsvar.data.files.cells import kind
from jsvar.data.files.grid import Grid, spread
from jsvar.data.files.layouts.page import NAMELESS, Page, Wide
from jsvar.data.files.layouts.pivot import widened
from jsvar.data.notices import listing, notify, option
from jsvar.errors import InputError

Parts = dict[int, tuple[str, int]]  # for each column, the part of the year that it holds

_PER_YEAR = {"month": 12, "quarter": 4}


def recognise(page: Page) -> Wide | None:
    """Years down and their parts across, or the other way round."""
    grids = [_stacked(block) for block in _blocks(page)]
    if any(grid is None for grid in grids):
        return None
    long = pd.concat(grids, ignore_index=True)
    labels, values = long.iloc[:, 2 + (len(grids) == 1) :], long.iloc[:, [1]]
    name = _series_id(page)
    return widened(long.iloc[:, [0]], labels, values.set_axis([name], axis=1), labels)


def _blocks(page: Page) -> list[Page]:
    """The BLS prints one grid below another, each under its own Series Id."""
    grid = page.cells
    if not isinstance(grid, Grid):
        return [page]
    starts = [i for i, row in enumerate(grid.rows) if str(row[0])[:10].lower() == "series id:"]
    if len(starts) < 2:
        return [page]
    return [
        Page(replace(grid, rows=grid.rows[a:b], lines=grid.lines[a:b]), page.request)
        for a, b in pairwise([*starts, len(grid.rows)])
    ]


def _stacked(page: Page) -> pd.DataFrame | None:
    """A row for each cell of a grid: its date, its value and its labels."""
    table = page.turned.table if page.turned else page.upright
    year = next((j for j in range(min(table.shape[1], 8)) if _holds_years(table.iloc[:, j])), None)
    # Who asks for the column Jan wants a series of Januaries.
    asked = {name.casefold() for name in page.request.columns}
    if year is None or asked & {name.casefold() for name in table.columns}:
        return None
    if not (parts := _parts(list(table.columns), year, page.request.layout is not None)):
        return None
    years = [year_of(cell) or 0 for cell in table.iloc[:, year].tolist()]
    if 0 in years:
        raise InputError(f"{table.iat[years.index(0), year]!r} is not a year like the others.")
    rest = [j for j in range(table.shape[1]) if j != year and j not in parts]
    keys = [j for j in rest if j < min(parts) and kind(table.iat[0, j]) == "text"]
    if others := [j for j in rest if j not in keys]:
        notify(f"Left out for being no part of a year: column {listing(table.columns[others])}.")

    dates = [spelled(year, part) for year in years for part in parts.values()]
    name = _series_id(page)
    cells = {"date": dates, "value": table.iloc[:, list(parts)].to_numpy().ravel(), "id": name}
    labels = table.iloc[np.arange(len(table)).repeat(len(parts)), keys].reset_index(drop=True)
    return pd.concat([pd.DataFrame(cells, dtype=object), labels], axis=1)


def _holds_years(column: pd.Series) -> bool:
    cells = column.iloc[list(spread(range(len(column)), 30))].tolist()
    return sum(year_of(cell) is not None for cell in cells) > 0.8 * len(cells)


def _parts(names: list[str], year: int, told: bool) -> Parts | None:
    parts = {j: part for j, name in enumerate(names) if j != year and (part := part_of_year(name))}
    numbered = {j: int(name) for j, name in enumerate(names) if re.fullmatch(r"\d\d?", name)}
    if list(numbered.values()) == [1, 2, 3, 4] and not told:
        notify(f"If the columns 1 to 4 are quarters, say so with {option('layout', 'year-grid')}.")
    elif len(numbered) in (4, 12) and list(numbered.values()) == list(range(1, len(numbered) + 1)):
        unit = "month" if len(numbered) == 12 else "quarter"
        parts |= {j: (unit, number) for j, number in numbered.items()}
        if not told:
            notify(
                f"The columns 1 to 12 were taken as months; "
                f"if they are series, say {option('layout', 'columns')}."
            )
    numbers = {unit: [n for own, n in parts.values() if own == unit] for unit in _PER_YEAR}
    whole = [unit for unit, n in _PER_YEAR.items() if sorted(numbers[unit]) == [*range(1, n + 1)]]
    # Q1 to Q5 are quintiles, and M1 to M3 money.
    if not whole or any(re.fullmatch("q5", name, re.IGNORECASE) for name in names):
        return None
    for unit in whole:
        if numbers[unit] not in (sorted(numbers[unit]), sorted(numbers[unit], reverse=True)):
            raise InputError(
                f"The years start with {unit} {numbers[unit][0]}, so the calendar year of a cell "
                f"is in doubt. Write the dates in full, or say {option('layout', 'columns')}."
            )
    # Of a total and an average, the first stands for the year.
    first = {part: j for j, part in reversed(parts.items())}
    return {j: part for j, part in parts.items() if first[part] == j}


def _series_id(page: Page) -> str:
    for row in page.cells.rows[:30] if isinstance(page.cells, Grid) else []:
        if match := re.fullmatch(r"series id:\s*(\S+)\s*", " ".join(map(str, row)), re.IGNORECASE):
            return match[1]
    return NAMELESS
