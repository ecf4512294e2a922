"""Figures of a fit's shocks. Dates that were left out keep their place, and count in nothing."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Array

from jsvar.analysis.state.compute import run
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.names import Keys, selected
from jsvar.core.arrays import numeric, require
from jsvar.core.cumulants import cokurtosis, coskewness
from jsvar.core.smoothing.kernels import local_mean
from jsvar.display.canvas import Axes, Figure
from jsvar.display.series import quantile_panels, scree, time_panels
from jsvar.display.style import Style, checked


def shock_plot(state: State, shocks: Keys, axes: Axes, style: Style | None = None) -> Figure:
    unit = "standard deviations" if state.standardised else "the units of their fitted densities"
    return _over_time(state, {"": state.shocks}, shocks, axes, style, 0.0, f"Shocks, in {unit}")


def quantile_plot(state: State, shocks: Keys, axes: Axes, style: Style | None = None) -> Figure:
    (columns, names), style = selected(shocks, state.names, "shock"), checked(style)
    counted = state.shocks[state.kept][:, columns]
    return quantile_panels(counted, [style.shock(name) for name in names], axes, style)


def variance_plot(
    state: State,
    bandwidths: float | Sequence[float] | None,
    shocks: Keys,
    axes: Axes,
    style: Style | None = None,
) -> Figure:
    if bandwidths is None and "variances" in state.details:
        lines = {"Estimated variance": state.details["variances"] / state.structure.scale**2}
    else:
        widths = np.ravel(numeric(state.var.nobs**0.5 if bandwidths is None else bandwidths))
        require(lambda w: w.size and (w > 1).all(), "bandwidths must exceed one period", widths)
        lines = {f"Bandwidth {x:.3g}": _local_variances(state, x) for x in widths.tolist()}
    return _over_time(state, lines, shocks, axes, style, 1.0, "Variances of the shocks")


def singular_value_plot(state: State, axes: Axes, style: Style | None = None) -> Figure:
    residuals = np.asarray(state.var.residuals)
    whitened = np.linalg.solve(np.linalg.cholesky(state.model.covariance), residuals.T).T
    values = {
        label: np.linalg.svd(tensor.reshape(len(tensor), -1), compute_uv=False)
        for label, tensor in run(_tensors, whitened, state.var.weights).items()
    }
    if "singular_value" in state.details:
        own = state.details["singular_value"]
        values["Identified shocks"] = own[np.isfinite(own)]
    return scree(values, axes, checked(style))


def _over_time(
    state: State,
    lines: dict[str, np.ndarray],
    shocks: Keys,
    axes: Axes,
    style: Style | None,
    level: float,
    heading: str,
) -> Figure:
    (columns, names), style = selected(shocks, state.names, "shock"), checked(style)
    return time_panels(
        {label: np.asarray(paths)[:, columns] for label, paths in lines.items()},
        state.dates, [style.shock(name) for name in names], axes, level,
        left_out=~state.kept, heading=[heading], style=style,
    )  # fmt: skip


def _local_variances(state: State, bandwidth: float) -> np.ndarray:
    """NaN where no date that counts is within reach."""
    weights = np.ones(state.var.nobs) if state.var.weights is None else state.var.weights
    weighted = np.column_stack([state.shocks**2, np.ones(len(weights))]) * np.c_[weights]
    kernel = getattr(state.estimator, "variance_kernel", "epanechnikov")
    means = run(local_mean, weighted, bandwidth, kernel)
    return means[:, :-1] / np.where(means[:, -1:] > 1e-9 * weights.max(), means[:, -1:], np.nan)


def _tensors(whitened: Array, weights: Array | None) -> dict[str, Array]:
    return {
        "Coskewness": coskewness(whitened, weights),
        "Excess cokurtosis": cokurtosis(whitened, weights),
    }
