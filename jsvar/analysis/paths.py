"""What responses and variance shares have in common: values by step, with bands."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import pandas as pd

from jsvar.analysis.bands import Band, Linearised, Sampled
from jsvar.analysis.names import check_level

Levels = float | Sequence[float] | None


class Paths:
    """`values` has shape (step, variable, shock)."""

    _step: ClassVar[str]
    _first: ClassVar[int]
    _value: ClassVar[str]

    def __init__(
        self,
        values: np.ndarray,
        variables: Sequence[str],
        shocks: Sequence[str],
        uncertainty: Sampled | Linearised,
    ):
        self.values = values
        self.variables, self.shocks = list(variables), list(shocks)
        self._uncertainty = uncertainty

    @property
    def draws(self) -> np.ndarray | None:
        """The converged bootstrap draws, (draw, step, variable, shock); None without any."""
        return self._uncertainty.draws if isinstance(self._uncertainty, Sampled) else None

    @property
    def se(self) -> np.ndarray:
        """Standard errors: of the draws after a bootstrap, otherwise by the delta method."""
        return self._uncertainty.errors()

    def bands(self, level: float = 0.95, kind: str | None = None) -> Band:
        """Lower and upper ends, each shaped like `values`.

        After a bootstrap `kind` is "percentile" (the default), "hall", or "sup-t", which holds
        for all steps at once. Without one it is "normal" or "sup-t", by the delta method.
        """
        return self._uncertainty.band(self.values, check_level(level), kind)

    def to_frame(self, levels: Levels = None, kind: str | None = None) -> pd.DataFrame:
        """One row per step, variable and shock. After a bootstrap, with 68% and 95% bands."""
        steps = range(self._first, self._first + len(self.values))
        keys = {self._step: steps, "variable": self.variables, "shock": self.shocks}
        columns = {self._value: self.values}
        for level, (lower, upper) in self._bands(levels, kind).items():
            columns |= {f"lower_{100 * level:g}": lower, f"upper_{100 * level:g}": upper}
        return tidy(keys, columns)

    def _bands(self, levels: Levels, kind: str | None) -> dict[float, Band]:
        chosen = self._uncertainty.levels if levels is None else np.ravel(levels).tolist()
        return {level: self.bands(level, kind) for level in chosen}

    def __repr__(self) -> str:
        last = self._first + len(self.values) - 1
        return (
            f"<{type(self).__name__}: {self._step}s {self._first} to {last}, "
            f"variables {self.variables}, shocks {self.shocks}>"
        )


def tidy(keys: dict[str, Sequence], columns: dict[str, np.ndarray]) -> pd.DataFrame:
    """A long table of arrays whose axes are `keys`."""
    index = pd.MultiIndex.from_product(list(keys.values()), names=list(keys))
    return pd.DataFrame(
        {name: array.ravel() for name, array in columns.items()}, index
    ).reset_index()
