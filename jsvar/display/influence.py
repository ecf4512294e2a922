"""Each date's pull on the shocks, with the leading dates named."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jsvar.display import canvas
from jsvar.display.canvas import PLAIN, Axes, Figure
from jsvar.display.series import time_panels
from jsvar.display.style import Style

_NAMED = 3


def influence_panels(
    turns: pd.DataFrame, names: Sequence[str], left_out: np.ndarray, axes: Axes, style: Style
) -> Figure:
    values, dates = turns.to_numpy(), turns.index
    heading = ["How far leaving a date out turns each shock, in radians"]
    figure = time_panels(
        {"": values}, dates, names, axes, left_out=left_out, heading=heading, style=style
    )
    times, rows = canvas.times(dates), np.arange(len(dates))
    panels = figure.axes if axes is None else np.array(axes, object).ravel()
    for ax, own in zip(panels, np.nan_to_num(values.T), strict=True):
        ax.set_ylim(0, 1.25 * own.max() or None)
        for _ in range(_NAMED):
            if own[row := own.argmax()] > 0:
                side = ("left", "center", "right")[np.digitize(row / len(rows), [0.06, 0.94])]
                words: dict[str, Any] = PLAIN | {"fontsize": 7, "ha": side, "va": "bottom"}
                ax.text(times[row], own[row], str(dates[row]), **words)
            # Neighbours' names would overlap.
            own = np.where(np.abs(rows - row) < 0.1 * len(rows), 0, own)
    return figure
