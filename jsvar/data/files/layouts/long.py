"""Files that stack their series: SDMX-CSV and its kin, and panels with a column per variable."""

import re

import numpy as np
import pandas as pd

from jsvar.data.dates.detection import is_time_name, time_columns
from jsvar.data.dates.frequency import faults
from jsvar.data.dates.mixed import years_with_parts
from jsvar.data.dates.parse_cell import part_of_year, spelled
from jsvar.data.dates.parse_column import from_numbers
from jsvar.data.files.cells import Kind, kind
from jsvar.data.files.grid import Grid, cell_at, spread
from jsvar.data.files.layouts.page import Page, Wide
from jsvar.data.files.layouts.pivot import groups, widened
from jsvar.data.files.tables import header, margins
from jsvar.data.files.tables.alignment import rectangle
from jsvar.data.notices import listing, notify
from jsvar.data.selection import find_column

_VALUES = (
    "obsvalue",
    "observationvalue",
    "value",
    "values",
    "datavalue",
    "valeur",
    "wert",
    "valor",
)
# Only files with a row per observation have these columns.
_OFFICIAL = [{"obsvalue"}, {"refdate"}, {"seriesid"}, {"location", "time"}, {"vector"}]
# These describe one observation, and so never tell series apart.
_STATUS = re.compile(
    r"obs[_ ].*|observation .*|.*(flags?|flag.codes|footnote.*|notes?|comments?)"
    r"|(conf.)?stat(us|ut)"
    r"|conf.*status.*|symbole?|terminated|d[eé]cimal.*|last.update|action|pre.break.*",
    re.IGNORECASE,
)
_SCALE = re.compile(r"unit|uom|mult|scal|base|power", re.IGNORECASE)
_CODE = re.compile(r"(.*[_ ])?(id|code|key)|.*(country|region|state|sector|series).*|ifs", re.I)
_HEADER_ROWS = 50


def observations(page: Page) -> Wide | None:
    """One column of values, which its name gives away, and a row for each of them."""
    table = _records(page)
    if table is None or (value := _value_column(list(table.columns))) is None:
        return None
    if not (time := _time(table, page)):
        return None
    rest = [j for j in range(table.shape[1]) if j != value and j not in time]
    kinds = {j: _kind(table.iloc[:, j]) for j in rest}
    times = _times(table.iloc[:, time])
    # Several columns of measurements make it a panel, or a plain table.
    if not _has_one_value(table, kinds):
        return None
    # In SDMX the date is whole, and Q1 to Q4 beside it are quartiles.
    if _key(table.columns[time[0]]) != "timeperiod":
        times = _with_parts(table, time, times, [j for j in rest if kinds[j] == "text"])
    rest = [j for j in rest if not _is_status(table, j) and not _follows(table, j, times)]
    # What stands before the value identifies a series; what follows it only describes one.
    sure = [j for j in rest if j < value and kinds[j] == "text" and not _is_scale(table, j)]
    sure = [
        j for j in sure if _is_official(table) and not _key(table.columns[j]).startswith("freq")
    ]
    spare = [j for j in rest if j not in sure and _repeats(table.iloc[:, j])]
    spare.sort(key=lambda j: _is_scale(table, j) and j > value)
    keys = _keys(table, times, sure, spare)
    rest = [j for j in rest if j in keys or not _key(table.columns[j]).startswith("freq")]
    _tell_changes(table, keys, [j for j in rest if j not in keys], kinds)
    labels = table.iloc[:, [j for j in rest if kinds[j] == "text" or j in keys]]
    return widened(times, table.iloc[:, keys], table.iloc[:, [value]], labels)


def panel(page: Page) -> Wide | None:
    """Dates that repeat, once for each value of some labels."""
    table = page.upright
    if not (time := _time(table, page)):
        return None
    times = _times(table.iloc[:, time])
    if groups(times).max() + 1 > 0.8 * len(table):
        return None
    rest = [j for j in range(table.shape[1]) if j not in time and not _is_status(table, j)]
    rest = [j for j in rest if not is_time_name(table.columns[j])]
    kinds = {j: _kind(table.iloc[:, j]) for j in rest}
    labels = [j for j in rest if kinds[j] == "text" or _is_code(table, j)]
    labels = [j for j in labels if _repeats(table.iloc[:, j])]
    values = [j for j in rest if kinds[j] == "number" and j not in labels]
    if (whole := _with_parts(table, time, times, labels)) is not times:
        times, labels = whole, [j for j in labels if not _follows(table, j, whole)]
    if not labels and len(values) > 1:
        labels = [j for j in values if _numbers_units(table.iloc[:, j], times)][:1]
    keys, values = _keys(table, times, [], labels), [j for j in values if j not in labels]
    if (value := _value_column(list(table.columns))) in values:
        values = [j for j in values if j == value or not _is_label(table, j, keys, times)]
    values = [j for j in values if not _counts_rows(table, j)]
    if not values or groups(times, table.iloc[:, keys]).max() + 1 < 0.8 * len(table):
        return None
    _tell_changes(table, keys, [j for j in labels if j not in keys], kinds, any_label=True)
    return widened(times, table.iloc[:, keys], table.iloc[:, values], table.iloc[:, labels])


