"""`fit`: check the data, choose the lags, estimate, and say what is doubtful."""

from typing import Any

import numpy as np
import pandas as pd

from jsvar.analysis.fitting.fit import Fit
from jsvar.analysis.shocks.cautions import doubts
from jsvar.analysis.state.compute import run, warn
from jsvar.analysis.state.fitted import State
from jsvar.core.arrays import require_choice, require_count
from jsvar.core.var import TRENDS, VAR, fit_var, information_criteria, rows_needed
from jsvar.data.limits import check_model
from jsvar.data.sample import prepare
from jsvar.errors import InputError
from jsvar.estimators import METHODS, Estimate, Estimator
from jsvar.inference.structure import Structure

_CRITERIA = ("aic", "bic", "hq")
# A column that the others explain to this share of its size is redundant.
_COLLINEAR = 1e-11


def fit(
    data: Any,
    lags: int | str = 4,
    method: str | Estimator = "hckml",
    trend: str = "c",
    exog: Any = None,
    dof_adjust: bool = False,
    *,
    max_lags: int | None = None,
) -> Fit:
    """Fit a VAR and identify its shocks.

    Args:
        data: A DataFrame, an array, or a fitted statsmodels VAR, which brings its own lags,
            trend and exogenous series.
        lags: A whole number, or "aic", "bic" or "hq" to choose among 0 to `max_lags`.
        method: An estimator, or its class name in lower case.
        trend: "n" for none, "c" for a constant, "ct" and "ctt" for linear and quadratic trends.
        exog: Exogenous regressors, with one row per row of `data`.
        dof_adjust: Divide the covariance by T less the regressors per equation. This only
            rescales the result.
        max_lags: The longest order considered. Default: 12 (T/100)^¼, if the sample allows.
    """
    estimator = as_estimator(method)
    if all(hasattr(data, name) for name in ("k_ar", "endog", "trend", "model")):
        if exog is not None:
            raise InputError("a fitted statsmodels VAR brings its own exog; leave exog out")
        data, lags, trend, exog = _from_statsmodels(data)
    require_choice("trend", trend, TRENDS)
    table, regressors = prepare(data, exog)
    criterion = lags.lower() if isinstance(lags, str) else None
    if criterion is None and max_lags is not None:
        raise InputError('max_lags belongs to lags="aic", "bic" or "hq"')
    if criterion is not None:
        require_choice("lag criterion", criterion, _CRITERIA)
        lags = int(_criteria(table, regressors, trend, max_lags)[criterion].idxmin())
    order = require_count("lags", lags, least=0)
    state = estimate_state(table, regressors, order, trend, estimator, bool(dof_adjust), criterion)
    for category, message in doubts(state):
        warn(message, category)
    return Fit(state)


def select_lags(
    data: Any, max_lags: int | None = None, trend: str = "c", exog: Any = None
) -> pd.DataFrame:
    """AIC, BIC and HQ for each order on a common sample; `.idxmin()` gives their choices."""
    require_choice("trend", trend, TRENDS)
    return _criteria(*prepare(data, exog), trend, max_lags)


def as_estimator(method: Any) -> Estimator:
    if isinstance(method, type) and issubclass(method, Estimator):
        return method()
    if isinstance(method, Estimator):
        return method
    name = method.lower().replace("-", "") if isinstance(method, str) else None
    require_choice("method", name if name in METHODS else method, METHODS)
    return METHODS[str(name)]()


def estimate_state(
    table: pd.DataFrame,
    exog: pd.DataFrame | None,
    lags: int,
    trend: str,
    estimator: Estimator,
    dof_adjust: bool,
    lag_criterion: str | None = None,
) -> State:
    """Estimate from tables that `prepare` has checked, without warning of anything."""
    check_design(table, exog, lags, trend)
    var, estimate = run(_estimate, estimator, table.to_numpy(), lags, trend, _values(exog))
    if not np.isfinite(estimate.impact).all():
        raise InputError(
            f"{type(estimator).__name__} found no finite estimate: its criterion is not finite "
            "for these residuals. Check its options, and the data for extreme values."
        )
    return state_of(table, exog, trend, dof_adjust, estimator, var, estimate, lag_criterion)


