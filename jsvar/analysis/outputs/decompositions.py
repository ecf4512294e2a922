"""Results whose parts sum to a whole, and so can be stacked; variance shares are one."""

from collections.abc import Sequence

import numpy as np

from jsvar.analysis.outputs.banded import Banded, Levels, arranged, panel_names
from jsvar.analysis.outputs.uncertainty import Band
from jsvar.analysis.state.fitted import REMAINDER
from jsvar.analysis.state.names import Keys, either
from jsvar.display.canvas import Axes, Figure
from jsvar.display.grids import path_grid
from jsvar.display.stacks import Parts, share_stacks
from jsvar.display.style import Style, checked
from jsvar.errors import InputError


class Decomposition(Banded):
    def _stacks(self, stacked: bool | None, levels: Levels, usual: Sequence[float] = ()) -> bool:
        """Whether a figure stacks the parts. `usual` are the levels that it shows unasked."""
        asked = levels is not None and np.size(levels) > 0
        if stacked and asked:
            raise InputError("stacked parts cannot show bands; leave out stacked or the level")
        return not (asked or (levels is None and usual)) if stacked is None else stacked

    def _parts(self, shown: Sequence[str], style: Style) -> Parts:
        """A shock keeps its colour whichever others are shown."""
        place = lambda part: None if part == REMAINDER else self._all_shocks.index(part)
        return [(style.shock(part), style.area(place(part))) for part in shown]


class VarianceShares(Decomposition):
    """`values[s, i, j]` is shock j's share of variable i's forecast variance, s + 1 steps ahead."""

    _step, _first, _value = "step", 1, "share"

    def bands(self, level: float = 0.95, kind: str | None = None) -> Band:
        lower, upper = super().bands(level, kind)
        return lower.clip(0, 1), upper.clip(0, 1)

    def plot(
        self,
        levels: Levels = None,
        kind: str | None = None,
        *,
        variables: Keys = None,
        shocks: Keys = None,
        axes: Axes = None,
        level: Levels = None,
        style: Style | None = None,
        stacked: bool | None = None,
    ) -> Figure:
        """The shares stacked in a panel per variable; with `levels`, each alone with its bands.

        `stacked=False` also gives each its own panel, with a bootstrap's usual bands.
        """
        levels, style = either("level", level, "levels", levels, None), checked(style)
        rows, columns = panel_names(self, variables, shocks)
        names = [style.variable(name) for name in rows]
        if self._stacks(stacked, levels):
            shares = self.pick(rows, columns).values
            return share_stacks(shares, names, self._parts(columns, style), axes, style)
        heading = "Share of the forecast error variance"
        heading += f" of {names[0]}" * (len(rows) == 1)
        heading += f" due to {style.shock(columns[0])}" * (len(columns) == 1)
        return path_grid(
            [arranged(self._layer(levels, kind), self, rows, columns)],
            names, [style.shock(name) for name in columns], axes,
            first=1, step="Steps ahead", heading=[heading], style=style,
        )  # fmt: skip

    def _measure(self, variable: str, style: Style) -> str:
        return ""
