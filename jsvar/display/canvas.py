"""Panels, labels and legends in one style, set on each artist and never globally."""

import io
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from jsvar.display.tables import printable
from jsvar.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Panel
    from matplotlib.figure import Figure
else:
    Figure = Any
# One matplotlib axes, an array of them, or None for new ones.
Axes: TypeAlias = "Panel | Sequence[Panel] | np.ndarray | None"

# After Okabe and Ito, so that readers who are colour-blind can tell them apart.
COLOURS = ("#0b5c9c", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5d3a9b", "#8c6d31")
GREY = "#b8b8b8"
# A name is never a formula.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False, "fontsize": 9}


def panels(
    rows: int,
    columns: int,
    axes: Any = None,
    size: tuple[float, float] = (2.35, 1.75),
    sharey: bool | Literal["row", "col"] = False,
) -> tuple[Figure, np.ndarray]:
    """A figure and its rows × columns axes, each of `size` inches; or the caller's own."""
    if axes is None:
        import matplotlib.pyplot as plt

        inches = (max(size[0] * columns + 0.5, 4.2), max(size[1] * rows + 0.8, 2.9))
        figure = plt.figure(figsize=inches, layout="constrained")
        axes = figure.subplots(rows, columns, sharex=True, sharey=sharey, squeeze=False)
    grid = np.array(axes, object)
    if grid.size != rows * columns or not all(hasattr(ax, "plot") for ax in grid.flat):
        raise InputError(
            f"this plot needs {rows} × {columns} matplotlib axes, got {grid.size} of type "
            f"{type(grid.flat[0]).__name__ if grid.size else None}"
        )
    for ax in grid.flat:
        ax.spines[["top", "right"]].set_visible(False)
        ax.spines[["left", "bottom"]].set_linewidth(0.6)
        ax.tick_params(labelsize=8, length=2.5, width=0.6)
        ax.yaxis.get_offset_text().set_fontsize(8)
    return grid.flat[0].figure, grid.reshape(rows, columns)


def wrapped(name: Any, width: int = 26) -> str:
    lines = textwrap.wrap(printable(name), width)
    return "\n".join(lines if len(lines) <= 3 else [*lines[:2], "…" + lines[-1]])


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def zero_line(ax: Any) -> None:
    ax.axhline(0, color="0.25", linewidth=0.5, zorder=1.5)


def whole_steps(ax: Any, first: float, last: float) -> None:
    from matplotlib.ticker import MaxNLocator

    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 4, 5, 10], min_n_ticks=1))
    ax.set_xlim((first, last) if last > first else (first - 1, last + 1))


def legend(grid: np.ndarray, entries: Sequence[tuple[Any, str]], own: bool) -> None:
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


def time_axis(ax: Any, positions: np.ndarray) -> None:
    if positions.dtype.kind == "M":
        from matplotlib.dates import ConciseDateFormatter

        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    else:
        ax.xaxis.get_major_locator().set_params(integer=True, steps=[1, 2, 5, 10])
    ax.set_xlim(positions[0], positions[-1])


def png(figure: Figure, dpi: int) -> bytes:
    """The figure as an image. It is closed afterwards."""
    import matplotlib.pyplot as plt

    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=dpi)
    plt.close(figure)
    return stream.getvalue()