def state_of(
    table: pd.DataFrame,
    exog: pd.DataFrame | None,
    trend: str,
    dof_adjust: bool,
    estimator: Estimator,
    var: VAR,
    estimate: Estimate,
    lag_criterion: str | None = None,
) -> State:
    """An estimate with its default labels."""
    rank = estimate.impact.shape[1]
    scale = np.sqrt(var.nobs / (var.nobs - dof_adjust * len(var.coefficients)))
    structure = Structure(np.eye(rank), np.asarray(scale))  # type: ignore[arg-type]
    names = tuple(f"shock{j + 1}" for j in range(rank))
    return State(
        table, exog, trend, dof_adjust, estimator, var, estimate, structure, names,
        lag_criterion=lag_criterion,
    )  # fmt: skip


def _estimate(
    estimator: Estimator, series: Any, lags: int, trend: str, exog: Any
) -> tuple[VAR, Estimate]:
    return estimator.identify(fit_var(series, lags, trend, exog))


def _criteria(
    table: pd.DataFrame, exog: pd.DataFrame | None, trend: str, max_lags: int | None
) -> pd.DataFrame:
    rows, n = table.shape
    if max_lags is None:
        # Each equation keeps at least as many observations free as it has regressors.
        spare = rows - 2 * _terms(exog, trend) - n - 1
        max_lags = max(0, min(round(12 * (rows / 100) ** 0.25), spare // (2 * n + 1)))
    max_lags = require_count("max_lags", max_lags, least=0)
    check_design(table, exog, max_lags, trend)
    values = run(information_criteria, table.to_numpy(), max_lags, trend, _values(exog))
    return pd.DataFrame({name: values[name] for name in _CRITERIA}).rename_axis("lags")


def check_design(table: pd.DataFrame, exog: pd.DataFrame | None, lags: int, trend: str) -> None:
    """Refuse too few rows, and name any column that those before it determine."""
    rows, n = table.shape
    check_model(rows, n, lags)
    needed = rows_needed(n, lags, _terms(exog, trend))
    if rows < needed:
        raise InputError(
            f"too few rows for {lags} lags: {n} variables need at least {needed} rows, "
            f"and the data have {rows}"
        )
    series, time = table.to_numpy(), np.arange(lags + 1.0, rows + 1)
    columns = {f"the {term} term": time**power for power, term in enumerate(TRENDS[trend])}
    for name, values in () if exog is None else exog.items():
        columns[f"the exogenous series {name!r}"] = values.to_numpy()[lags:]
    for lag in (*range(1, lags + 1), 0):
        for j, name in enumerate(table.columns):
            columns[f"lag {lag} of {name!r}" if lag else repr(name)] = series[lags - lag :][
                : len(time), j
            ]
    design = np.column_stack(list(columns.values()))
    design = design / np.maximum(np.abs(design).max(axis=0), np.finfo(float).tiny)
    own = np.abs(np.diag(np.linalg.qr(design, mode="r")))
    redundant = np.flatnonzero(own <= _COLLINEAR * np.linalg.norm(design, axis=0))
    if len(redundant):
        raise InputError(
            f"{list(columns)[redundant[0]]} is an exact linear function of the other series, "
            "their lags or the trend terms, so the VAR is singular. Leave out the redundant series."
        )


def _from_statsmodels(results: Any) -> tuple[pd.DataFrame, int, str, pd.DataFrame | None]:
    table = pd.DataFrame(np.asarray(results.endog), results.model.data.row_labels, results.names)
    exog = results.model.exog
    if exog is not None:
        exog = np.asarray(exog).reshape(len(table), -1)
        names = results.exog_names[results.k_trend :][: exog.shape[1]]
        exog = pd.DataFrame(exog, table.index, names)
    return table, int(results.k_ar), results.trend, exog


def _terms(exog: pd.DataFrame | None, trend: str) -> int:
    return len(TRENDS[trend]) + (0 if exog is None else exog.shape[1])


def _values(exog: pd.DataFrame | None) -> np.ndarray | None:
    return None if exog is None else exog.to_numpy()
