"""Decompositions, as parts stacked in one panel for each variable."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jsvar.display import canvas
from jsvar.display.canvas import PLAIN, Artist, Axes, Figure, Panel, wrapped
from jsvar.display.style import Style

# Each part's name, and its fill from `Style.area`.
Parts = Sequence[tuple[str, Mapping[str, Any]]]


def share_stacks(
    shares: np.ndarray, variables: Sequence[str], parts: Parts, axes: Axes, style: Style
) -> Figure:
    """`shares` is step × variable × part."""
    figure, flat, left, lowest = canvas.flowing(len(variables), axes, (2.35, 2.1), True, style)
    for i, ax in enumerate(flat):
        entries = _stack(ax, np.arange(len(shares) + 1) + 0.5, 100 * shares[:, i], parts)
        canvas.whole_steps(ax, 0.5, len(shares) + 0.5)
        ax.set_ylim(0, 100)
        ax.set_title(wrapped(variables[i]), **PLAIN)
    for ax in left:
        ax.set_ylabel("Percent of variance", **PLAIN)
    for ax in lowest:
        ax.set_xlabel("Steps ahead", **PLAIN)
    canvas.legend(flat, entries, axes is None)
    return figure


def history_stacks(
    contributions: np.ndarray,
    total: np.ndarray,
    dates: pd.Index,
    labels: Sequence[tuple[str, str]],
    parts: Parts,
    heading: Sequence[str],
    axes: Axes,
    style: Style,
) -> Figure:
    """`contributions` is date × variable × part, and `total` the data less their baseline.

    `labels` holds each variable's name and measure.
    """
    figure, grid = canvas.panels(len(labels), 1, axes, (7.0, 1.75), style=style)
    times = canvas.times(dates)
    edges = canvas.period_edges(times)
    for i, ax in enumerate(grid.flat):
        entries = _stack(ax, edges, contributions[:, i].clip(min=0), parts)
        _stack(ax, edges, contributions[:, i].clip(max=0), parts)
        # The denser the line, the thinner, or it would hide the bars.
        width = float(np.clip(140 / len(times), 0.3, 0.9))
        (line,) = ax.plot(times, total[:, i], color="black", linewidth=width)
        canvas.zero_line(ax)
        canvas.time_axis(ax, edges)
        ax.set_ylabel(canvas.axis_label(*labels[i]), **PLAIN)
    if axes is None:
        figure.align_ylabels()
        canvas.heading(figure, heading, style)
    canvas.legend(grid, [*entries, (line, "Data less baseline")], axes is None)
    return figure


def _stack(
    ax: Panel, edges: np.ndarray, heights: np.ndarray, parts: Parts
) -> list[tuple[Artist, str]]:
    """Touching bars, each part as one shape, which stays quick for long samples."""
    levels = np.cumsum(np.pad(heights, ((0, 0), (1, 0))), axis=1)
    levels = np.vstack([levels, levels[-1]]).T
    steps: dict[str, Any] = {"step": "post", "lw": 0, "alpha": 0.85}
    return [
        (ax.fill_between(edges, levels[j], levels[j + 1], **steps, **fill), name)
        for j, (name, fill) in enumerate(parts)
    ]
