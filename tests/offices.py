"""Two invented series, and ways to write them as statistical offices do."""

import numpy as np
import pandas as pd

MONTHS = pd.period_range("2021-01", periods=24, freq="M", name="date")
QUARTERS = pd.period_range("2015Q1", periods=24, freq="Q", name="date")
YEARS = pd.period_range("1995", periods=24, freq="Y", name="date")
A, B = 100 + np.arange(24) / 4, 7 - np.arange(24) / 8


def expected(*names, index=MONTHS):
    return pd.DataFrame(dict(zip(names, (A, B), strict=False))).iloc[: len(index)].set_axis(index)


def stacked(head, row, *units, index=MONTHS):
    """A long file. In `row`, u is the unit, v the value, and p formats as the period."""
    lines = [
        row.format(u=unit, v=value, p=period.start_time, q=period.quarter)
        for unit, values in zip(units, (A, B), strict=False)
        for period, value in zip(index, values, strict=False)
    ]
    return "\n".join([head, *lines]) + "\n"


def across(head, *rows, date="{:%Y-%m}", mark=",", cell="{}"):
    lines = [[head, *(date.format(period.start_time) for period in MONTHS)]]
    lines += [[row, *map(cell.format, values)] for row, values in zip(rows, (A, B), strict=False)]
    return "".join(mark.join(line) + "\n" for line in lines)


def turned(index, spell, names=("a", "b")):
    """A row for each series, under dates of any frequency."""
    return expected(*names, index=index).rename(spell).T.to_csv(index_label="geo")
