"""Structural VARs identified by non-Gaussianity, on JAX."""

import importlib
from typing import Any

from jsvar.errors import (
    ConvergenceWarning,
    DataWarning,
    IdentificationWarning,
    InputError,
    JsvarWarning,
    StabilityWarning,
)

__version__ = "0.1.0"

# Names load on first use: `jsvar --help` needs no JAX, and the array level needs no pandas.
_HOMES = {
    "jsvar.analysis.fitting.bootstrap": ["Bootstrap"],
    "jsvar.analysis.hypotheses.breaks": ["break_table", "break_test"],
    "jsvar.analysis.hypotheses.diagnostics": ["diagnose"],
    "jsvar.analysis.fitting.from_data": ["fit", "select_lags"],
    "jsvar.analysis.fitting.fit": ["Fit"],
    "jsvar.analysis.studies.monte_carlo": ["monte_carlo"],
    "jsvar.analysis.hypotheses.rank": ["rank_test"],
    "jsvar.analysis.outputs.responses": ["Responses", "plot_responses"],
    "jsvar.analysis.hypotheses.restrictions": [
        "long_run_test",
        "recursive_test",
        "rotation_test",
        "zero_test",
    ],
    "jsvar.analysis.hypotheses.weak_identification": ["robust_irf", "score_test"],
    "jsvar.analysis.fitting.load": ["load"],
    "jsvar.analysis.studies.results": ["Study"],
    "jsvar.batch": ["replicate"],
    "jsvar.core.alignment": ["align", "amari_distance", "lms_normalise"],
    "jsvar.core.responses": ["impulse_responses"],
    "jsvar.core.solve": ["Newton", "Optax"],
    "jsvar.core.var": ["fit_var", "whiten"],
    "jsvar.data.files.reader": ["read"],
    "jsvar.data.transforms": ["transform"],
    "jsvar.display.tables": ["to_latex"],
    "jsvar.estimators": [
        *("Cholesky", "Estimate", "Estimator", "FastICA", "GMM", "HCKML", "HOSVD", "JADE", "KML"),
        *("ML", "PML", "RotationEstimator", "SeparableEstimator", "TSVD", "TVKML"),
    ],
}
_HOME = {name: module for module, names in _HOMES.items() for name in names}
_MODULES = ["batch", "cumulants", "datasets", "densities", "rotations", "simulation"]

__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "IdentificationWarning",
    "InputError",
    "JsvarWarning",
    "StabilityWarning",
]
__all__ += [*_HOME, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"jsvar.{name}")
    if name not in _HOME:
        raise AttributeError(f"module 'jsvar' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(_HOME[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
