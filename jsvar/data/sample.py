"""From a user's table to a sample that a VAR can use: dated, in order and without holes."""

from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jsvar.data.dates.detection import with_dates
from jsvar.data.dates.frequency import is_business_daily, is_daily
from jsvar.data.dates.index import check_regular, in_time_order, label
from jsvar.data.limits import check_model
from jsvar.data.notices import listing, notify, option
from jsvar.errors import InputError

Data: TypeAlias = pd.DataFrame | pd.Series | ArrayLike


def prepare(data: Data, exog: Data | None = None) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Checked float64 copies of the series and the exogenous regressors, on one index.

    The index is a PeriodIndex if either is dated. Rows are put in time order and ragged ends are
    trimmed, each with a `DataWarning`. Whatever else a VAR cannot use raises `InputError`.
    """
    table = as_table(data)
    variables = table.shape[1]
    if variables < 2:
        found = f"a single series, {table.columns[0]!r}" if variables else "no series"
        raise InputError(f"A VAR needs at least two series, but the data have {found}.")
    check_model(len(table), variables, 0)
    if exog is not None:
        prefix = "exog" if table.columns.str.fullmatch(r"x\d+").any() else "x"
        # A year or a month among the regressors is meant as a regressor.
        table = _joined(table, as_table(exog, "exog", prefix, guess=False))
    table = complete(without_holidays(in_time_order(table)))
    _check_variation(table)
    regressors = table.iloc[:, variables:].copy() if table.shape[1] > variables else None
    return table.iloc[:, :variables].copy(), regressors


def as_table(data: Data, what: str = "data", prefix: str = "y", guess: bool = True) -> pd.DataFrame:
    """A float64 copy with distinct names, and with its dates, if any, as a PeriodIndex."""
    if isinstance(data, pd.Series):
        data = data.to_frame(f"{prefix}1" if data.name is None else data.name)
    if not isinstance(data, pd.DataFrame):
        data, guess = _from_array(data, what, prefix), False
    if not len(data):
        raise InputError(f"There are no rows in {what}.")
    names = ["_".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in data.columns]
    table = with_dates(data.set_axis(pd.Index(names, dtype=str), axis=1), guess=guess)
    check_names(table.columns)
    index = table.index
    counts = index.dtype.kind in "iu" and index.is_monotonic_increasing and index.is_unique
    if not isinstance(index, pd.PeriodIndex) and not counts:
        table = table.reset_index(drop=True)
    values = np.empty(table.shape)
    for j, (name, column) in enumerate(table.items()):
        values[:, j] = _floats(column, name)
    return pd.DataFrame(values, table.index.copy(), table.columns)


def check_names(names: pd.Index) -> None:
    """Refuse a name that stands for two columns."""
    if names.has_duplicates:
        name = names[names.duplicated()][0]
        raise InputError(f"The column name {name!r} is duplicated. Give each series its own name.")


def without_holidays(table: pd.DataFrame) -> pd.DataFrame:
    """A business-day table without the weekends and holidays that it lists as empty rows."""
    if not is_daily(table.index):
        return table
    closed = table.isna().all(axis=1).to_numpy()
    if not closed.any() or not is_business_daily(table.index[~closed]):
        return table
    notify(
        f"Dropped {closed.sum():,} days without any value, such as {table.index[closed][0]}, "
        "as weekends and holidays."
    )
    return table[~closed]


def on_common_days(table: pd.DataFrame) -> pd.DataFrame:
    """A daily table without the days that any series lacks."""
    if not is_daily(table.index):
        raise InputError(f"{option('common_days', True)} is for daily data, and these are not.")
    lacking = table.isna().any(axis=1).to_numpy()
    if lacking.all():
        raise InputError("There is no day on which every series has a value.")
    if lacking.any():
        notify(
            f"Dropped {lacking.sum():,} of {len(table):,} days that some series lacks, "
            f"such as {table.index[lacking][0]}."
        )
    return table[~lacking]


def complete(table: pd.DataFrame) -> pd.DataFrame:
    """The span in which every series has values; a hole inside it is an error."""
    present = table.notna().to_numpy()
    if (empty := ~present.any(axis=0)).any():
        raise InputError(f"There are no values in column {listing(table.columns[empty])}.")
    starts, stops = present.argmax(axis=0), len(table) - present[::-1].argmax(axis=0)
    start, stop = starts.max(), stops.min()
    if start >= stop:
        raise InputError(
            f"The series do not overlap: {table.columns[stops.argmin()]!r} ends at "
            f"{label(table.index, stop - 1)} and {table.columns[starts.argmax()]!r} starts at "
            f"{label(table.index, start)}."
        )
    sample = table.iloc[start:stop]
    check_regular(sample.index)
    if (holes := np.argwhere(~np.isfinite(sample.to_numpy()))).size:
        row, column = holes[0]
        name, date = sample.columns[column], label(sample.index, row)
        if np.isinf(sample.iat[row, column]):
            raise InputError(f"Column {name!r} has an infinite value at {date}.")
        more = f" ({len(holes):,} in all)" if len(holes) > 1 else ""
        advice = "Fill it, or choose a sample on one side of it."
        if is_daily(sample.index):
            advice += (
                " If the markets have different holidays, read the data with "
                f"{option('common_days', True)}, which drops the days that any series lacks."
            )
        raise InputError(f"Column {name!r} has a gap: a missing value at {date}{more}. {advice}")
    if len(sample) < len(table):
        causes = [f"late start of {listing(table.columns[starts == start])}"] if start else []
        if stop < len(table):
            causes.append(f"early end of {listing(table.columns[stops == stop])}")
        notify(
            f"The sample was trimmed to {label(sample.index, 0)} - {label(sample.index, -1)}, "
            f"{len(sample):,} of {len(table):,} rows, for the {' and the '.join(causes)}."
        )
    return sample


def _from_array(data: Data, what: str, prefix: str) -> pd.DataFrame:
    if isinstance(data, dict):
        raise InputError(f"{what} is a dict; pass pandas.DataFrame({what}).")
    try:
        # A masked value is missing, whatever number lies under the mask.
        array = np.ma.filled(data.astype(float), np.nan) if np.ma.isMA(data) else np.asarray(data)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} is not a table with rows of equal length.") from error
    if array.ndim not in (1, 2):
        found = f"an array of shape {array.shape}" if array.ndim else type(data).__name__
        hint = " Read a file with jsvar.read first." if isinstance(data, str) else ""
        raise InputError(
            f"{what} must be a DataFrame or an array with a row per period, not {found}.{hint}"
        )
    table = pd.DataFrame(array)
    if array.dtype.names:
        return table
    return table.set_axis([f"{prefix}{j + 1}" for j in range(table.shape[1])], axis=1)


def _floats(column: pd.Series, name: str) -> np.ndarray:
    if column.dtype.kind in "biuf":
        return column.to_numpy(dtype=float, na_value=np.nan)
    values = np.full(len(column), np.nan)
    for row, (cell, absent) in enumerate(zip(column.tolist(), column.isna(), strict=True)):
        try:
            values[row] = np.nan if absent else float(cell)
        except (TypeError, ValueError, OverflowError):
            kind = "text" if isinstance(cell, str) else f"a {type(cell).__name__} value"
            raise InputError(
                f"Column {name!r} has {kind}, {str(cell)[:40]!r}, at {label(column.index, row)}, "
                "where a real number should be."
            ) from None
    return values


def _joined(table: pd.DataFrame, exog: pd.DataFrame) -> pd.DataFrame:
    if len(exog) != len(table):
        raise InputError(
            f"exog has {len(exog):,} rows and the data have {len(table):,}; "
            "it needs one row per row of the data."
        )
    index = table.index
    if isinstance(exog.index, pd.PeriodIndex) and not isinstance(index, pd.PeriodIndex):
        index = exog.index
    elif isinstance(exog.index, pd.PeriodIndex) and not exog.index.equals(index):
        ours, theirs = index.sort_values(), exog.index.sort_values()
        for our, their in [] if ours.equals(theirs) else zip(ours, theirs, strict=True):
            if our.freq != their.freq or our != their:
                raise InputError(f"The dates of exog and the data disagree: {their} against {our}.")
        exog = exog.iloc[exog.index.argsort()[index.argsort().argsort()]]
    if len(both := table.columns.intersection(exog.columns)):
        raise InputError(
            f"The column name {both[0]!r} is duplicated: it is both a variable of the VAR and an "
            "exogenous series. Leave it out of one."
        )
    names = table.columns.append(exog.columns)
    return pd.DataFrame(np.hstack([table.to_numpy(), exog.to_numpy()]), index, names)


def _check_variation(table: pd.DataFrame) -> None:
    if len(table) < 2:
        raise InputError("Too few rows: the sample has only one.")
    seen: dict[bytes, str] = {}
    for name, column in table.items():
        values = column.to_numpy() + 0.0  # so that -0.0 and 0.0 have the same bytes
        # Differences of a straight line vary by rounding only.
        if np.ptp(values) <= 1e-13 * np.abs(values).max():
            raise InputError(f"Column {name!r} is constant ({values[0]:g}) in the sample. Drop it.")
        if (twin := seen.setdefault(values.tobytes(), name)) != name:
            raise InputError(
                f"Column {name!r} is duplicated: it has the same values as {twin!r}. Drop one."
            )
