"""The results as one JSON object, for other programs."""

import dataclasses
import json
import math
from typing import Any

import numpy as np
import pandas as pd

import jsvar
from jsvar.analysis.outputs.uncertainty import Linearised, Sampled
from jsvar.reporting.results import Results


def record(results: Results, files: list[str]) -> str:
    """Strict JSON: whatever is not finite is null. Matrices are variable × shock."""
    fit, draws = results.fit, results.bootstrap
    content = {
        "version": jsvar.__version__,
        "method": type(fit.estimator).__name__.lower(),
        "variables": list(fit.impact.index),
        "shocks": list(fit.impact.columns),
        "lags": fit.lags,
        "trend": fit.trend,
        "nobs": fit.nobs,
        "start": str(fit.residuals.index[0]),
        "end": str(fit.residuals.index[-1]),
        "objective": fit.objective,
        "loglik": fit.loglik,
        "converged": fit.converged,
        "impact": fit.impact.to_numpy(),
        "impact_se": results.inference.impact_se.to_numpy(),
        "standard_errors": "sandwich" if draws is None else "bootstrap",
        "rotation": fit.rotation,
        "responses": {
            "horizon": len(results.responses.values) - 1,
            "cumulative": results.responses.cumulative,
            "scale": results.scales,
            "levels": results.levels,
            "band": results.band or (Linearised if draws is None else Sampled).kinds[0],
        },
    }
    if results.robust is not None:
        content["robust_irf"] = {"level": results.robust.level, "scale": []}
    if draws is not None:
        counts = {"draws": len(draws), "failed": draws.failed}
        content["bootstrap"] = counts | dataclasses.asdict(draws.settings)
    if results.diagnostics is not None:
        content["diagnostics"] = results.diagnostics
    if (test := results.break_test) is not None:
        keys = ("statistic", "df", "pvalue", "periods", "table")
        content["break_test"] = {key: getattr(test, key) for key in keys}
    if (rank := results.rank_test) is not None:
        content["rank_test"] = {"rank": rank.rank, "table": rank.to_frame()}
    content |= {"warnings": results.warnings, "files": files}
    return json.dumps(_plain(content), indent=1, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return _plain(value.to_dict("records"))
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    missing = value is pd.NA or (isinstance(value, float) and not math.isfinite(value))
    return None if missing else value
