"""Paths over horizons, with one panel for each variable and shock."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jsvar.display import canvas
from jsvar.display.canvas import PLAIN, Figure, wrapped

_DASHES = ("-", "--", "-.", ":")


@dataclass(frozen=True)
class Layer:
    """A line and its bands, each step × variable × shock and NaN where there is nothing to draw.

    `outlined` bands are two dashed lines, through which those of another layer can be seen.
    Where `values` are a bias-corrected centre, the plain `estimate` is drawn thinly beside them.
    """

    values: np.ndarray | None
    bands: Mapping[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    label: str | None = None
    outlined: bool = False
    estimate: np.ndarray | None = None


def path_grid(
    layers: Sequence[Layer],
    variables: Sequence[str],
    shocks: Sequence[str],
    axes: Any = None,
    *,
    first: int = 0,
    step: str = "Horizon",
    common_scale: bool = True,
) -> Figure:
    """Variables in rows and shocks in columns. With `common_scale` a row has one axis."""
    sharey: Any = "row" if common_scale else False
    figure, grid = canvas.panels(len(variables), len(shocks), axes, sharey=sharey)
    entries: dict[str, Any] = {}
    last = first + max(len(_any_path(layer)) for layer in layers) - 1
    for (i, j), ax in np.ndenumerate(grid):
        for place, layer in enumerate(layers):
            entries |= _draw(ax, layer, (slice(None), i, j), first, place)
        canvas.zero_line(ax)
        canvas.whole_steps(ax, first, last)
        ax.locator_params(axis="y", nbins=5)
    for ax, name in zip(grid[0], shocks, strict=True):
        ax.set_title(wrapped(name), **PLAIN)
    for ax, name in zip(grid[:, 0], variables, strict=True):
        ax.set_ylabel(wrapped(name, 22), **PLAIN)
    for ax in grid[-1]:
        ax.set_xlabel(step, **PLAIN)
    if axes is None:
        figure.align_ylabels(grid[:, 0])
    canvas.legend(grid, [(handle, label) for label, handle in entries.items()], axes is None)
    return figure


def _any_path(layer: Layer) -> np.ndarray:
    return next(iter(layer.bands.values()))[0] if layer.values is None else layer.values


def _draw(ax: Any, layer: Layer, panel: tuple, first: int, place: int) -> dict[str, Any]:
    """Draw one layer in one panel, and return its entries for the legend."""
    from matplotlib.patches import Patch

    colour, count = canvas.colour(place), len(_any_path(layer))
    # A single step has no width, so it is drawn as a short bar.
    steps = first + (np.arange(count) if count > 1 else np.array([-0.2, 0.2]))
    path = lambda array: np.broadcast_to(array[panel], steps.shape)
    entries: dict[str, Any] = {}
    if layer.values is not None:
        style = {"color": colour, "linewidth": 1.4, "linestyle": _DASHES[place % len(_DASHES)]}
        (line,) = ax.plot(steps, path(layer.values), zorder=3, **style)
        entries |= {layer.label: line} if layer.label else {}
        if layer.estimate is not None:
            thin = {"color": colour, "linewidth": 0.8, "linestyle": (0, (1, 1.2))}
            (plain,) = ax.plot(steps, path(layer.estimate), zorder=3, **thin)
            entries |= {} if layer.label else {"Bias-corrected": line}
            entries[f"{layer.label}, estimate" if layer.label else "Estimate"] = plain
    for depth, (label, (lower, upper)) in enumerate(layer.bands.items()):
        if layer.outlined:
            ends = np.column_stack([path(lower), path(upper)])
            entries[label] = ax.plot(steps, ends, color=colour, linewidth=1, linestyle="--")[0]
            continue
        ax.fill_between(steps, path(lower), path(upper), color=colour, alpha=0.17, linewidth=0)
        # Bands lie on top of each other, so the legend's patches darken as they do.
        entries[label] = Patch(color=colour, alpha=1 - 0.83 ** (depth + 1), linewidth=0)
    return entries
