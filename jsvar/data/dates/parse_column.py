"""A column of dates as periods. The sequence settles what single cells leave open."""

import datetime
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jsvar.data.dates.frequency import faults, moments, skips, to_periods
from jsvar.data.dates.parse_cell import FIRST_YEAR, LAST_YEAR, Stamp, exists, stamp
from jsvar.data.notices import notify, option
from jsvar.errors import InputError

_LONE = {"year": "Y", "half": "Q", "quarter": "Q", "month": "M", "part": "M"}
# The range of Excel's and of MATLAB's count of days, and its value on 1970-01-01.
_DAY_COUNTS = ((3_000, 80_000, 25_569), (650_000, 780_000, 719_529))
# A two-digit year is taken to end no later than the longest official projections.
_YEARS_AHEAD = 12


def from_cells(cells: Sequence[Any], where: str, dayfirst: bool | None = None) -> pd.PeriodIndex:
    """Periods for cells that spell dates; `where` names them in messages."""
    stamps: list[Stamp] = []
    for row, cell in enumerate(cells):
        if (found := stamp(cell)) is None:
            after = f"after {cells[row - 1]}" if row else "in the first row"
            if cell == "" if isinstance(cell, str) else np.all(pd.isna(cell)):
                raise InputError(f"A date is missing from {where}, {after}.")
            raise InputError(f"{str(cell)[:60]!r} in {where}, {after}, is not a date.")
        stamps.append(found)
    kinds = np.array([found.kind for found in stamps])
    years, months, days, seconds = np.array([found[1:] for found in stamps]).T

    if (part := kinds == "part").any() and _are_quarters(years[part], months[part]):
        kinds = np.where(part, "quarter", kinds)
    months = np.where(kinds == "quarter", 3 * months - 2, months)
    months = np.where(kinds == "half", 6 * months - 5, months)
    years = _with_century(years, where)
    for row in np.flatnonzero(kinds == "week").tolist():
        try:
            sunday = datetime.date.fromisocalendar(years[row], months[row], 7)
        except ValueError:
            raise InputError(f"{cells[row]!r} in {where} is not a week of that year.") from None
        years[row], months[row], days[row] = sunday.year, sunday.month, sunday.day

    def periods(months: np.ndarray, days: np.ndarray) -> pd.PeriodIndex:
        times = moments(years, months, days) + seconds.astype("timedelta64[s]")
        return to_periods(times, _LONE.get(kinds[0], "D"))

    either: np.ndarray = kinds == "either"
    if not either.any():
        return periods(months, days)
    readings, objections = [], []
    for swap in (False, True) if dayfirst is None else (dayfirst,):
        month, day = np.where(either & swap, [days, months], [months, days])
        dates = zip(years.tolist(), month.tolist(), day.tolist(), strict=True)
        wrong = next((row for row, date in enumerate(dates) if not exists(*date)), None)
        if wrong is None:
            readings.append(periods(month, day))
        else:
            objections.append(f"{cells[wrong]!r} cannot be {'day' if swap else 'month'}-first")
    if not readings:
        raise InputError(f"The dates in {where} cannot be read: {' and '.join(objections)}.")
    return _more_regular(readings, cells, where)


def from_parts(years: np.ndarray, parts: np.ndarray, per_year: int | None) -> pd.PeriodIndex:
    """Periods for years with their quarters (4 a year) or months (12); None asks the sequence."""
    quarterly = _are_quarters(years, parts) if per_year is None else per_year == 4
    months = 3 * parts - 2 if quarterly else parts
    return to_periods(moments(years, months), "Q" if quarterly else "M")


def from_numbers(values: np.ndarray) -> pd.PeriodIndex | None:
    """Periods for 1960, 1954.75, 1960.1, 197307, 19730731 or counts of days; else None."""
    if not len(values) or not np.isfinite(values).all():
        return None
    return min(_numeric_readings(values), key=faults, default=None)


