"""Working with a table's index: its order, its regularity, and finding a user's date in it."""

import datetime
import numbers
import re

import numpy as np
import pandas as pd

from jsvar.data.dates.frequency import USUAL_CLOSURE, is_business_daily, is_irregular, skips
from jsvar.data.dates.parse_cell import FIRST_YEAR, LAST_YEAR, Stamp, exists, stamp
from jsvar.data.notices import notify, option
from jsvar.errors import InputError

# As a user may give a date: in any spelling, or as the label of an undated row.
DateLike = str | float | datetime.date | pd.Period | np.datetime64

_MONTHS_IN = {"year": 12, "half": 6, "quarter": 3, "month": 1}


def label(index: pd.Index, row: int) -> str:
    """A row as a message names it: its date, or its number."""
    return str(index[row]) if isinstance(index, pd.PeriodIndex) else f"row {index[row]}"


def in_time_order(table: pd.DataFrame) -> pd.DataFrame:
    """The rows oldest first, with a notice if they were not."""
    if not isinstance(table.index, pd.PeriodIndex) or table.index.is_monotonic_increasing:
        return table
    how = "newest first" if table.index.is_monotonic_decreasing else "out of order"
    notify(f"The dates were {how}; the rows were put in time order.")
    return table.sort_index(kind="stable")


def check_regular(index: pd.Index) -> None:
    """Refuse a repeated or skipped period in a sorted index: either shifts every lag after it."""
    if not isinstance(index, pd.PeriodIndex):
        return
    if is_irregular(index):
        steps = np.diff(index.asi8)
        raise InputError(
            f"The dates are irregular, {steps.min()} to {steps.max()} days apart. To take each row "
            f"as one period, read the file with {option('dates', False)}; to add the rows up by "
            f"month, with {option('frequency', 'monthly')} and {option('aggregate', 'sum')}."
        )
    if index.has_duplicates:
        stacked = index.duplicated().mean() > 0.3
        raise InputError(
            f"The date {index[index.duplicated()][0]} is repeated. Each period needs one row."
            + (
                " If series or frequencies are stacked, give each its own column."
                if stacked
                else ""
            )
        )
    if (skipped := np.flatnonzero(skips(index))).size:
        before, after = index[skipped[0]], index[skipped[0] + 1]
        if after < before + 1:
            raise InputError(f"The dates are unevenly spaced: {after} follows {before}.")
        raise InputError(
            f"The period {before + 1} is skipped: the dates go from {before} to {after}. "
            "Add what is missing, or choose a sample on one side of it."
        )
    if is_business_daily(index):
        long = np.flatnonzero(np.diff(index.asi8) > USUAL_CLOSURE)
        if long.size:
            notify(
                f"The business days go from {index[long[0]]} to {index[long[0] + 1]}, longer "
                f"than a usual holiday ({long.size} such in all); taken as consecutive."
            )


def locate(index: pd.Index, date: object) -> int:
    """The row position of a date in any supported spelling, or of an integer label if undated.

    A date longer than a row (1984 in quarterly data) gives its first row, and a day without
    trading the next one.
    """
    first, stop = rows_of(index, date)
    if stop == 0 or first == len(index):
        span = f", {label(index, 0)} to {label(index, -1)}" if len(index) else ""
        raise InputError(f"{date} is outside the sample{span}.")
    return first


def rows_of(index: pd.Index, date: object, dayfirst: bool | None = None) -> tuple[int, int]:
    """The slice of a sorted index that a date covers; empty where the date has no row."""
    if not isinstance(index, pd.PeriodIndex):
        if not re.fullmatch(r"-?\d{1,15}", str(date).strip()):
            raise InputError(f"The data have no dates, so give a row number, not {date!r}.")
        number = int(str(date))
        return int(index.searchsorted(number)), int(index.searchsorted(number, "right"))
    found = set()
    for start, end in _spans(date, index, dayfirst):
        low, high = start.asfreq(index.freq, "start"), end.asfreq(index.freq, "end")
        # A row of several periods, such as a half-year, is labelled by the first of them.
        first = index.asi8.searchsorted(low.ordinal - index.freq.n + 1)
        found.add((int(first), int(index.asi8.searchsorted(high.ordinal, "right"))))
    if len(found) != 1:
        problem = "is ambiguous" if found else "is not a date"
        raise InputError(f"{date!r} {problem}. Write it like 1984Q1, 1984-01 or 1984-01-31.")
    return found.pop()


def _spans(
    date: object, index: pd.PeriodIndex, dayfirst: bool | None
) -> list[tuple[pd.Period, pd.Period]]:
    """The first and last moment of each reading of a user's date."""
    if isinstance(date, pd.Period):
        return [(date, date)]
    if isinstance(date, np.datetime64):
        date = pd.Timestamp(date)
    quarterly = index.freqstr.lstrip("0123456789").startswith("Q")
    text = str(date).strip() if isinstance(date, str | numbers.Real) else ""
    spans = []
    for kind, year, month, day, second in (
        [found] if (found := stamp(date)) else _numeric_stamps(text, quarterly)
    ):
        if year < 100 and len(index):
            year = index[0].year + (year - index[0].year) % 100
        if kind == "part":
            # 1984-04 is ISO for April whatever the data; 1984:4 follows the data.
            iso = re.match(r"\d{4}-\d\d|\d\d?[-/]\d{4}", text)
            kind = "quarter" if quarterly and month <= 4 and not iso else "month"
        if kind == "quarter" and quarterly:
            # Built at the index's own frequency, so that fiscal quarters keep their labels.
            period = pd.Period(year=year, quarter=month, freq=index.freq.base)
            spans.append((period, period))
        elif kind in _MONTHS_IN:
            length = _MONTHS_IN[kind]
            start = pd.Period(year=year, month=length * (month - 1) + 1, freq="M")
            spans.append((start, start + (length - 1)))
        elif kind == "week":
            fourth = pd.Period(year=year, month=1, day=4, freq="D")  # always in ISO week 1
            week = fourth.asfreq("W") + (month - 1)
            spans.append((week, week))
        else:
            swaps = [False] if kind == "day" else [False, True] if dayfirst is None else [dayfirst]
            for m, d in ((day, month) if swap else (month, day) for swap in swaps):
                if exists(year, m, d):
                    period = pd.Period(year=year, month=m, day=d, freq="D")
                    period = period.asfreq("s", "start") + second if second else period
                    spans.append((period, period))
    return spans


def _numeric_stamps(text: str, quarterly: bool) -> list[Stamp]:
    match = re.fullmatch(r"(\d{4})(?:(\d\d?)(\d\d)?|[.,](\d+))?", text)
    if not match or not FIRST_YEAR <= (year := int(match[1])) <= LAST_YEAR:
        return []
    if match[3]:
        return [Stamp("day", year, int(match[2]), int(match[3]))]
    if match[2]:
        return [Stamp("part", year, int(match[2]))] if 1 <= int(match[2]) <= 12 else []
    if match[4] is None:
        return [Stamp("year", year)]
    per_year = 4 if quarterly else 12
    stamps = []
    if len(match[4]) <= 2 and 1 <= int(match[4]) <= per_year:
        stamps.append(Stamp("part", year, int(match[4])))
    count = float(f"0.{match[4]}") * per_year
    if abs(count - round(count)) < 0.0085 * per_year and round(count) < per_year:
        stamps.append(Stamp("part", year, round(count) + 1))
    return stamps
