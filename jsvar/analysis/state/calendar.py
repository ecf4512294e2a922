"""A sample's dates, for the options of an estimator that are given by date."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Float

from jsvar.analysis.state.names import Key, position
from jsvar.data.dates.index import label, locate, rows_of
from jsvar.data.sample import as_table
from jsvar.errors import InputError


@dataclass(frozen=True)
class Calendar:
    """`index` is that of the data, whose first `lags` rows are the presample."""

    index: pd.Index
    lags: int
    variables: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.index) - self.lags

    def column(self, variable: Key) -> int:
        """The position of a variable, by name or position."""
        return position(variable, self.variables, "variable")

    def row(self, date: object) -> int:
        """The last residual that the date covers: a year in quarterly data ends with its fourth."""
        locate(self.index, date)
        row = rows_of(self.index, date)[1] - 1 - self.lags
        if row < 0:
            first = label(self.index, self.lags)
            raise InputError(f"{date} is in the presample; the residuals begin with {first}")
        return row

    def align(self, table: object, what: str = "the series") -> Float[np.ndarray, "time ..."]:
        """One row per residual, and NaN where the table has none."""
        frame, dates = as_table(table, what, guess=False), self.index[self.lags :]
        dated = isinstance(frame.index, pd.PeriodIndex) and isinstance(dates, pd.PeriodIndex)
        if dated and (frame.index.freq != dates.freq or frame.index.has_duplicates):
            raise InputError(f"{what} must have the frequency of the data, with each date once")
        if not dated and len(frame) not in (len(self.index), len(dates)):
            raise InputError(
                f"without common dates, {what} needs {len(self.index)} rows like the data or "
                f"{len(dates)} like the shocks; it has {len(frame)}"
            )
        values = (frame.reindex(dates) if dated else frame.iloc[-len(dates) :]).to_numpy()
        return values[:, 0] if np.ndim(table) == 1 else values  # type: ignore[arg-type]
