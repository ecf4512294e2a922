"""Tables that hold several frequencies, told apart by their dates' spelling or spacing."""

import numpy as np
import pandas as pd

from jsvar.data.dates.detection import is_time_name, time_columns
from jsvar.data.dates.frequency import moments
from jsvar.data.dates.parse_cell import Stamp, part_of_year, spelled, stamp, year_of

_FINEST_FIRST = ("day", "week", "month", "quarter", "half", "year")
_SAME = {"either": "day", "part": "month"}
_MONTHS_IN = {"quarter": 3, "half": 6}


def years_with_parts(columns: pd.DataFrame) -> pd.Series | None:
    """A column of years and one of parts, such as M01, M13 or Annual, as one column of dates."""
    if columns.shape[1] != 2 or not part_of_year(columns.iat[0, 1]):
        return None
    codes, pairs = pd.factorize(pd.MultiIndex.from_frame(columns.astype(str)))
    dates = [spelled(y, p) for a, b in pairs if (y := year_of(a)) and (p := part_of_year(b))]
    if len(dates) < len(pairs):
        return None
    return pd.Series(np.array(dates, dtype=object)[codes], columns.index, dtype=object)


def in_full(table: pd.DataFrame) -> pd.DataFrame:
    """Whole dates, where a year stands above its parts, or beside parts of several kinds."""
    first = table.iloc[:, 0]
    if first.dtype.kind == "O" and (date := stamp(first.iat[0])) and date.year > 100:
        cells, year = first.tolist(), date.year
        if any(map(part_of_year, cells[1:3])):
            for row, cell in enumerate(cells):
                if part := part_of_year(cell):
                    cells[row] = spelled(year, part)
                elif date := _stamp(cell):
                    year = date.year
            table = table.copy()
            table.isetitem(0, np.array(cells, dtype=object))
    time = time_columns(table.iloc[:, :8])
    dates = years_with_parts(table.iloc[:, time])
    if dates is None or dates.str[4].nunique() == 1:
        return table
    rest = table.iloc[:, [j for j in range(table.shape[1]) if j not in time]]
    return pd.concat([dates.rename("date"), rest], axis=1)


def by_spacing(table: pd.DataFrame) -> list[pd.DataFrame]:
    """The series of each frequency, finest first, where the dates in column 0 all look alike.

    For a table that was long: NaN stands where a series had no row.
    """
    stamps = [own for own in map(stamp, table.iloc[:, 0].tolist()) if own and own.year > 100]
    if len(stamps) < len(table) or not {own.kind for own in stamps} <= {"day", "month", "part"}:
        return [table]
    times = moments(*np.array([own[1:4] for own in stamps]).T)
    present = table.iloc[:, 1:].notna().to_numpy()
    spacing = np.array([_spacing(times[rows]) for rows in present.T])
    if spacing.min() == 0 or np.ptp(spacing) == 0:
        return [table]
    return [
        table.where(np.broadcast_to(np.r_[True, own], table.shape))[present[:, own].any(axis=1)]
        for own in (spacing == days for days in np.unique(spacing))
    ]


def _spacing(times: np.ndarray) -> int:
    """The usual days from one date to the next, to the nearest frequency; 0 if too few tell."""
    if len(times) < 4:
        return 0
    step = np.median(np.diff(np.sort(times)).astype("timedelta64[D]").astype(float))
    return next((days for days in (365, 182, 91, 30, 7) if abs(step - days) < 0.1 * days), 1)


def by_frequency(table: pd.DataFrame, insist: bool = False) -> list[pd.DataFrame]:
    """The rows of each frequency, finest first. Most tables come back whole.

    Dates that only change their spelling midway stay together, unless `insist`.
    """
    j = next((j for j in range(min(table.shape[1], 8)) if _mostly_dates(table.iloc[:, j])), None)
    if j is None:
        return [table]
    column = table.iloc[:, j]
    found = {cell: _stamp(cell) for cell in column.unique()}
    stamps = {cell: own for cell, own in found.items() if own}
    if len(stamps) < len(found):
        return [table]  # the cell that is no date is refused later, by name
    kinds = {cell: _SAME.get(own.kind, own.kind) for cell, own in stamps.items()}
    present = [kind for kind in _FINEST_FIRST if kind in set(kinds.values())]
    flagged = any(not str(cell).removesuffix(".0").isdecimal() for cell in stamps)
    if "year" in present and flagged and (len(present) > 1 or is_time_name(column.name)):
        years = {cell: f"{own.year}y" for cell, own in stamps.items() if own.kind == "year"}
        table = table.copy()
        table.isetitem(j, column.map(lambda cell: years.get(cell, cell)))
    overlap = len(set(map(_start, stamps.values()))) < len(set(stamps.values()))
    if len(present) > 1 and (insist or overlap or "year" in present):
        return [table[(column.map(kinds) == kind).to_numpy()] for kind in present]
    return [table]


def _mostly_dates(column: pd.Series) -> bool:
    probes = column.iloc[:: len(column) // 50 + 1].tolist() if column.dtype.kind == "O" else []
    return 2 * sum(_stamp(cell) is not None for cell in probes) > len(probes)


def _stamp(cell: object) -> Stamp | None:
    return Stamp("year", year) if (year := year_of(cell)) else stamp(cell)


def _start(date: Stamp) -> tuple[int, ...]:
    return date.year, _MONTHS_IN.get(date.kind, 1) * (date.month - 1), date.day, date.second
