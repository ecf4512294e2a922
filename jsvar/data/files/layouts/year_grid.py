"""A series printed as a grid of years by months or quarters, as the BLS and the Census do."""

import os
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

_PER_YEAR = {"month": 12, "quarter": 4, "half": 2}
_UNITS = {count: unit for unit, count in _PER_YEAR.items()}
_ROMAN_MONTHS = "i ii iii iv v vi vii viii ix x xi xii"
_FISCAL = re.compile(r"fiscal|financial|\bfy\b|crop|marketing|water", re.IGNORECASE)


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
    places = [j for j in range(table.shape[1]) if j < 8 or j == table.shape[1] - 1]
    year = next((j for j in places if _holds_years(table.iloc[:, j])), None)
    # Who asks for the column Jan wants a series of Januaries.
    asked = {name.casefold() for name in page.request.columns}
    if year is None or asked & {name.casefold() for name in table.columns}:
        return None
    if not (parts := _parts(list(table.columns), year, page.request.layout is not None)):
        return None
    if _FISCAL.search(table.columns[year]):
        notify(f"The years of {table.columns[year]!r} were taken as calendar years.")
    years = [year_of(cell) or 0 for cell in table.iloc[:, year].tolist()]
    if 0 in years:
        raise InputError(f"{table.iat[years.index(0), year]!r} is not a year like the others.")
    rest = [j for j in range(table.shape[1]) if j != year and j not in parts]
    keys = [j for j in rest if j < min(parts) and kind(table.iat[0, j]) == "text"]
    if not keys and len(set(years)) < len(years):
        keys = [j for j in rest if 1 < table.iloc[:, j].nunique() <= len(years) / 2]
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
    """The parts of the year that the names spell, or else those that their order suggests."""
    others = {j: name for j, name in enumerate(names) if j != year}
    named = {j: part for j, name in others.items() if (part := part_of_year(name))}
    # Q1 to Q5 are quintiles, as I to V are, and M1 to M3 money.
    fifth = any(re.fullmatch("q5|v", name, re.IGNORECASE) for name in names)
    if not fifth and (parts := _whole(named, ("month", "quarter"))):
        return parts
    in_words = [
        names[j] for j, part in named.items() if part[0] != "year" and names[j][:3].isalpha()
    ]
    if len(in_words) == len(others) > 2 and len(others) not in _UNITS:
        notify(
            f"The columns {in_words[0]} to {in_words[-1]} make up no whole year, so each was read "
            "as an annual series. If they are one series, add the missing columns, even if empty."
        )
    annual = {j: part for j, part in named.items() if part[0] == "year"}
    columns = {j: name for j, name in others.items() if j > year and j not in annual}
    numbered = {j: name for j, name in columns.items() if re.fullmatch(r"\d\d?", name)}
    columns = numbered if len(numbered) in (4, 12) else columns
    if not (unit := _UNITS.get(len(columns))):
        return None
    words = _without_affixes(list(columns.values()))
    spelt = {
        j: part for j, word in zip(columns, words, strict=True) if (part := part_of_year(word))
    }
    parts = _whole(spelt, (unit,))
    in_order = {j: (unit, number) for number, j in enumerate(columns, 1)}
    text = " ".join(words).lower()
    counted = [word.lstrip("0") for word in words] == [str(k + 1) for k in range(len(words))]
    ends = list(spelt.values()) == [("month", 3 * k) for k in (1, 2, 3, 4)]
    sure = parts or text in (_ROMAN_MONTHS, "j f m a m j j a s o n d") or counted and bool(numbered)
    span = f"The columns {names[min(columns)]} to {names[max(columns)]}"
    if not told and (unit == "month" and sure or ends):
        advice = option("layout", "columns")
        notify(f"{span} were taken as {unit}s; if they are series, say {advice}.")
    elif not told:
        # Twelve columns that no word tells from series, or four or two that only hint at it.
        if sure or unit == "month" and (not any(words) or len(spelt) > 5):
            span = span if any(words) else "The twelve columns"
            units = "halves" if unit == "half" else f"{unit}s"
            notify(f"If t{span[1:]} are {units}, say so with {option('layout', 'year-grid')}.")
        return None
    elif not (parts or ends) and any(spelt[j] != in_order[j] for j in spelt if not sure):
        return None
    return (parts or in_order) | annual


def _without_affixes(names: list[str]) -> list[str]:
    """Jan, Feb and so on from cpi_Jan or from "Jan, %": the words that all share are dropped."""
    words = [re.split(r"[ _,]+", name) for name in names]
    front = len(os.path.commonprefix(words))
    back = len(os.path.commonprefix([own[::-1] for own in words]))
    return [" ".join(own[front : len(own) - back]) for own in words]


def _whole(parts: Parts, units: tuple[str, ...]) -> Parts | None:
    """The parts, if they make up a whole year in one of these units."""
    numbers = {unit: [n for own, n in parts.values() if own == unit] for unit in units}
    whole = [unit for unit in units if sorted(numbers[unit]) == [*range(1, _PER_YEAR[unit] + 1)]]
    if not whole:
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
