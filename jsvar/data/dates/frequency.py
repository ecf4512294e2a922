"""The frequency of a run of dates, and the steps in it that break that frequency."""

import numpy as np
import pandas as pd

_DAY = 86_400
_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")

# Finest first, with pandas' codes.
FREQUENCIES = {
    "daily": "D",
    "weekly": "W",
    "monthly": "M",
    "quarterly": "Q",
    "semiannual": "2Q",
    "annual": "Y",
}

# From one trading day to the next: Easter makes five days, and Japan's Golden Week up to eleven.
USUAL_CLOSURE, LONGEST_CLOSURE = 5, 11


def moments(years: np.ndarray, months: np.ndarray, days: np.ndarray | int = 1) -> np.ndarray:
    """Calendar days as datetime64 in seconds, which unlike nanoseconds reach back before 1677."""
    first = (12 * (years - 1970) + months - 1).astype(np.int64).astype("datetime64[M]")
    later = np.asarray(days, dtype=np.int64) - 1
    return (first.astype("datetime64[D]") + later.astype("timedelta64[D]")).astype("datetime64[s]")


def to_periods(times: np.ndarray, lone: str = "D") -> pd.PeriodIndex:
    """Periods at the commonest spacing of `times`, in the order given.

    The commonest spacing, not the smallest, so that one stray date is reported as such and does
    not turn every other step into a gap. `lone` is the frequency of a single date.
    """
    seconds = times.astype("datetime64[s]").astype(np.int64)
    months = times.astype("datetime64[M]").astype(np.int64)
    days = seconds // _DAY
    if np.ptp(seconds) == 0:
        return _periods(days, "D").asfreq(lone)
    if (step := _commonest_step(seconds)) < _DAY // 2 + 1:
        unit, length = next(u for u in (("h", 3600), ("min", 60), ("s", 1)) if step % u[1] == 0)
        return _periods(seconds // length, unit, step // length)
    periods = _from_days(days, months)
    events = _periods(days, "D")
    # Meetings and announcements have no frequency, and must not be forced into one.
    return events if is_irregular(events) and faults(periods) else periods


def _from_days(days: np.ndarray, months: np.ndarray) -> pd.PeriodIndex:
    step = _commonest_step(days) if np.ptp(days) else 1
    if step >= 27 and np.ptp(months):
        step = _commonest_step(months)
        unit, length = next(u for u in (("Y", 12), ("Q", 3), ("M", 1)) if step % u[1] == 0)
        return _periods(months // length, unit, step // length)
    if step % 7 == 0:
        usual = int(np.bincount(_weekday(days)).argmax())
        # A holiday moves a weekly figure by a day or two, in either direction.
        nearest = days + (usual - _weekday(days) + 3) % 7 - 3
        unit = f"W-{_WEEKDAYS[usual]}"
        return _periods(_periods(nearest, "D").asfreq(unit).asi8, unit, step // 7)
    return _periods(days, "D")


def is_daily(index: pd.Index) -> bool:
    """Whether each row is one day."""
    return isinstance(index, pd.PeriodIndex) and index.freqstr == "D"


def is_irregular(index: pd.Index) -> bool:
    """Whether the rows are days that lie weeks apart, at no distance that the calendar has."""
    if not is_daily(index) or len(days := np.unique(index.asi8)) < 5:
        return False
    steps = np.diff(days)
    usual = np.median(steps)
    day = pd.PeriodIndex.from_ordinals(days, freq="D").day
    on_the_calendar = np.ptp(day) == 0 or day.max() <= 4 or day.min() >= 25
    steady = np.mean(np.abs(steps - usual) <= (4 if usual > 20 else 2)) > 0.75
    steady &= usual < 20 or abs(usual - 30.44 * round(usual / 30.44)) < 4  # six weeks are no month
    return bool(usual > LONGEST_CLOSURE and not on_the_calendar and not steady)


def frequency_name(index: pd.PeriodIndex) -> str:
    """One of `FREQUENCIES`, "irregular", or else pandas' code."""
    if is_irregular(index):
        return "irregular"
    code = index.freqstr.partition("-")[0]
    return next((name for name, own in FREQUENCIES.items() if own == code), index.freqstr)


def coarseness(name: str) -> int:
    """A frequency's place among `FREQUENCIES`. Any other counts as the finest."""
    return list(FREQUENCIES).index(name) if name in FREQUENCIES else -1


def is_business_daily(index: pd.Index) -> bool:
    """Whether the rows are days of a working week, whichever days the country rests on."""
    if not is_daily(index) or len(index) < 2:
        return False
    weekdays = _weekday(index.asi8)
    counts = np.bincount(weekdays, minlength=7)
    # Too short a run to tell a day of rest from a skipped day, unless it is the usual weekend.
    if len(index) < 28:
        return not counts[5:].any()
    return bool(counts.min() < 0.2 * counts.max())


def skips(index: pd.PeriodIndex) -> np.ndarray:
    """For each step of a sorted index, whether a period is left out."""
    steps = np.diff(index.asi8)
    if is_business_daily(index):
        return steps > LONGEST_CLOSURE
    uneven = (steps != index.freq.n) & (steps != 0)
    if index.freq.rule_code in ("h", "min", "s") and len(index):
        overnight = np.diff(index.asfreq("D", how="start").asi8) > 0
        # Markets close every night; a round-the-clock series does not.
        if overnight.sum() > 1 and uneven[overnight].all():
            return uneven & ~overnight
    return uneven


def faults(index: pd.PeriodIndex) -> int:
    """How many steps repeat a period, skip one or run against the others."""
    steps = np.diff(index.asi8)
    against = min((steps > 0).sum(), (steps < 0).sum())
    return int(against + index.duplicated().sum() + skips(index.sort_values()).sum())


def _commonest_step(values: np.ndarray) -> int:
    steps, counts = np.unique(np.diff(np.unique(values)), return_counts=True)
    # Among a few dates the commonest step may itself be a skip.
    return int(steps[0] if counts.sum() < 6 and steps[0] < 27 else steps[counts.argmax()])


def _weekday(days: np.ndarray) -> np.ndarray:
    return (days + 3) % 7  # 1970-01-01 was a Thursday


def _periods(ordinals: np.ndarray, unit: str, multiple: int = 1) -> pd.PeriodIndex:
    return pd.PeriodIndex.from_ordinals(ordinals, freq=f"{multiple}{unit}", name="date")
