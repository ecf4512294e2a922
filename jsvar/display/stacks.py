"""Decompositions, as parts stacked in one panel for each variable."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jsvar.display import canvas
from jsvar.display.canvas import PLAIN, Figure, wrapped


def share_stacks(
    shares: np.ndarray,
    variables: Sequence[str],
    parts: Sequence[str],
    colours: Sequence[str],
    axes: Any = None,
) -> Figure:
    """`shares` is step × variable × part."""
    count = len(variables)
    across = count if count <= 4 else max(k for k in (1, 2, 3, 4) if count % k == 0)
    size = (2.35, 2.1) if across > 1 else (6.0, 1.4)
    figure, grid = canvas.panels(count // across, across, axes, size, sharey=True)
    for i, ax in enumerate(grid.flat):
        handles = _stack(ax, np.arange(len(shares) + 1) + 0.5, 100 * shares[:, i], colours)
        canvas.whole_steps(ax, 0.5, len(shares) + 0.5)
        ax.set_ylim(0, 100)
        ax.set_title(wrapped(variables[i]), **PLAIN)
    for ax in grid[:, 0]:
        ax.set_ylabel("Percent of variance", **PLAIN)
    for ax in grid[-1]:
        ax.set_xlabel("Steps ahead", **PLAIN)
    canvas.legend(grid, list(zip(handles, parts, strict=True)), axes is None)
    return figure


def history_stacks(
    contributions: np.ndarray,
    total: np.ndarray,
    dates: pd.Index,
    variables: Sequence[str],
    parts: Sequence[str],
    colours: Sequence[str],
    axes: Any = None,
) -> Figure:
    """`contributions` is date × variable × part, and `total` the data less their baseline."""
    figure, grid = canvas.panels(len(variables), 1, axes, (7.0, 1.75))
    times = canvas.times(dates)
    half = (times[1] - times[0]) / 2
    edges = np.append(times - half, times[-1] + half)
    for i, ax in enumerate(grid.flat):
        handles = _stack(ax, edges, contributions[:, i].clip(min=0), colours)
        _stack(ax, edges, contributions[:, i].clip(max=0), colours)
        (line,) = ax.plot(times, total[:, i], color="black", linewidth=0.7)
        canvas.zero_line(ax)
        canvas.time_axis(ax, edges)
        ax.set_ylabel(wrapped(variables[i], 22), **PLAIN)
    if axes is None:
        figure.align_ylabels()
    entries = [*zip(handles, parts, strict=True), (line, "Data less baseline")]
    canvas.legend(grid, entries, axes is None)
    return figure


def _stack(ax: Any, edges: np.ndarray, parts: np.ndarray, colours: Sequence[str]) -> list[Any]:
    """Touching bars, each part as one shape, which stays quick for long samples."""
    levels = np.cumsum(np.pad(parts, ((0, 0), (1, 0))), axis=1)
    levels = np.vstack([levels, levels[-1]]).T
    style = {"step": "post", "linewidth": 0, "alpha": 0.85}
    return [
        ax.fill_between(edges, levels[j], levels[j + 1], color=colour, **style)
        for j, colour in enumerate(colours)
    ]
