"""Responses known only to lie within a range."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jsvar.analysis.paths import tidy


class ResponseRange:
    """`lower` and `upper` have shape (horizon + 1, variable, shock)."""

    def __init__(
        self,
        lower: np.ndarray,
        upper: np.ndarray,
        variables: Sequence[str],
        shocks: Sequence[str],
        label: str,
    ):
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

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._label}, horizons 0 to {len(self.lower) - 1}>"
