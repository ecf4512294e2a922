"""How the results of a Monte Carlo study spread over its replications."""

from collections.abc import Mapping

import numpy as np

from jsvar.display.canvas import PLAIN, Axes, Figure, colour, legend, panels, wrapped


def plot_spreads(spreads: Mapping[str, np.ndarray], label: str, axes: Axes = None) -> Figure:
    """One row per name: the mean, the median, and the middle 50% and 90% of its values."""
    figure, grid = panels(1, 1, axes, size=(5.5, 0.35 * len(spreads) + 0.4))
    ax, ink = grid[0, 0], colour(0)
    blank = np.array([np.nan])
    samples = [values if len(values) else blank for values in spreads.values()]
    quantiles = np.array([np.quantile(x, [0.05, 0.25, 0.5, 0.75, 0.95]) for x in samples]).T
    rows, means = np.arange(len(samples)), [x.mean() for x in samples]
    marks = {
        "middle 90%": ax.hlines(rows, quantiles[0], quantiles[4], color=ink, linewidth=1),
        "middle 50%": ax.hlines(rows, quantiles[1], quantiles[3], ink, linewidth=9, alpha=0.45),
        "median": ax.plot(quantiles[2], rows, "|", color=ink, markersize=11, markeredgewidth=2)[0],
        "mean": ax.plot(means, rows, "o", color=colour(1), markersize=4)[0],
    }
    ax.set_yticks(rows, [wrapped(name) for name in spreads], **PLAIN)
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.set_xlabel(label, **PLAIN)
    legend(grid, [(mark, name) for name, mark in marks.items()], own=axes is None)
    return figure