def _numeric_readings(values: np.ndarray) -> Iterator[pd.PeriodIndex]:
    def within(numbers: np.ndarray, low: float, high: float) -> bool:
        return bool(low <= numbers.min() and numbers.max() <= high)

    if not within(values, -1e8, 1e8):
        return
    if (values != np.floor(values)).any():
        if within(values, FIRST_YEAR, LAST_YEAR):
            yield from _decimal_readings(values)
        return
    whole = values.astype(np.int64)
    if within(whole, FIRST_YEAR, LAST_YEAR):
        yield to_periods(moments(whole, np.ones_like(whole)), "Y")
    for base, highest in ((10, 4), (100, 12)):
        years, parts = np.divmod(whole, base)
        if within(years, FIRST_YEAR, LAST_YEAR) and within(parts, 1, highest):
            yield from_parts(years, parts, 4 if base == 10 else None)
    years, months, days = whole // 10_000, whole // 100 % 100, whole % 100
    dates = zip(years.tolist(), months.tolist(), days.tolist(), strict=True)
    if within(years, FIRST_YEAR, LAST_YEAR) and all(exists(*date) for date in dates):
        yield to_periods(moments(years, months, days))
    for low, high, zero in _DAY_COUNTS:
        if within(whole, low, high) and _on_the_calendar(times := (whole - zero).astype("M8[D]")):
            yield to_periods(times)


def _on_the_calendar(days: np.ndarray) -> bool:
    """Months and quarters are dated by one day of theirs; a population rising by 90 is not."""
    steps = np.abs(np.diff(days).astype(np.int64))
    if not steps.size or np.median(steps) < 27:
        return not steps.size or np.median(steps) < 2 or np.mean(steps % 7 == 0) > 0.8
    day = (days - days.astype("M8[M]")).astype(np.int64) + 1
    return bool(np.ptp(day) == 0 or day.max() <= 4 or day.min() >= 25)


def _decimal_readings(values: np.ndarray) -> Iterator[pd.PeriodIndex]:
    years = np.floor(values).astype(np.int64)
    # Fractions of a year mark the start of a period or its middle, often to two decimals only.
    for per_year in (4, 12):
        for offset in (0.0, 0.5):
            count = values * per_year - offset
            if np.abs(count - np.round(count)).max() < 0.0085 * per_year:
                year, part = np.divmod(np.round(count).astype(np.int64), per_year)
                yield from_parts(year, part + 1, per_year)
    # Or the decimals count: 1960.1 to 1960.4, and 1960.01 to 1960.12.
    for scale, highest in ((10, 4), (100, 12)):
        count = (values - years) * scale
        parts = np.round(count).astype(np.int64)
        if np.abs(count - parts).max() < 0.02 and parts.min() >= 1 and parts.max() <= highest:
            yield from_parts(years, parts, 4 if scale == 10 else None)


def _are_quarters(years: np.ndarray, parts: np.ndarray) -> bool:
    """Months would pass 4 before the year turns."""
    return bool(parts.max() <= 4 and np.ptp(years) > 0 and np.ptp(parts) > 0)


def _with_century(years: np.ndarray, where: str) -> np.ndarray:
    if (years >= 100).all():
        return years
    full = np.round(np.unwrap(years % 100, period=100)).astype(np.int64)
    if (known := years >= 100).any():
        return np.where(known, years, full + (years - full)[known][0])
    full += 100 * ((datetime.date.today().year + _YEARS_AHEAD - full.max()) // 100)
    if full.min() < FIRST_YEAR:
        raise InputError(f"The two-digit years in {where} are in no order. Write them in full.")
    notify(f"The years in {where} have two digits; read as {full.min()} to {full.max()}.")
    return full


def _disorder(index: pd.PeriodIndex) -> int:
    """Faults, with a skip counted by its length, so that one lost row cannot tip the choice."""
    ordered = index.sort_values()
    return faults(index) + int(np.diff(ordered.asi8)[skips(ordered)].sum()) // index.freq.n


def _more_regular(
    readings: list[pd.PeriodIndex], cells: Sequence[Any], where: str
) -> pd.PeriodIndex:
    """Month-first or day-first: the wrong one leaves a hole in every year."""
    if len(readings) == 1 or readings[0].equals(readings[1]):
        return readings[0]
    best, other = sorted(readings, key=_disorder)
    if 3 * _disorder(best) < _disorder(other):
        return best
    example = next((cell for cell in cells if (s := stamp(cell)) and s.month != s.day), cells[0])
    raise InputError(
        f"The dates in {where}, such as {example!r}, could be day-first or month-first. "
        f"Say which with {option('dayfirst', True)} or {option('dayfirst', False)}."
    )
