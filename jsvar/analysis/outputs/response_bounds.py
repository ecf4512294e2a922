"""Responses known only to lie within a range."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from jsvar.analysis.outputs.banded import Levels
from jsvar.analysis.outputs.responses import Responses, response_grid
from jsvar.analysis.outputs.uncertainty import Band, Bounded, Change
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.names import Keys, check_level, either
from jsvar.batch.progress import waiting
from jsvar.display.canvas import Axes, Figure
from jsvar.display.grids import Layer
from jsvar.display.style import Style
from jsvar.errors import InputError


class ResponseRange(Responses):
    """`lower` and `upper` have shape (horizon + 1, variable, shock).

    Where no model in the range is the estimate, `values` are those of one of them, and tables
    and figures leave them out.
    """

    def __init__(
        self,
        state: State,
        values: np.ndarray,
        cumulated: np.ndarray,
        ends: Callable[[float, Change], Band],
        label: str,
        level: float = 0.95,
        estimated: bool = False,
    ):
        """`ends` gives the range at a level, of paths under a change. `label` may hold `{}`."""
        super().__init__(state, values, cumulated, Bounded(ends))
        self.level, self._label, self._estimated = level, label, estimated

    @property
    def lower(self) -> np.ndarray:
        return self._ends[0]

    @property
    def upper(self) -> np.ndarray:
        return self._ends[1]

    def bands(self, level: float | None = None, kind: str | None = None) -> Band:
        """Lower and upper ends. Another level reuses the same candidates and draws."""
        if level is None or (check_level(level), kind) == (self.level, None):
            return self.lower.copy(), self.upper.copy()
        return self._searched(level, kind)

    def plot(  # type: ignore[override]
        self,
        over: Responses | None = None,
        levels: Levels = None,
        kind: str | None = None,
        *,
        variables: Keys = None,
        shocks: Keys = None,
        axes: Axes = None,
        level: Levels = None,
        style: Style | None = None,
    ) -> Figure:
        """The range as a band, or as dashed lines `over` responses with their ordinary bands.

        Scale both alike: otherwise the figure says how they differ, and a warning is given.
        """
        levels = either("level", level, "levels", levels, None)
        if over is None:
            return response_grid(
                [(self, self._layer(levels, None))], variables, shocks, axes, style
            )
        if not isinstance(over, Responses):
            raise InputError(f"over must be responses, such as fit.irf(), not {over!r}")
        outline = replace(self._layer(None, None), values=None, outlined=True)
        layers = [(over, over._layer(levels, kind)), (self, outline)]
        return response_grid(layers, variables, shocks, axes, style)

    @cached_property
    def _ends(self) -> Band:
        return self._searched(self.level, None)

    def _searched(self, level: float, kind: str | None) -> Band:
        with waiting("Finding the ends of the range"):
            return super().bands(level, kind)

    def _changed(self, change: Change) -> Self:
        result = super()._changed(change)
        vars(result).pop("_ends", None)
        return result

    def _columns(self, levels: Levels, kind: str | None) -> dict[str, np.ndarray]:
        columns = super()._columns(levels, kind)
        estimate = {self._value: columns.pop(self._value)}
        ends = {"lower": self.lower, "upper": self.upper}
        return (estimate if self._estimated else {}) | ends | columns

    def _layer(self, levels: Levels, kind: str | None) -> Layer:
        bands = self._bands(levels, kind) or {self.level: self._ends}
        widest = sorted(bands, reverse=True)
        named = {self._label.format(f"{100 * level:g}%"): bands[level] for level in widest}
        return Layer(self.values if self._estimated else None, named)

    def __repr__(self) -> str:
        label = self._label.format(f"{100 * self.level:g}%")
        return f"<{type(self).__name__}: {label}, horizons 0 to {len(self.values) - 1}>"
