"""The usual transformations of a series: logs, differences and growth rates."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jsvar.data.dates.index import check_regular, in_time_order, label
from jsvar.data.notices import listing
from jsvar.data.sample import as_table, without_holidays
from jsvar.data.selection import find_column
from jsvar.errors import InputError

Spec = str | Mapping[str, str]


class Transform(NamedTuple):
    """`scale` times the series, after taking its log and then its difference if asked."""

    log: bool = False
    difference: bool = False
    scale: float = 1.0


TRANSFORMS = {
    "level": Transform(),
    "log": Transform(log=True),
    "log100": Transform(log=True, scale=100),
    "diff": Transform(difference=True),
    "dlog": Transform(log=True, difference=True),
    "dlog100": Transform(log=True, difference=True, scale=100),
    "dlog400": Transform(log=True, difference=True, scale=400),
    "dlog1200": Transform(log=True, difference=True, scale=1200),
}


def transform(data: Any, spec: Spec) -> pd.DataFrame:
    """A copy with every column transformed by one name, or some by a dict of column to name.

    Columns keep their names. If any is differenced, the first row is dropped from all.
    """
    table = without_holidays(in_time_order(as_table(data)))
    plan = resolve(spec, table.columns)
    if not loses_a_row(plan):
        return apply(table, plan)
    check_regular(table.index)  # a difference across a skipped period would look like any other
    return apply(table, plan).iloc[1:]


def resolve(spec: Spec | None, columns: pd.Index) -> dict[str, Transform]:
    """The transformation of each column that has one."""
    if spec is None:
        return {}
    if isinstance(spec, str):
        spec = dict.fromkeys(columns, spec)
    if not isinstance(spec, Mapping):
        raise InputError("A transformation is one name, or a dict from columns to names.")
    plan = {}
    for column, name in spec.items():
        if (found := TRANSFORMS.get(str(name).strip().lower())) is None:
            raise InputError(f"Unknown transformation {name!r}. Use one of {listing(TRANSFORMS)}.")
        plan[find_column(columns, column)] = found
    return plan


def loses_a_row(plan: dict[str, Transform]) -> bool:
    """Whether the first row has no result."""
    return any(step.difference for step in plan.values())


def apply(table: pd.DataFrame, plan: dict[str, Transform]) -> pd.DataFrame:
    """The transformed table, with all its rows."""
    result = table.to_numpy(copy=True)
    for name, step in plan.items():
        values = result[:, table.columns.get_loc(name)]
        if (bad := np.isinf(values)).any():
            date = label(table.index, int(bad.argmax()))
            raise InputError(f"Column {name!r} has an infinite value at {date}.")
        if step.log:
            if (bad := values <= 0).any():
                row = int(bad.argmax())
                raise InputError(
                    f"Column {name!r} is {values[row]:g} at {label(table.index, row)}, "
                    "and only positive values have a log."
                )
            values[:] = np.log(values)
        if step.difference:
            values[:] = np.diff(values, prepend=np.nan)
        values *= step.scale
    return pd.DataFrame(result, table.index, table.columns)
