"""From stacked rows to a column per series."""

import numpy as np
import pandas as pd

from jsvar.data.files.layouts.page import Wide
from jsvar.data.files.tables import naming
from jsvar.data.limits import check_cells, check_table
from jsvar.data.notices import listing
from jsvar.errors import InputError


def groups(*tables: pd.DataFrame) -> np.ndarray:
    """For each row, the number of its combination of cells, in order of first appearance."""
    codes = np.zeros(len(tables[0]), dtype=np.int64)
    for table in tables:
        for _, column in table.items():
            own, levels = pd.factorize(column, use_na_sentinel=False)
            codes = pd.factorize(codes * len(levels) + own)[0]
    return codes


def widened(
    times: pd.DataFrame, keys: pd.DataFrame, values: pd.DataFrame, labels: pd.DataFrame
) -> Wide:
    """A series for each combination of `keys` and each column of `values`.

    `labels` describe the series too, and can be used to ask for one.
    """
    date, series = groups(times), groups(keys)
    check_table(date.max() + 1, (series.max() + 1) * values.shape[1])
    check_cells(date.max() + 1, (series.max() + 1) * values.shape[1])
    first_rows = lambda codes: np.flatnonzero(~pd.Index(codes).duplicated())
    units = naming.short_names(keys.iloc[first_rows(series)])
    index = pd.MultiIndex.from_arrays([date, series])
    if index.has_duplicates:
        row = int(index.duplicated().argmax())
        whose = f" for {units[series[row]]!r}" if units[series[row]] else ""
        raise InputError(
            f"The date {' '.join(map(str, times.iloc[row]))} is repeated{whose}, and no column "
            f"tells the rows apart. The columns of numbers are {listing(values.columns)}."
        )
    wide = values.set_axis(index).set_axis(range(values.shape[1]), axis=1).unstack()
    wide = wide.sort_index(axis=1, level=1).sort_index()
    single = values.shape[1] == 1
    names = [
        units[unit] if single and units[unit] else f"{units[unit]} {values.columns[j]}".strip()
        for j, unit in wide.columns
    ]
    dates = times.iloc[first_rows(date)].reset_index(drop=True)
    table = pd.concat([dates, wide.set_axis(names, axis=1).reset_index(drop=True)], axis=1)
    others = naming.other_names(labels.iloc[first_rows(series)], names) if single else {}
    return Wide(table, others, ordered=False)