def _records(page: Page) -> pd.DataFrame | None:
    """The rows under a header that names a time and a value. Most of their cells are words."""
    grid, line = page.cells, page.request.header_line
    if not isinstance(grid, Grid):
        return grid
    for top, row in enumerate(grid.rows[: line or _HEADER_ROWS]):
        names = header.as_names(row) if line in (None, grid.lines[top]) else []
        time = [j for j, name in enumerate(names) if is_time_name(_key(name))]
        if time and (value := _value_column(names)) is not None and len(names) > 2:
            break
    else:
        return None
    probe = pd.DataFrame(
        [[cell_at(row, j) for j in range(len(names))] for row in spread(grid.rows[top + 1 :], 60)],
        columns=names,
    )
    kinds = {j: _kind(probe.iloc[:, j]) for j in range(len(names)) if j not in (value, *time)}
    if not _has_one_value(probe, kinds):
        return None
    is_date = {
        cell: kind(cell) in ("date", "number") for cell in {cell_at(r, time[0]) for r in grid.rows}
    }
    # Footnotes have neither a date nor a value, nor have the rows that describe a whole series.
    body = [
        i
        for i in range(top + 1, len(grid.rows))
        if is_date[cell_at(row := grid.rows[i], time[0])]
        or any(kind(cell) == "number" for cell in row[value : value + 1] + row[len(names) :])
        or len(row) > len(names)
        and any(kind(cell) == "number" for cell in row)
    ]
    body = margins.without_summaries(body, grid.rows, grid.lines, time[0])
    if not body:
        return None
    rows, lines = [grid.rows[i] for i in body], [grid.lines[i] for i in body]
    cells = rectangle(rows, lines, names, [value], grid.delimiter)
    return pd.DataFrame(cells[:, : len(names)], columns=names, dtype=object, copy=False)


def _key(name: str) -> str:
    """A name without case, punctuation, or the label that SDMX puts after a colon."""
    return re.sub(r"[\W_]", "", name.partition(":")[0].lower())


def _value_column(names: list[str]) -> int | None:
    keys = [_key(name) for name in names]
    return next((keys.index(word) for word in _VALUES if word in keys), None)


def _is_official(table: pd.DataFrame) -> bool:
    return any(marks <= set(map(_key, table.columns)) for marks in _OFFICIAL)


def _has_one_value(table: pd.DataFrame, kinds: dict[int, Kind]) -> bool:
    """Whether the columns beside the time and the value, of these kinds, only describe it."""
    labels = sum(found == "text" for found in kinds.values())
    if "obsvalue" in map(_key, table.columns) or labels > 4:
        return True
    return labels > 0 and _is_official(table) or labels > 2 and "number" not in kinds.values()


def _time(table: pd.DataFrame, page: Page) -> list[int]:
    if isinstance(name := page.request.dates, str):
        return [list(table.columns).index(find_column(table.columns, name))]
    keys = [_key(name) for name in table.columns]
    for word in ("timeperiod", "refdate"):
        if word in keys and kind(table.iat[0, keys.index(word)]) in ("date", "number"):
            return [keys.index(word)]
    return time_columns(table.set_axis(keys, axis=1))


def _times(columns: pd.DataFrame) -> pd.DataFrame:
    """The date columns, with a year and a part such as M01 or M13 made into one."""
    if columns.shape[1] == 1:
        column, cells = columns.iloc[:, 0], pd.Series(columns.iloc[:, 0].unique())
        # The EIA writes the whole of 2021 as 202113.
        split = cells.astype(str).str.extract(r"^([12]\d{3})(0[1-9]|1[0-3])$")
        if split[1].notna().all() and {"12", "13"} <= set(split[1]) and split[0].nunique() > 1:
            parts = [("month", m) if m < 13 else ("year", 1) for m in split[1].astype(int)]
            column = column.map(dict(zip(cells, map(spelled, split[0], parts), strict=True)))
        return column.to_frame("date")
    dates = years_with_parts(columns)
    return columns if dates is None else dates.to_frame("date")


