"""Finding which columns of a table, or its index, hold the dates."""

import re

import numpy as np
import pandas as pd

from jsvar.data.dates.frequency import faults, moments, to_periods
from jsvar.data.dates.parse_cell import FIRST_YEAR, LAST_YEAR, MONTHS, ROMAN, exists, stamp
from jsvar.data.dates.parse_column import from_cells, from_numbers, from_parts
from jsvar.data.notices import option
from jsvar.errors import InputError

_YEAR = {"year", "years", "yr", "yyyy", "jahr", "année", "annee", "año", "anno"}
_YEAR |= {"ano", "jaar", "år", "rok", "年"}
_QUARTER = {"quarter", "quarters", "qtr", "qrt", "quartal", "trimestre"}
_MONTH = {"month", "months", "mon", "mth", "monat", "mois", "mes", "mese"}
_DAY = {"day", "tag", "jour", "dd"}
_DATE = {"date", "dates", "datum", "fecha", "observationdate", "sasdate", "yyyymm", "yyyymmdd"}
_DATE |= {"refdate", "périodederéférence"}
_TIME = {"time", "period", "timeperiod", "periode", "période", "zeit", "obs", "t", "yq", "ym"}
_PER_YEAR = (
    dict.fromkeys(_QUARTER | {"q"}, 4)
    | dict.fromkeys(_MONTH | {"m", "mm", "mo"}, 12)
    | dict.fromkeys({"period", "per", "periode"})
)
_PART = re.compile(r"^(?:quarter|qtr|[qmt]) ?|(?:\.|st|nd|rd|th)? ?(?:quart(?:er|al)|qtr|vj|[qm])$")
_PROBES = 24


def is_time_name(name: object) -> bool:
    """Whether a column's name says that it holds time and not a series."""
    return _key(name) in _YEAR | _QUARTER | _MONTH | _DATE | _TIME


def time_columns(table: pd.DataFrame) -> list[int]:
    """The columns that date a row together, judged without reading every date."""
    keys = [_key(name) for name in table.columns]
    spelling = [j for j in range(len(keys)) if _spells_dates(table.iloc[:, j])]
    named = [j for j in spelling if keys[j] in _DATE | _TIME]
    if named:
        return named[:1]
    if years := [j for j, key in enumerate(keys) if key in _YEAR]:
        parts = [j for j, key in enumerate(keys) if key in _PER_YEAR or key in _DAY]
        if parts or not spelling:
            return years[:1] + parts
    if spelling:
        return [max(spelling, key=lambda j: table.iloc[:, j].nunique())]
    return [j for j, name in enumerate(table.columns) if is_time_name(name)][:1]


def with_dates(
    table: pd.DataFrame, dayfirst: bool | None = None, column: str | None = None, guess: bool = True
) -> pd.DataFrame:
    """The table with a PeriodIndex and without its date columns; unchanged if it has no dates.

    `column` names the dates. Without `guess`, no column of plain numbers is taken for dates.
    """
    if column is not None:
        position = list(table.columns).index(column)
        index = _spelled(table.iloc[:, position], f"column {column!r}", dayfirst)
        if index is None:
            index = from_numbers(_floats(table.iloc[:, position]))
        if index is None:
            raise InputError(f"Column {column!r} does not hold dates.")
        others = [j for j in range(table.shape[1]) if _spells_dates(table.iloc[:, j])]
        return _indexed(table, index, [position, *others])

    used = [j for j in range(table.shape[1]) if _spells_dates(table.iloc[:, j])]
    # A column of one date is the time of the download, and need not be understood.
    varying = [j for j in used if len(used) == 1 or table.iloc[:, j].nunique() > 1] or used
    candidates = {
        j: found
        for j in varying
        if (found := _spelled(table.iloc[:, j], f"column {table.columns[j]!r}", dayfirst))
        is not None
    }
    index = _from_index(table.index, dayfirst)
    if index is None and candidates:
        index = _agreed(candidates, table.columns)
    if guess and (split := _from_split_columns(table)):
        index, used = (split[0] if index is None else index), used + split[1]
    elif guess and (numeric := _from_numeric_column(table, strict=index is None)):
        index = numeric[0] if index is None else index
        # Beside other dates, it is dropped only if it says the same.
        if numeric[0].equals(index.asfreq(numeric[0].freq)):
            used.append(numeric[1])
        if index is numeric[0] and (rivals := _other_calendars(table, numeric[1])):
            _agreed({numeric[1]: index} | rivals, table.columns)
            used += list(rivals)
    return table if index is None else _indexed(table, index, used)


