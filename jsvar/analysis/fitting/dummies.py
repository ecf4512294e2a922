"""Regressors made from the calendar: dummies for dates and spans, and seasonal ones."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jsvar.analysis.state.spans import Spans, covered, each_span, runs
from jsvar.core.arrays import require_count
from jsvar.data.dates.frequency import frequency_name
from jsvar.data.notices import spelt
from jsvar.data.sample import check_names
from jsvar.errors import InputError

_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")

Column = tuple[str, np.ndarray]


def with_dummies(
    table: pd.DataFrame,
    exog: pd.DataFrame | None,
    dummies: Spans,
    seasonal: bool | int,
    constant: bool,
) -> pd.DataFrame | None:
    """The exogenous series, then the dummies. Beside a `constant` the first season has none."""
    columns = _by_date(table.index, dummies) + _seasons(table.index, seasonal)[int(constant) :]
    if not columns:
        return exog
    names, values = zip(*columns, strict=True)
    made = pd.DataFrame(np.column_stack(values).astype(float), table.index, list(names))
    joined = made if exog is None else pd.concat([exog, made], axis=1)
    check_names(table.columns.append(joined.columns))
    return joined


def _by_date(index: pd.Index, dummies: Spans) -> list[Column]:
    rows = lambda span: covered(index, 0, span, "dummies")
    if isinstance(dummies, Mapping):
        none = np.zeros(len(index), bool)
        return [
            (str(name), np.any([none, *map(rows, each_span(spans, "dummies"))], axis=0))
            for name, spans in dummies.items()
        ]
    name = lambda first, last: f"dummy {first}" + f" to {last}" * (first != last)
    return [(name(*runs(index, own)[0]), own) for own in map(rows, each_span(dummies, "dummies"))]


def _seasons(index: pd.Index, seasonal: bool | int) -> list[Column]:
    if seasonal is None or isinstance(seasonal, bool | np.bool_):
        if not seasonal:
            return []
        places, names = _calendar_seasons(index)
    else:
        period = require_count("seasonal", seasonal, least=2)
        if 2 * period > len(index):
            raise InputError(f"{len(index)} rows are too few for {period} seasons")
        places, names = np.arange(len(index)) % period, [str(k + 1) for k in range(period)]
    return [(f"season {names[place]}", places == place) for place in np.unique(places)]


def _calendar_seasons(index: pd.Index) -> tuple[np.ndarray, list[str]]:
    frequency = frequency_name(index) if isinstance(index, pd.PeriodIndex) else "undated"
    if frequency == "monthly":
        return np.asarray(index.month) - 1, list(_MONTHS)
    if frequency == "quarterly":
        return np.asarray(index.quarter) - 1, ["Q1", "Q2", "Q3", "Q4"]
    if frequency == "semiannual":
        return (np.asarray(index.quarter) - 1) // 2, ["H1", "H2"]
    if frequency == "daily":
        return np.asarray(index.dayofweek), list(_DAYS)
    raise InputError(
        f"the seasons of {frequency} data are not known; give the number of rows in a cycle, "
        f"as in {spelt('seasonal=4', '--seasonal 4')}"
    )
