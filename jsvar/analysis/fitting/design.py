"""Refuse regressors that least squares cannot use."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jsvar.core.var import TRENDS, rows_needed
from jsvar.data.limits import check_model
from jsvar.errors import InputError

# A column that the others explain to this share of its size is redundant.
_COLLINEAR = 1e-11
_ALL = slice(None)


def check_design(
    table: pd.DataFrame,
    exog: pd.DataFrame | None,
    chosen: Sequence[int],
    trend: str,
    kept: np.ndarray | slice = _ALL,
) -> None:
    """Refuse too few rows, and name any column that those before it determine."""
    (rows, n), lags = table.shape, chosen[-1] if chosen else 0
    check_model(rows, n, lags)
    needed = rows_needed(n, len(chosen), count_terms(exog, trend)) + lags - len(chosen)
    if rows < needed:
        raise InputError(
            f"too few rows for {lags} lags: {n} variables need at least {needed} rows, "
            f"and the data have {rows}"
        )
    series, time = table.to_numpy(), np.arange(lags + 1.0, rows + 1)
    columns = {f"the {term} term": time**power for power, term in enumerate(TRENDS[trend])}
    for name, values in () if exog is None else exog.items():
        if not values.to_numpy()[lags:][kept].any():
            lacking = "" if kept is _ALL else " and lacks the excluded dates"
            raise InputError(
                f"the exogenous series {name!r} is zero in the sample used, which starts after "
                f"the {lags} presample rows{lacking}. Leave it out, or change the sample."
            )
        columns[f"the exogenous series {name!r}"] = values.to_numpy()[lags:]
    for lag in (*chosen, 0):
        for j, name in enumerate(table.columns):
            columns[f"lag {lag} of {name!r}" if lag else repr(name)] = series[lags - lag :][
                : len(time), j
            ]
    design = np.column_stack(list(columns.values()))[kept]
    design = design / np.maximum(np.abs(design).max(axis=0), np.finfo(float).tiny)
    own = np.abs(np.diag(np.linalg.qr(design, mode="r")))
    redundant = np.flatnonzero(own <= _COLLINEAR * np.linalg.norm(design, axis=0))
    if len(redundant):
        raise InputError(
            f"{list(columns)[redundant[0]]} is an exact linear function of the other series, "
            "their lags or the trend terms, so the VAR is singular. Leave out the redundant series."
        )


def count_terms(exog: pd.DataFrame | None, trend: str) -> int:
    return len(TRENDS[trend]) + (0 if exog is None else exog.shape[1])
