"""`fit`: check the data, choose the lags, estimate, and say what is doubtful."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import jax
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jsvar.analysis.fitting.design import check_design, count_terms
from jsvar.analysis.fitting.dummies import with_dummies
from jsvar.analysis.fitting.fit import Fit
from jsvar.analysis.shocks.cautions import cautions_of
from jsvar.analysis.state.calendar import Calendar
from jsvar.analysis.state.caution import give
from jsvar.analysis.state.compute import run
from jsvar.analysis.state.estimation import estimated
from jsvar.analysis.state.fitted import State, largest_root
from jsvar.analysis.state.padding import to_shared_size
from jsvar.analysis.state.spans import Spans, covered, each_span
from jsvar.batch.progress import waiting
from jsvar.core.arrays import require_choice, require_count
from jsvar.core.var import (
    TRENDS,
    VAR,
    chosen_lags,
    criteria_by_order,
    rows_needed,
    specify,
)
from jsvar.core.weights import checked_weights
from jsvar.data.sample import Data, prepare
from jsvar.errors import InputError
from jsvar.estimators import METHODS, Cholesky, Estimate, Estimator
from jsvar.inference.bootstrap.bias import lost_variance
from jsvar.inference.structure import Structure

if TYPE_CHECKING:
    from statsmodels.tsa.vector_ar.var_model import VARResults

_CRITERIA = ("aic", "bic", "hq")
# Equal to 4 and "c", but objects of their own, so that `is` tells whether they were passed.
_LAGS: int = type("int", (int,), {})(4)
_TREND: str = type("str", (str,), {})("c")


def fit(
    data: "Data | VARResults",
    lags: int | str | Sequence[int] = _LAGS,
    method: str | Estimator = "hckml",
    trend: str = _TREND,
    exog: Data | None = None,
    dof_adjust: bool = False,
    *,
    max_lags: int | None = None,
    weights: ArrayLike | pd.Series | None = None,
    exclude: Spans = None,
    dummies: Spans = None,
    seasonal: bool | int = False,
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
        exclude: Dates and spans to leave out, as in `["1987-10", ("2020-03", "2020-08")]`. The
            VAR is that with a dummy for each date, so their values still serve as lags. They
            count neither in identification nor in the draws, and outputs keep them.
        dummies: Dates and spans, each of which gets one regressor that is 1 there and 0 elsewhere;
            or a dict from a regressor's name to its dates.
        seasonal: True adds dummies for the quarter, month or weekday. A number is the length of
            the cycle in rows.
    """
    estimator = as_estimator(method)
    if all(hasattr(data, name) for name in ("k_ar", "endog", "trend", "model")):
        if exog is not None:
            raise InputError("a fitted statsmodels VAR brings its own exog; leave exog out")
        _check_agreement(data, lags, trend)
        data, lags, trend, exog = _from_statsmodels(data)
    lags, trend = 4 if lags is _LAGS else lags, "c" if trend is _TREND else trend
    require_choice("trend", trend, TRENDS)
    table, regressors = prepare(data, exog)
    regressors = with_dummies(table, regressors, dummies, seasonal, trend != "n")
    if isinstance(weights, pd.Series):
        weights = Calendar(table.index, 0).align(weights, "weights")
    spans = each_span(exclude, "exclude")
    criterion = lags.lower() if isinstance(lags, str) else None
    if criterion is None and max_lags is not None:
        raise InputError('max_lags belongs to lags="aic", "bic" or "hq"')
    if criterion is not None:
        require_choice("lag criterion", criterion, _CRITERIA)
        criteria = _criteria(table, regressors, trend, max_lags, weights, spans)
        lags = int(criteria[criterion].idxmin())
    chosen = chosen_lags(lags)  # type: ignore[arg-type]
    for span in spans:
        covered(table.index, chosen[-1] if chosen else 0, span, "exclude")
    weights = _without(spans, weights, table, regressors, chosen, trend)
    options = trend, estimator, bool(dof_adjust), criterion, weights
    state = estimate_state(table, regressors, chosen, *options)
    give(*cautions_of(state))
    return Fit(state)


