"""The results as one JSON object, for other programs."""

import dataclasses
import json
import math
from typing import Any

import numpy as np
import pandas as pd

import jsvar
from jsvar.analysis.fitting.fit import state_of_fit
from jsvar.analysis.hypotheses.anderson_rubin import AndersonRubin
from jsvar.analysis.storage.estimator_json import method_name
from jsvar.reporting.results import Results


def record(results: Results, files: list[str]) -> str:
    """Strict JSON: whatever is not finite is null. Matrices are variable × shock."""
    content = {"version": jsvar.__version__} | _model(results)
    content |= _estimate(results) if results.identified_set is None else _set(results)
    content["responses"] = {
        "horizon": len(results.responses.values) - 1,
        "cumulative": results.responses.cumulative,
        "scale": results.scales,
        "levels": results.levels,
        "band": results.band or results.responses._uncertainty.kinds[0],
        "scaling": results.responses.scaling,
    }
    content |= {name: part for name, part in _parts(results).items() if part is not None}
    content["cautions"] = [
        {"cause": each.cause, "message": each.message, "category": each.category.__name__}
        for each in results.cautions
    ]
    content |= {"warnings": list(map(str, results.warnings)), "files": files}
    return json.dumps(_plain(content), indent=1, allow_nan=False)


def _model(results: Results) -> dict[str, Any]:
    fit, state = results.fit, state_of_fit(results.fit)
    method = method_name(fit.estimator).lower()
    return {
        "method": method if results.identified_set is None else "signrestricted",
        "variables": state.variables,
        "shocks": state.names,
        "lags": fit.lags,
        "lags_used": state.lags,
        "trend": fit.trend,
        "exogenous": [] if state.exog is None else list(state.exog),
        "nobs": fit.nobs,
        "start": str(state.dates[0]),
        "end": str(state.dates[-1]),
        "excluded": list(map(str, state.dates[~state.kept])),
    }


def _estimate(results: Results) -> dict[str, Any]:
    fit = results.fit
    return {
        "objective": fit.objective,
        "loglik": fit.loglik,
        "converged": fit.converged,
        "impact": fit.impact.to_numpy(),
        "impact_se": results.inference.impact_se.to_numpy(),
        "standard_errors": "sandwich" if results.bootstrap is None else "bootstrap",
        "rotation": fit.rotation,
        "details": fit.details.to_dict("list"),
    }


def _set(results: Results) -> dict[str, Any]:
    assert results.identified_set is not None
    ends = results.identified_set.irf(0)
    found = {"lower": ends.lower[0], "upper": ends.upper[0], "share": results.identified_set.share}
    return {"identified_set": found | {"representative": results.fit.impact.to_numpy()}}


def _parts(results: Results) -> dict[str, Any]:
    """What was asked for, and None for the rest."""
    draws, robust, test = results.bootstrap, results.robust, ("statistic", "df", "pvalue", "table")
    instruments = results.instrument_tests.items()
    parts: dict[str, Any] = {
        "diagnostics": results.diagnostics,
        "break_test": _fields(results.break_test, *test, "periods"),
        "sign_test": _fields(results.sign_test, *test, "support_pvalue", "verdict", "shocks"),
        "instrument_test": {name: _fields(x, *test, "shock") for name, x in instruments} or None,
        "volatility_test": results.volatility_test,
        "chow_test": results.chow_test,
        "rank_test": _fields(results.rank_test, "rank", "table"),
    }
    if draws is not None:
        counts = {"draws": len(draws), "failed": draws.failed}
        parts["bootstrap"] = counts | dataclasses.asdict(draws.settings)
    if (fits := results.comparison) is not None:
        parts["comparison"] = {"verdict": fits.verdict, "pairs": fits.to_frame()}
    if robust is not None:
        own = ("unit", "wald", "bounded") if isinstance(robust, AndersonRubin) else ()
        parts["robust_irf"] = {"scale": []} | (_fields(robust, "level", "scaling", *own) or {})
    return parts


def _fields(result: object, *names: str) -> dict[str, Any] | None:
    return None if result is None else {name: getattr(result, name) for name in names}


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        value = value.reset_index() if any(value.index.names) else value
        return _plain(value.to_dict("records"))
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    missing = value is pd.NA or (isinstance(value, float) and not math.isfinite(value))
    return None if missing else value
