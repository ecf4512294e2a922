"""Tables that hold several frequencies, told apart by how their dates are written."""

import pandas as pd

from jsvar.data.dates.detection import is_time_name
from jsvar.data.dates.parse_cell import Stamp, stamp, year_of

_FINEST_FIRST = ("day", "week", "month", "quarter", "half", "year")
_SAME = {"either": "day", "part": "month"}
_MONTHS_IN = {"quarter": 3, "half": 6}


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
