"""The shocks themselves: over time, against the normal law, and by their singular values."""

from collections.abc import Mapping, Sequence
from statistics import NormalDist

import numpy as np
import pandas as pd

from jsvar.display import canvas
from jsvar.display.canvas import PLAIN, Artist, Axes, Figure, wrapped
from jsvar.display.style import USUAL, Style


def time_panels(
    lines: Mapping[str, np.ndarray],
    dates: pd.Index,
    names: Sequence[str],
    axes: Axes = None,
    level: float = 0.0,
    *,
    left_out: np.ndarray | None = None,
    heading: Sequence[str] = (),
    style: Style = USUAL,
) -> Figure:
    """One panel for each name. Each of `lines` is date × name; an empty key has no legend."""
    figure, grid = canvas.panels(len(names), 1, axes, (7.0, 1.35), style=style)
    times = canvas.times(dates)
    entries: dict[str, Artist] = {}
    for j, ax in enumerate(grid.flat):
        for place, (label, values) in enumerate(lines.items()):
            width = 1.1 if label else 0.7 if len(times) < 1500 else 0.3
            dashes = style.dashes(place * style.greyscale)
            colour = style.colour(place)
            entries[label] = ax.plot(times, values[:, j], color=colour, lw=width, ls=dashes)[0]
        if left_out is not None and (span := canvas.shade(ax, times, left_out)):
            entries["Left out of the fit"] = span
        ax.axhline(level, color="0.25", linewidth=0.5, zorder=1.5)
        canvas.time_axis(ax, times)
        ax.set_ylabel(wrapped(names[j], 18), **PLAIN)
    if axes is None:
        figure.align_ylabels()
        canvas.heading(figure, heading, style)
    canvas.legend(grid, [(line, label) for label, line in entries.items() if label], axes is None)
    return figure


def quantile_panels(
    shocks: np.ndarray, names: Sequence[str], axes: Axes = None, style: Style = USUAL
) -> Figure:
    """Each standardised column against the quantiles of the normal law."""
    nobs, count = shocks.shape
    figure, flat, left, lowest = canvas.flowing(count, axes, (2.35, 2.1), True, style)
    normal = np.array([NormalDist().inv_cdf((k + 0.5) / nobs) for k in range(nobs)])
    ranked = np.sort((shocks - shocks.mean(axis=0)) / shocks.std(axis=0), axis=0)
    for j, ax in enumerate(flat):
        ax.plot(normal[[0, -1]], normal[[0, -1]], color="0.25", linewidth=0.6)
        ax.plot(normal, ranked[:, j], "o", color=style.colour(0), markersize=2.8, mew=0)
        ax.set_title(wrapped(names[j]), **PLAIN)
    for ax in left:
        ax.set_ylabel("Quantile of the shock", **PLAIN)
    for ax in lowest:
        ax.set_xlabel("Normal quantile", **PLAIN)
    return figure


def scree(values: Mapping[str, np.ndarray], axes: Axes = None, style: Style = USUAL) -> Figure:
    """Sets of singular values, each from the largest down."""
    figure, grid = canvas.panels(1, 1, axes, (4.6, 2.3), style=style)
    ax, entries = grid[0, 0], []
    for place, (label, each) in enumerate(values.items()):
        marks = {"color": style.colour(place), "marker": "os^D"[place % 4], "markersize": 4}
        (line,) = ax.plot(np.arange(len(each)) + 1, np.sort(each)[::-1], linewidth=1.1, **marks)
        entries.append((line, label))
    canvas.whole_steps(ax, 0.7, max(map(len, values.values())) + 0.3)
    ax.set_ylim(bottom=0)
    ax.set_xlabel("Direction", **PLAIN)
    ax.set_ylabel("Singular value", **PLAIN)
    canvas.legend(grid, entries, axes is None)
    return figure
