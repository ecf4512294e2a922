"""What responses and variance shares have in common: values by step, with bands."""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from jsvar.analysis.outputs.uncertainty import Band, Linearised, Sampled
from jsvar.analysis.state.names import Keys, check_level, selected
from jsvar.display.grids import Layer
from jsvar.display.tables import to_latex
from jsvar.errors import InputError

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

    def to_latex(self, steps: int | Sequence[int] | None = None, digits: int = 3) -> str:
        """A booktabs tabular with a row per variable and step, and a column per shock."""
        every = range(self._first, self._first + len(self.values))
        chosen = list(every) if steps is None else np.ravel(steps).tolist()
        if not chosen or any(step not in every for step in chosen):
            raise InputError(f"steps must lie from {every[0]} to {every[-1]}, got {steps!r}")
        rows = pd.MultiIndex.from_product([self.variables, chosen], names=["variable", self._step])
        values = self.values[[every.index(step) for step in chosen]].transpose(1, 0, 2)
        return to_latex(pd.DataFrame(values.reshape(len(rows), -1), rows, self.shocks), digits)

    def _layer(self, levels: Levels, kind: str | None) -> Layer:
        """The values with their bands, the widest first."""
        bands, name = self._bands(levels, kind), band_name(kind or self._uncertainty.kinds[0])
        widest = sorted(bands, reverse=True)
        return Layer(self.values, {f"{100 * level:g}% {name}": bands[level] for level in widest})

    def _bands(self, levels: Levels, kind: str | None) -> dict[float, Band]:
        chosen = self._uncertainty.levels if levels is None else np.ravel(levels).tolist()
        return {level: self.bands(level, kind) for level in chosen}

    def __repr__(self) -> str:
        last = self._first + len(self.values) - 1
        return (
            f"<{type(self).__name__}: {self._step}s {self._first} to {last}, "
            f"variables {self.variables}, shocks {self.shocks}>"
        )


def band_name(kind: str) -> str:
    names = {"normal": "delta-method", "hall": "Hall", "sup-t": "simultaneous"}
    return f"{names.get(kind, kind)} band"


def arranged(layer: Layer, source: Any, variables: Sequence[str], shocks: Sequence[str]) -> Layer:
    """A layer of `source` in the panels of these names; NaN in those for which it has nothing."""
    place = lambda wanted, own: [own.index(name) if name in own else -1 for name in wanted]
    rows, columns = place(variables, source.variables), place(shocks, source.shocks)
    padding = ((0, 0), (0, 1), (0, 1))
    pick = lambda array: np.pad(array, padding, constant_values=np.nan)[:, rows][:, :, columns]
    bands = {label: (pick(lower), pick(upper)) for label, (lower, upper) in layer.bands.items()}
    values = None if layer.values is None else pick(layer.values)
    return dataclasses.replace(layer, values=values, bands=bands)


def panel_names(source: Any, variables: Keys, shocks: Keys) -> tuple[list[str], list[str]]:
    return (
        selected(variables, source.variables, "variable")[1],
        selected(shocks, source.shocks, "shock")[1],
    )


def tidy(keys: dict[str, Sequence], columns: dict[str, np.ndarray]) -> pd.DataFrame:
    """A long table of arrays whose axes are `keys`."""
    index = pd.MultiIndex.from_product(list(keys.values()), names=list(keys))
    return pd.DataFrame(
        {name: array.ravel() for name, array in columns.items()}, index
    ).reset_index()
