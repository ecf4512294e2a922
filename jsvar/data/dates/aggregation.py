"""Bringing a series to a coarser frequency. A period that is only partly covered has no value."""

import numpy as np
import pandas as pd

from jsvar.data.dates.frequency import LONGEST_CLOSURE, is_business_daily
from jsvar.data.notices import notify

METHODS = ("mean", "last", "sum")


def containing(index: pd.PeriodIndex, freq: pd.DateOffset) -> pd.PeriodIndex:
    """The coarser period in which each period ends."""
    ordinals = index.asfreq(freq.base, "end").asi8
    return pd.PeriodIndex.from_ordinals(ordinals - ordinals % freq.n, freq=freq, name="date")


def aggregated(series: pd.Series, freq: pd.DateOffset, how: str, events: bool) -> pd.Series:
    """The mean, last value or sum of a sorted series in each period.

    `events` are irregular, so that a period without any is not incomplete, and sums to zero.
    """
    span = containing(series.index[[0, -1]], freq)
    periods = pd.period_range(span[0], span[-1], freq=freq, name="date")
    known = series.dropna()
    result = known.groupby(containing(known.index, freq)).agg(how).reindex(periods)
    if known.empty:
        return result
    if events:
        lacking = periods.isin(containing(series.index[series.isna()], freq))
        if how == "sum" and (quiet := result.isna() & ~lacking).any():
            notify(f"{series.name!r} is taken as 0 in the {quiet.sum():,} periods without a row.")
            result[quiet] = 0.0
        return result.mask(lacking)
    absent = _absent(known.index, periods)
    if how == "last":
        absent = absent[containing(absent + 1, freq) != containing(absent, freq)]
    partial = periods.isin(containing(absent, freq)) & result.notna()
    if partial.any():
        notify(
            f"{series.name!r} covers only part of {periods[partial][0]}"
            + (f" and of {partial.sum() - 1:,} more periods" if partial.sum() > 1 else "")
            + ", so it has no value there."
        )
    return result.mask(partial)


def _absent(index: pd.PeriodIndex, periods: pd.PeriodIndex) -> pd.PeriodIndex:
    """The fine periods, in and around `periods`, that should have a value and have none."""
    step, known = index.freq.n, index.asi8
    low = periods[0].asfreq(index.freq.base, "start").ordinal
    high = periods[-1].asfreq(index.freq.base, "end").ordinal
    every = np.arange(low - (low - known[0]) % step, high + 1, step)
    absent = np.setdiff1d(every, known)
    if is_business_daily(index):
        # Between values, only a long closure is a gap. At an end, one weekday may be a holiday.
        after = known.searchsorted(absent)
        inside = (after > 0) & (after < len(known))
        long = np.diff(known, prepend=known[0], append=known[-1])[after] > LONGEST_CLOSURE
        days = np.array([low, known[0], known[-1] + 1, high + 1]).astype("datetime64[D]")
        early, late = np.busday_count(days[::2], days[1::2]) > 1
        absent = absent[np.where(inside, long, np.where(after == 0, early, late))]
    return pd.PeriodIndex.from_ordinals(absent, freq=index.freq)