def select_lags(
    data: Data,
    max_lags: int | None = None,
    trend: str = "c",
    exog: Data | None = None,
    *,
    exclude: Spans = None,
    dummies: Spans = None,
    seasonal: bool | int = False,
) -> pd.DataFrame:
    """AIC, BIC and HQ for each order on a common sample; `.idxmin()` gives their choices."""
    require_choice("trend", trend, TRENDS)
    table, regressors = prepare(data, exog)
    regressors = with_dummies(table, regressors, dummies, seasonal, trend != "n")
    return _criteria(table, regressors, trend, max_lags, None, each_span(exclude, "exclude"))


def as_estimator(method: object) -> Estimator:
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
        var, estimate = estimated(estimator, model)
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


def _without(
    spans: Sequence[object],
    weights: ArrayLike | None,
    table: pd.DataFrame,
    exog: pd.DataFrame | None,
    chosen: Sequence[int],
    trend: str,
) -> ArrayLike | None:
    """The weights, with zeros at the excluded dates."""
    if not spans:
        return weights
    check_design(table, exog, chosen, trend)
    lags = chosen[-1] if chosen else 0
    kept = ~np.any([covered(table.index, 0, span, "exclude") for span in spans], axis=0)[lags:]
    needed = rows_needed(table.shape[1], len(chosen), count_terms(exog, trend)) - len(chosen)
    if kept.sum() < needed:
        raise InputError(
            f"too many dates are excluded: {kept.sum()} of {len(kept)} observations remain, and "
            f"this VAR needs at least {needed}"
        )
    given = checked_weights(weights, len(kept), needed, float, presample=lags)  # type: ignore[arg-type]
    return kept * (1.0 if given is None else np.asarray(given))


def _criteria(
    table: pd.DataFrame,
    exog: pd.DataFrame | None,
    trend: str,
    max_lags: int | None,
    weights: ArrayLike | None,
    spans: Sequence[object],
) -> pd.DataFrame:
    rows, n = table.shape
    if max_lags is None:
        # Each equation keeps at least as many observations free as it has regressors.
        excluded = np.any([covered(table.index, 0, span, "exclude") for span in spans], axis=0)
        spare = rows - int(excluded.sum()) - 2 * count_terms(exog, trend) - n - 1
        max_lags = max(0, min(round(12 * (rows / 100) ** 0.25), spare // (2 * n + 1)))
    max_lags = require_count("max_lags", max_lags, least=0)
    design = table, exog, range(1, max_lags + 1), trend
    model = _specified(*design, _without(spans, weights, *design))
    values = run(criteria_by_order, to_shared_size(Cholesky(), model)[1])
    return pd.DataFrame({name: values[name][: max_lags + 1] for name in _CRITERIA}).rename_axis(
        "lags"
    )


def _check_agreement(results: "VARResults", lags: int | str | Sequence[int], trend: str) -> None:
    """A fitted statsmodels VAR brings its own model, which the options must not contradict."""
    order = int(results.k_ar)
    same = not isinstance(lags, str) and list(chosen_lags(lags)) == list(range(1, order + 1))
    for name, given, own, agrees in (
        ("lags", lags, order, lags is _LAGS or same),
        ("trend", trend, results.trend, trend is _TREND or trend == results.trend),
    ):
        if not agrees:
            raise InputError(
                f"{name}={given!r} contradicts the fitted statsmodels VAR, which has "
                f"{name}={own!r}. Leave {name} out, or pass the data in place of the fit."
            )


def _from_statsmodels(results: "VARResults") -> tuple[pd.DataFrame, int, str, pd.DataFrame | None]:
    table = pd.DataFrame(np.asarray(results.endog), results.model.data.row_labels, results.names)
    exog = results.model.exog
    if exog is not None:
        exog = np.asarray(exog).reshape(len(table), -1)
        names = results.exog_names[results.k_trend :][: exog.shape[1]]
        exog = pd.DataFrame(exog, table.index, names)
    return table, int(results.k_ar), results.trend, exog


def _values(exog: pd.DataFrame | None) -> np.ndarray | None:
    return None if exog is None else exog.to_numpy()