def _indexed(table: pd.DataFrame, index: pd.PeriodIndex, used: list[int]) -> pd.DataFrame:
    kept = [j for j in range(table.shape[1]) if j not in used]
    return table.iloc[:, kept].set_axis(index.rename("date"))


def _from_index(index: pd.Index, dayfirst: bool | None) -> pd.PeriodIndex | None:
    if isinstance(index, pd.RangeIndex) and not is_time_name(index.name):
        return None
    if isinstance(index, pd.MultiIndex):
        levels = with_dates(index.to_frame(index=False, allow_duplicates=True), dayfirst).index
        return levels if isinstance(levels, pd.PeriodIndex) else None
    values = index.to_series(index=pd.RangeIndex(len(index)))
    if (found := _spelled(values, "the index", dayfirst)) is not None:
        return found
    numeric = _from_numeric_column(values.to_frame(index.name or "index"), strict=False)
    return numeric[0] if numeric else None


def _spells_dates(values: pd.Series) -> bool:
    if isinstance(values.dtype, pd.PeriodDtype) or values.dtype.kind == "M":
        return True
    if values.dtype.kind in "biufc" or values.empty:
        return False
    probes = values.iloc[np.unique(np.linspace(0, len(values) - 1, _PROBES).astype(int))].tolist()
    filled = [cell for cell in probes if not (isinstance(cell, str) and not cell)]
    dates = [cell for cell in filled if stamp(cell)]
    # 10.1987 is a month only in a column where hardly any cell is not.
    if dates and np.isfinite(_floats(pd.Series(dates))).all():
        return len(dates) > 0.9 * len(filled) > 3
    return 2 * len(dates) > len(filled)


def _spelled(values: pd.Series, where: str, dayfirst: bool | None) -> pd.PeriodIndex | None:
    if not _spells_dates(values):
        return None
    if values.isna().any() or not (
        isinstance(values.dtype, pd.PeriodDtype) or values.dtype.kind == "M"
    ):
        return from_cells(values.tolist(), where, dayfirst)
    if values.dtype.kind == "M":
        return to_periods(pd.DatetimeIndex(values).tz_localize(None).to_numpy())
    periods = pd.PeriodIndex(values)
    if periods.freqstr in ("B", "D"):  # days may well stand for months or quarters
        return to_periods(periods.asfreq("D").asi8.astype("datetime64[D]"))
    return periods


def _agreed(candidates: dict[int, pd.PeriodIndex], names: pd.Index) -> pd.PeriodIndex:
    """One of several date columns, provided that they do not date the series differently."""
    chosen = min(candidates, key=lambda j: candidates[j].duplicated().sum())
    index = candidates[chosen]
    for j, other in candidates.items():
        # A column that repeats itself is a vintage or a coarser calendar, not a rival.
        if (
            not other.has_duplicates
            and not other.equals(index)
            and (rows := np.flatnonzero(other.asfreq(index.freq) != index)).size
        ):
            raise InputError(
                f"The date columns {names[chosen]!r} and {names[j]!r} disagree: {index[rows[0]]} "
                f"against {other[rows[0]]}. If one is right for all series, name it with "
                f"{option('dates')}; otherwise put the series on one calendar first."
            )
    return index


def _other_calendars(table: pd.DataFrame, own: int) -> dict[int, pd.PeriodIndex]:
    """More columns of numbers that are named as dates, as where two tables were pasted together."""
    named = [
        j
        for j, name in enumerate(table.columns)
        if j != own and _key(name).rstrip("0123456789") in _YEAR | _DATE
    ]
    found = {j: from_numbers(_floats(table.iloc[:, j])) for j in named}
    return {j: index for j, index in found.items() if index is not None and index.is_unique}