def _with_parts(
    table: pd.DataFrame, time: list[int], times: pd.DataFrame, labels: list[int]
) -> pd.DataFrame:
    """The dates, completed by a label that runs through all months or quarters of a year.

    M1 to M3 are money, Q1 to Q5 quintiles, and S1 and S2 sectors.
    """
    for j in labels if len(time) == 1 else []:
        if len(cells := table.iloc[:, j].unique()) > 20 or "Q5" in map(str, cells):
            continue
        units = [part[0] for part in set(map(part_of_year, cells)) if part]
        whole = units.count("month") == 12 or units.count("quarter") == 4
        if whole and (joined := _times(table.iloc[:, [*time, j]])).shape[1] == 1:
            return joined
    return times


def _numbers_units(column: pd.Series, times: pd.DataFrame) -> bool:
    """Whether whole numbers recur with every date, as the codes of countries or maturities do."""
    cells, dates = column.unique(), groups(times)
    if len(cells) != np.bincount(dates).max() or groups(times, column.to_frame()).max() + 1 < len(
        dates
    ):
        return False
    return all(re.fullmatch(r"\d+(\.0)?", str(cell)) for cell in cells)


def _is_label(table: pd.DataFrame, j: int, keys: list[int], times: pd.DataFrame) -> bool:
    """Whether numbers beside a column of values only name the series, or the date, again."""
    fixed_by = lambda by: groups(by, table.iloc[:, [j]]).max() == groups(by).max()
    if fixed_by(table.iloc[:, keys]):
        return True
    cells = pd.to_numeric(table.iloc[:, j].unique(), errors="coerce").astype(float)
    index = from_numbers(np.sort(cells)) if fixed_by(times) else None
    return index is not None and len(index) > 3 and not faults(index)


def _kind(column: pd.Series) -> Kind:
    """What most of a column's cells hold. NA and X are codes where the others are words."""
    distinct = spread(column.drop_duplicates().tolist(), 100)
    kinds: list[Kind] = [found for cell in distinct if (found := kind(cell)) != "missing"]
    ranked: tuple[Kind, ...] = ("text", "date", "number")
    return max(ranked, key=kinds.count) if kinds else "missing"


def _is_status(table: pd.DataFrame, j: int) -> bool:
    name = table.columns[j].partition(":")[0]
    ticker = name.lower() == "symbol" and "status" not in map(_key, table.columns)
    return bool(_STATUS.fullmatch(name)) and not ticker


def _is_scale(table: pd.DataFrame, j: int) -> bool:
    return bool(_SCALE.search(table.columns[j]))


def _is_code(table: pd.DataFrame, j: int) -> bool:
    return bool(_CODE.fullmatch(table.columns[j]))


def _repeats(column: pd.Series) -> bool:
    """A label recurs with every date of its series, and a measurement hardly does."""
    return 2 * column.nunique() <= len(column)


def _counts_rows(table: pd.DataFrame, j: int) -> bool:
    if table.columns[j].lower() not in ("", "id", "index", "row", "obs", "unnamed: 0"):
        return False
    return bool((pd.to_numeric(table.iloc[:, j], errors="coerce").diff().iloc[1:] == 1).all())


def _follows(table: pd.DataFrame, j: int, times: pd.DataFrame) -> bool:
    """Whether a column only spells the date again, as the BLS's Label does."""
    first = table.iat[0, j]
    if not (is_time_name(_key(table.columns[j])) or kind(first) == "date" or part_of_year(first)):
        return False
    dates = groups(times).max()
    return 4 * groups(table.iloc[:, [j]]).max() > min(dates, 8) and (
        groups(times, table.iloc[:, [j]]).max() == dates
    )


def _keys(table: pd.DataFrame, times: pd.DataFrame, sure: list[int], spare: list[int]) -> list[int]:
    """The `sure` columns, and as many of the `spare` as make each date of a series unique."""
    keys, codes = list(sure), groups(times, table.iloc[:, sure])
    for j in spare:
        if codes.max() + 1 == len(table):
            break
        finer = groups(pd.DataFrame(codes), table.iloc[:, [j]])
        if finer.max() > codes.max():
            keys, codes = [*keys, j], finer
    return sorted(keys)


def _tell_changes(
    table: pd.DataFrame,
    keys: list[int],
    others: list[int],
    kinds: dict[int, Kind],
    any_label: bool = False,
) -> None:
    """Point out the unused columns that change within a series: it may be two, or in two units."""
    series = pd.DataFrame(groups(table.iloc[:, keys]))
    count = series[0].max()
    others = [j for j in others if any_label or _is_scale(table, j) or kinds[j] != "date"]
    if changing := [j for j in others if groups(series, table.iloc[:, [j]]).max() > count]:
        notify(f"Column {listing(table.columns[changing])} changes within a series; left out.")
