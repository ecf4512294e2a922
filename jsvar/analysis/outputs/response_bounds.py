"""Responses known only to lie within a range."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jsvar.analysis.outputs.banded import Levels, tidy
from jsvar.analysis.outputs.responses import Responses, response_grid
from jsvar.analysis.state.names import Keys
from jsvar.display.canvas import Figure
from jsvar.display.grids import Layer
from jsvar.errors import InputError


class ResponseRange:
    """`lower` and `upper` have shape (horizon + 1, variable, shock)."""

    # The variables whose responses are cumulated.
    cumulative: Sequence[str] = ()

    def __init__(
        self,
        lower: np.ndarray,
        upper: np.ndarray,
        variables: Sequence[str],
        shocks: Sequence[str],
        label: str,
        cumulated: np.ndarray | None = None,
    ):
        if cumulated is not None:
            self.cumulative = [variables[i] for i in np.flatnonzero(cumulated).tolist()]
        self.lower, self.upper, self._label = lower, upper, label
        self.variables, self.shocks = list(variables), list(shocks)

    def to_frame(self) -> pd.DataFrame:
        """One row per horizon, variable and shock."""
        keys: Any = {
            "horizon": range(len(self.lower)),
            "variable": self.variables,
            "shock": self.shocks,
        }
        return tidy(keys, {"lower": self.lower, "upper": self.upper})

    def plot(
        self,
        over: Responses | None = None,
        levels: Levels = None,
        kind: str | None = None,
        *,
        variables: Keys = None,
        shocks: Keys = None,
        axes: Any = None,
    ) -> Figure:
        """The range as a band, or as dashed lines `over` responses with their ordinary bands."""
        band = {self._label: (self.lower, self.upper)}
        if over is None:
            alone = Layer(getattr(self, "values", None), band)
            return response_grid([(self, alone)], variables, shocks, axes)
        if not isinstance(over, Responses) or (over._sizes != 1).any():
            raise InputError("over must be responses that are not scaled, like the range itself")
        layers = [(over, over._layer(levels, kind)), (self, Layer(None, band, outlined=True))]
        return response_grid(layers, variables, shocks, axes)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._label}, horizons 0 to {len(self.lower) - 1}>"
