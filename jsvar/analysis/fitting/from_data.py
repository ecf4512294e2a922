"""`fit`: check the data, choose the lags, estimate, and say what is doubtful."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jsvar.analysis.fitting.fit import Fit
from jsvar.analysis.shocks.cautions import cautions_of
from jsvar.analysis.state.calendar import Calendar
from jsvar.analysis.state.caution import give
from jsvar.analysis.state.compute import run
from jsvar.analysis.state.fitted import State, largest_root
from jsvar.analysis.state.padding import to_shared_size
from jsvar.batch.progress import waiting
from jsvar.core.arrays import require_choice, require_count
from jsvar.core.padding import unpadded
from jsvar.core.var import (
    TRENDS,
    VAR,
    chosen_lags,
    criteria_by_order,
    least_squares,
    rows_needed,
    specify,
)
from jsvar.data.limits import check_model
from jsvar.data.sample import prepare
from jsvar.errors import InputError
from jsvar.estimators import METHODS, Cholesky, Estimate, Estimator
from jsvar.inference.bootstrap.bias import lost_variance
from jsvar.inference.structure import Structure

_CRITERIA = ("aic", "bic", "hq")
# A column that the others explain to this share of its size is redundant.
_COLLINEAR = 1e-11
_ALL = slice(None)


def fit(
    data: Any,
    lags: int | str | Sequence[int] = 4,
    method: str | Estimator = "hckml",
    trend: str = "c",
    exog: Any = None,
    dof_adjust: bool = False,
    *,
    max_lags: int | None = None,
    weights: ArrayLike | pd.Series | None = None,
) -> Fit:
    """Fit a VAR and identify its shocks.

    Args:
        data: A DataFrame, an array, or a fitted statsmodels VAR, which brings its own lags,
            trend and exogenous series.
        lags: A whole number; a list such as `[1, 2, 12]`; or "aic", "bic" or "hq" to choose among
            0 to `max_lags`.
        method: An estimator, or its class name in lower case.
        trend: "n" for none, "c" for a constant, "ct" and "ctt" for linear and quadratic trends.
        exog: Exogenous regressors, with one row per row of `data`.
        dof_adjust: Divide the covariance by T less the regressors per equation. This only
            rescales the result.
        max_lags: The longest order considered. Default: 12 (T/100)^¼, if the sample allows.
        weights: Relative weights on the observations, one per row of `data` or as a dated series.
            A date of weight zero is treated as if it had a dummy.
    """
    estimator = as_estimator(method)
    if all(hasattr(data, name) for name in ("k_ar", "endog", "trend", "model")):
        if exog is not None:
            raise InputError("a fitted statsmodels VAR brings its own exog; leave exog out")
        data, lags, trend, exog = _from_statsmodels(data)
    require_choice("trend", trend, TRENDS)
    table, regressors = prepare(data, exog)
    if weights is not None and isinstance(weights, pd.Series):
        weights = Calendar(table.index, 0).align(weights, "weights")
    criterion = lags.lower() if isinstance(lags, str) else None
    if criterion is None and max_lags is not None:
        raise InputError('max_lags belongs to lags="aic", "bic" or "hq"')
    if criterion is not None:
        require_choice("lag criterion", criterion, _CRITERIA)
        lags = int(_criteria(table, regressors, trend, max_lags, weights)[criterion].idxmin())
    options = trend, estimator, bool(dof_adjust), criterion, weights
    state = estimate_state(table, regressors, chosen_lags(lags), *options)  # type: ignore[arg-type]
    give(*cautions_of(state))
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
    lags: Sequence[int],
    trend: str,
    estimator: Estimator,
    dof_adjust: bool,
    lag_criterion: str | None = None,
    weights: ArrayLike | None = None,
) -> State:
    """Estimate from tables that `prepare` has checked, without warning of anything."""
    model = _specified(table, exog, lags, trend, weights)
    estimator = estimator.on_dates(Calendar(table.index, model.lags, tuple(table.columns)))
    with waiting("Fitting"):
        var, estimate = run(_estimate, *to_shared_size(estimator, model))
    var = unpadded(var, model.nobs, model.lags)
    estimate = estimate.resized(var.nobs, var.weights)
    if not np.isfinite(estimate.impact).all():
        raise InputError(
            f"{type(estimator).__name__} found no finite estimate: {estimator.failure()}"
        )
    if getattr(estimator, "uses_slopes", False) and largest_root(np.asarray(var.slopes)) >= 1:
        raise InputError(
            "long-run restrictions need a stable VAR, and this one has a root above 1. Take "
            "differences of the trending series, and cumulate their responses."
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
    scale = np.sqrt(lost_variance(var) if dof_adjust else 1.0)
    structure = Structure(np.eye(rank), np.asarray(scale))  # type: ignore[arg-type]
    names = tuple(f"shock{j + 1}" for j in range(rank))
    return State(
        table, exog, trend, dof_adjust, estimator, var, estimate, structure, names,
        lag_criterion=lag_criterion,
    )  # fmt: skip


def _specified(
    table: pd.DataFrame,
    exog: pd.DataFrame | None,
    lags: Sequence[int],
    trend: str,
    weights: ArrayLike | None,
) -> VAR:
    check_design(table, exog, lags, trend)
    with jax.enable_x64(True):
        model = specify(table.to_numpy(), list(lags), trend, _values(exog), weights)  # type: ignore[arg-type]
    if model.weights is not None:
        check_design(table, exog, lags, trend, np.asarray(model.weights) > 0)
    return model


def _estimate(estimator: Estimator, model: VAR) -> tuple[VAR, Estimate]:
    var = least_squares(model.series, model.deterministic, model.weights, model.mask)
    return estimator.identify(var)


def _criteria(
    table: pd.DataFrame,
    exog: pd.DataFrame | None,
    trend: str,
    max_lags: int | None,
    weights: ArrayLike | None = None,
) -> pd.DataFrame:
    rows, n = table.shape
    if max_lags is None:
        # Each equation keeps at least as many observations free as it has regressors.
        spare = rows - 2 * _terms(exog, trend) - n - 1
        max_lags = max(0, min(round(12 * (rows / 100) ** 0.25), spare // (2 * n + 1)))
    max_lags = require_count("max_lags", max_lags, least=0)
    model = _specified(table, exog, range(1, max_lags + 1), trend, weights)
    values = run(criteria_by_order, to_shared_size(Cholesky(), model)[1])
    return pd.DataFrame({name: values[name][: max_lags + 1] for name in _CRITERIA}).rename_axis(
        "lags"
    )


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
    needed = rows_needed(n, len(chosen), _terms(exog, trend)) + lags - len(chosen)
    if rows < needed:
        raise InputError(
            f"too few rows for {lags} lags: {n} variables need at least {needed} rows, "
            f"and the data have {rows}"
        )
    series, time = table.to_numpy(), np.arange(lags + 1.0, rows + 1)
    columns = {f"the {term} term": time**power for power, term in enumerate(TRENDS[trend])}
    for name, values in () if exog is None else exog.items():
        if not values.to_numpy()[lags:][kept].any():
            raise InputError(
                f"the exogenous series {name!r} is zero in the sample used, which starts after "
                f"the {lags} presample rows. Leave it out, or start earlier."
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