def _from_split_columns(table: pd.DataFrame) -> tuple[pd.PeriodIndex, list[int]] | None:
    """Year and quarter, or year, month and perhaps day: by name, or leading a table without."""
    keys = [_key(name) for name in table.columns]
    year = next((j for j, key in enumerate(keys) if key in _YEAR), None)
    named = [j for j, key in enumerate(keys) if key in _PER_YEAR]
    if len(keys) < 2 or (year is not None and not named):
        return None
    written = table.iloc[:, year or 0]
    years = _floats(written)
    if not np.isfinite(years).any():
        return None
    # Tables made for print give the year only where it changes.
    blank = (written.isna() | (written.astype(object) == "")).to_numpy()
    years = np.where(blank, pd.Series(years).ffill(), years)
    sound = _whole(years, FIRST_YEAR, LAST_YEAR)
    if sound.mean() < 0.8:
        return None
    years = np.where(sound, years, 0).astype(np.int64)
    if year is None:
        parts = _parts(table.iloc[:, 1])
        both = sound & _whole(parts, 1, 12)
        if both.sum() < max(4, 0.8 * len(both)) or len(set(years[both])) == both.sum():
            return None
        index = from_parts(years[both], parts[both].astype(np.int64), None)
        if not _mostly_regular(index):
            return None
        _require(sound, table, 0, "a year")
        _require(both, table, 1, "a quarter or month")
        return index, [0, 1]

    usable = {}
    for j in named:
        parts = _parts(table.iloc[:, j])
        valid = _whole(parts, 1, _PER_YEAR[keys[j]] or 12)
        if valid.mean() > 0.5:
            _require(sound, table, year, "a year")
            _require(valid, table, j, "a quarter or month")
            usable[j] = parts.astype(np.int64)
    if not usable:
        return None
    part = max(usable, key=lambda j: _PER_YEAR[keys[j]] or 0)
    day = next((j for j, key in enumerate(keys) if key in _DAY), None)
    if day is None:
        return from_parts(years, usable[part], _PER_YEAR[keys[part]]), [year, *usable]
    days = np.nan_to_num(_floats(table.iloc[:, day])).clip(0, 99).astype(np.int64)
    for date in zip(years.tolist(), usable[part].tolist(), days.tolist(), strict=True):
        if not exists(*date):
            raise InputError("Year {}, month {}, day {} is not a date.".format(*date))
    return to_periods(moments(years, usable[part], days)), [year, day, *usable]


def _from_numeric_column(table: pd.DataFrame, strict: bool) -> tuple[pd.PeriodIndex, int] | None:
    """Numbers are dates if their name says so, or if they lead the table and tick like a clock."""
    named = [j for j, name in enumerate(table.columns) if is_time_name(name)]
    for j in dict.fromkeys([*named, 0] if table.shape[1] else []):
        key, values = _key(table.columns[j]), _floats(table.iloc[:, j])
        certain = key in _DATE | _YEAR | _QUARTER | _MONTH
        known = np.isfinite(values)
        index = from_numbers(values[known])
        if index is not None and not certain and (np.abs(np.diff(values[known])) == 1).all():
            # Counting in ones is a row number unless the numbers are years of our era.
            index = index if values[known].min() > 1600 and values[known].max() < 2200 else None
        if index is not None and (certain or (len(index) >= 4 and _mostly_regular(index))):
            if known.all():
                return index, j
            if strict and (certain or known.mean() > 0.9):
                _require(known, table, j, "a date")
        elif (
            strict
            and certain
            and not (np.diff(values) == 1).all()
            and not _spells_dates(table.iloc[:, j])
        ):
            raise InputError(
                f"Column {table.columns[j]!r} does not hold dates in a known form; it starts with "
                f"{str(table.iat[0, j])[:40]!r}. Write them like 1984Q1, 1984-01 or 1984-01-31, "
                f"or read the file with {option('dates', False)}."
            )
    return None


def _require(valid: np.ndarray, table: pd.DataFrame, column: int, what: str) -> None:
    if not valid.all():
        row = int(valid.argmin())
        after = f"after {table.iat[row - 1, column]}" if row else "in the first row"
        cell, name = str(table.iat[row, column])[:40], table.columns[column]
        raise InputError(f"{cell!r} in column {name!r}, {after}, is not {what}.")


def _mostly_regular(index: pd.PeriodIndex) -> bool:
    """A few faults are allowed here so that they are reported, not passed on as a series."""
    steps = np.abs(np.diff(index.asi8))
    if index.freqstr == "D":
        return bool(np.mean(steps == 1) > 0.6 and faults(index) <= 0.05 * len(index))
    usual = index.freq.n == 1 or index.freqstr.startswith("2Q")
    return usual and faults(index) <= max(0.1 * len(index), len(index) > 5)


def _floats(values: pd.Series) -> np.ndarray:
    if values.dtype.kind in "iuf":
        return values.to_numpy(dtype=float, na_value=np.nan)
    text = [str(cell).replace(",", ".") for cell in values.tolist()]
    return np.asarray(pd.to_numeric(np.array(text, dtype=object), errors="coerce"), dtype=float)


def _parts(values: pd.Series) -> np.ndarray:
    """Quarters or months as numbers, from 1, Q1, M01, 1. Quartal, IV or Jan."""
    words = [str(cell).strip().lower().rstrip(".") for cell in values.tolist()]
    return _floats(pd.Series([MONTHS.get(w) or ROMAN.get(w) or _PART.sub("", w) for w in words]))


def _whole(values: np.ndarray, low: int, high: int) -> np.ndarray:
    return (values == np.floor(values)) & (low <= values) & (values <= high)


def _key(name: object) -> str:
    return re.sub(r"[\W_]", "", str(name).lower())
