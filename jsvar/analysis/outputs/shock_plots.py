"""Figures of a fit's shocks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jsvar.analysis.state.compute import run
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.names import Keys, selected
from jsvar.core.arrays import numeric, require
from jsvar.core.cumulants import cokurtosis, coskewness
from jsvar.core.kernels import local_mean
from jsvar.display.canvas import Axes, Figure
from jsvar.display.series import quantile_panels, scree, time_panels


def shock_plot(state: State, shocks: Keys, axes: Axes) -> Figure:
    columns, names = selected(shocks, state.names, "shock")
    return time_panels({"": state.shocks[:, columns]}, state.dates, names, axes)


def quantile_plot(state: State, shocks: Keys, axes: Axes) -> Figure:
    columns, names = selected(shocks, state.names, "shock")
    return quantile_panels(state.shocks[:, columns], names, axes)


def variance_plot(
    state: State, bandwidths: float | Sequence[float] | None, shocks: Keys, axes: Axes
) -> Figure:
    columns, names = selected(shocks, state.names, "shock")
    if bandwidths is None and "variances" in state.details:
        lines = {"Estimated variance": state.details["variances"] / state.structure.scale**2}
    else:
        widths = np.ravel(numeric(state.var.nobs**0.5 if bandwidths is None else bandwidths))
        require(lambda w: w.size and (w > 1).all(), "bandwidths must exceed one period", widths)
        kernel = getattr(state.estimator, "variance_kernel", "epanechnikov")
        lines = {
            f"Bandwidth {width:.3g}": run(local_mean, state.shocks**2, width, kernel)
            for width in widths.tolist()
        }
    chosen = {label: np.asarray(paths)[:, columns] for label, paths in lines.items()}
    return time_panels(chosen, state.dates, names, axes, level=1.0)


def singular_value_plot(state: State, axes: Axes) -> Figure:
    residuals = np.asarray(state.var.residuals)
    whitened = np.linalg.solve(np.linalg.cholesky(state.model.covariance), residuals.T).T
    values = {
        label: np.linalg.svd(tensor.reshape(len(tensor), -1), compute_uv=False)
        for label, tensor in run(_tensors, whitened).items()
    }
    if "singular_value" in state.details:
        own = state.details["singular_value"]
        values["Identified shocks"] = own[np.isfinite(own)]
    return scree(values, axes)


def _tensors(whitened: Any) -> dict[str, Any]:
    return {"Coskewness": coskewness(whitened), "Excess cokurtosis": cokurtosis(whitened)}
