"""Panels, labels and legends in one style, set on each artist and never globally."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from jsvar.display.style import USUAL, Style
from jsvar.display.tables import printable
from jsvar.errors import InputError

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes as Panel
    from matplotlib.figure import Figure
else:
    # Matplotlib is slow to import, so it waits until something is drawn.
    Artist = Figure = Panel = Any
# One matplotlib axes, an array of them, or None for new ones.
Axes: TypeAlias = "Panel | Sequence[Panel] | np.ndarray | None"
Sharing: TypeAlias = bool | Literal["row", "col"]

# A name is never a formula.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False, "fontsize": 9}


def panels(
    rows: int,
    columns: int,
    axes: Axes = None,
    size: tuple[float, float] = (2.35, 1.75),
    sharey: Sharing = False,
    style: Style = USUAL,
) -> tuple[Figure, np.ndarray]:
    """A figure and its rows × columns axes, each of `size` inches; or the caller's own."""
    if axes is None:
        import matplotlib.pyplot as plt

        inches = (style.width or max(size[0] * columns + 0.5, 4.2), max(size[1] * rows + 0.8, 2.9))
        figure = plt.figure(figsize=inches, layout="constrained")
        axes = figure.subplots(rows, columns, sharex=True, sharey=sharey, squeeze=False)
    grid = _dressed(axes, rows * columns, f"{rows} × {columns}")
    return grid.flat[0].figure, grid.reshape(rows, columns)


def flowing(
    count: int,
    axes: Axes = None,
    size: tuple[float, float] = (2.35, 1.95),
    sharey: Sharing = False,
    style: Style = USUAL,
    most: int = 4,
) -> tuple[Figure, np.ndarray, list[Panel], list[Panel]]:
    """`count` panels in reading order, at `most` so many across.

    Also returns those on the left, and those with none below them.
    """
    if axes is not None:
        grid = _dressed(axes, count, str(count))
        specs = [(ax, ax.get_subplotspec()) for ax in grid.flat]
        left = [ax for ax, spec in specs if spec is None or spec.is_first_col()]
        lowest = [ax for ax, spec in specs if spec is None or spec.is_last_row()]
        return grid.flat[0].figure, grid.ravel(), left, lowest
    # The fewest rows, filled evenly; but four make a square, and a narrow figure takes fewer.
    most = min(most, 3 if count <= 6 or count == 9 else 4, int((style.width or 99) / 1.55))
    rows = 2 if count == 4 and most > 1 else -(-count // most)
    across = -(-count // rows)
    figure, grid = panels(rows, across, None, size, sharey, style)
    for ax in grid.flat[count:]:
        ax.remove()
    used = grid.ravel()[:count]
    for ax in used[-across:]:
        ax.tick_params(labelbottom=True)
    return figure, used, list(used[::across]), list(used[-across:])


def _dressed(axes: Axes, count: int, wanted: str) -> np.ndarray:
    grid = np.array(axes, object)
    if grid.size != count or not all(hasattr(ax, "plot") for ax in grid.flat):
        raise InputError(
            f"this plot needs {wanted} matplotlib axes, got {grid.size} of type "
            f"{type(grid.flat[0]).__name__ if grid.size else None}"
        )
    for ax in grid.flat:
        ax.spines[["top", "right"]].set_visible(False)
        ax.spines[["left", "bottom"]].set_linewidth(0.6)
        ax.tick_params(labelsize=8, length=2.5, width=0.6)
        ax.yaxis.get_offset_text().set_fontsize(8)
    return grid


def wrapped(name: object, width: int = 26) -> str:
    lines = textwrap.wrap(printable(name), width)
    return "\n".join(lines if len(lines) <= 3 else [*lines[:2], "…" + lines[-1]])


def axis_label(name: str, measure: str, width: int = 22) -> str:
    return wrapped(name, width) + (measure and "\n" + wrapped(f"({measure})", width + 2))


def heading(figure: Figure, sentences: Sequence[str], style: Style) -> None:
    """What the figure shows, above it. The figure grows by the room that this takes."""
    width = int(14 * figure.get_figwidth())
    lines = [line for words in sentences for line in textwrap.wrap(printable(words), width)]
    if lines and style.heading:
        figure.set_figheight(figure.get_figheight() + 0.15 * len(lines))
        figure.suptitle("\n".join(lines), **PLAIN)


def colour(index: int) -> str:
    return USUAL.colour(index)


def zero_line(ax: Panel) -> None:
    ax.axhline(0, color="0.25", linewidth=0.5, zorder=1.5)


def whole_steps(ax: Panel, first: float, last: float) -> None:
    from matplotlib.ticker import MaxNLocator

    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 4, 5, 10], min_n_ticks=1))
    ax.set_xlim((first, last) if last > first else (first - 1, last + 1))


def legend(grid: np.ndarray, entries: Sequence[tuple[Artist, str]], own: bool) -> None:
    """Below a figure of our `own`; within the first of a caller's axes."""
    if not entries:
        return
    handles, labels = zip(*entries, strict=True)
    # Matplotlib would drop a label that starts with an underscore, so the words come later.
    blank = ["x"] * len(labels)
    if own:
        figure = grid.flat[0].figure
        inches = [0.6 + 0.068 * min(len(label), 40) for label in labels]
        fits = lambda k: sum(c.max() for c in np.array_split(inches, k)) <= figure.get_figwidth()
        columns = max(filter(fits, range(1, len(labels) + 1)), default=1)
        box = figure.legend(
            handles, blank, loc="outside lower center", ncols=columns, frameon=False, fontsize=8
        )
    else:
        box = grid.flat[0].legend(handles, blank, frameon=False, fontsize=8)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(**PLAIN | {"text": wrapped(label, 40), "fontsize": 8})


def times(dates: pd.Index) -> np.ndarray:
    """Positions on a time axis: years with fractions, or moments where periods are short."""
    if not isinstance(dates, pd.PeriodIndex):
        return np.asarray(dates, float)
    if dates[-1].year - dates[0].year < 6:
        return dates.to_timestamp().to_numpy()
    days = dates.asfreq("D", "start")
    return np.asarray(days.year + (days.day_of_year - 1) / 365.25)


def time_axis(ax: Panel, positions: np.ndarray, ticks: int = 9) -> None:
    if positions.dtype.kind == "M":
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

        locator = AutoDateLocator(minticks=2, maxticks=max(ticks, 6))
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        ax.xaxis.get_offset_text().set_fontsize(8)
    else:
        ax.locator_params(axis="x", nbins=ticks, integer=True, steps=[1, 2, 5, 10])
    ax.set_xlim(positions[0], positions[-1])


def shade(ax: Panel, positions: np.ndarray, left_out: np.ndarray) -> Artist | None:
    """Grey behind each run of dates that were left out, and a handle for the legend."""
    edges, span = period_edges(positions), None
    for first, stop in np.flatnonzero(np.diff(left_out, prepend=False, append=False)).reshape(
        -1, 2
    ):
        # The outline keeps one date in thousands visible.
        span = ax.axvspan(edges[first], edges[stop], color="0.85", linewidth=0.8, zorder=0.5)
    return span


def period_edges(positions: np.ndarray) -> np.ndarray:
    if len(positions) == 1:
        half = np.timedelta64(12, "h") if positions.dtype.kind == "M" else 0.5
        return np.concatenate([positions - half, positions + half])
    half = np.median(np.diff(positions)) / 2
    return np.append(positions - half, positions[-1] + half)
