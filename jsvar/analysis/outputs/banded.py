"""The one base of results by step, variable and shock: their bands, tables and panels."""

import copy
import dataclasses
from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from jsvar.analysis.outputs.uncertainty import Band, Change, Sampled, Uncertainty
from jsvar.analysis.state.names import Key, Keys, check_level, either, position, selected
from jsvar.display.grids import Layer
from jsvar.display.tables import Table, number
from jsvar.errors import InputError

Levels = float | Sequence[float] | None
Steps = int | Sequence[int] | None


class Banded:
    """`values` has shape (step, variable, shock).

    Wherever `levels` is asked for, `level` is the same option.
    """

    _step: ClassVar[str]
    _first: ClassVar[int]
    _value: ClassVar[str]

    def __init__(
        self,
        values: np.ndarray,
        variables: Sequence[str],
        shocks: Sequence[str],
        uncertainty: Uncertainty,
        centred: bool = False,
    ):
        self.values = values
        self.variables, self.shocks = list(variables), list(shocks)
        self._uncertainty, self._centred = uncertainty, centred

    @property
    def centre(self) -> np.ndarray:
        """The line that the bands are built around, shaped like `values`.

        After a bias-corrected bootstrap it is the corrected model's, held within the middle 40%
        of the draws. Otherwise it is the estimate.
        """
        return self._uncertainty.centre(self.values)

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

    def pick(self, variables: Keys = None, shocks: Keys = None) -> Self:
        """The same result for only these variables and shocks, by name or position."""
        rows, row_names = selected(variables, self.variables, "variable")
        columns, column_names = selected(shocks, self.shocks, "shock")
        result = self._changed(lambda paths: paths[..., rows, :][..., columns])
        result.variables, result.shocks = row_names, column_names
        return result

    def __getitem__(self, names: tuple[Key, Key]) -> pd.Series:
        """`result["rate", "policy"]` is the estimate for that variable and shock, by step."""
        if not isinstance(names, tuple) or len(names) != 2:
            raise InputError(f"give a variable and a shock, as in [{self.variables[0]!r}, 0]")
        i, j = (
            position(names[0], self.variables, "variable"),
            position(names[1], self.shocks, "shock"),
        )
        steps = pd.RangeIndex(self._steps, name=self._step)
        return pd.Series(self.values[:, i, j], steps, name=self._value, copy=True)

    def to_frame(
        self, levels: Levels = None, kind: str | None = None, *, level: Levels = None
    ) -> pd.DataFrame:
        """One row per step, variable and shock. After a bootstrap, with 68% and 95% bands."""
        keys = {self._step: self._steps, "variable": self.variables, "shock": self.shocks}
        return tidy(keys, self._columns(either("level", level, "levels", levels, None), kind))

    def to_latex(
        self,
        steps: Steps = None,
        digits: int = 3,
        *,
        horizon: Steps = None,
        level: Levels = (),
        kind: str | None = None,
    ) -> str:
        """A booktabs tabular with a row per variable and step, and a column per shock.

        `horizon`, or `steps`, chooses the steps. With a `level`, each estimate has its band below
        it in brackets, after its centre if that differs.
        """
        steps = either("horizon", horizon, "steps", steps, None)
        chosen = list(self._steps) if steps is None else np.ravel(steps).tolist()
        if not chosen or any(step not in self._steps for step in chosen):
            last = self._steps[-1]
            raise InputError(f"steps must lie from {self._first} to {last}, got {steps!r}")
        layer, rows = self._layer(level, kind), []
        lines = [(x,) for x in (layer.estimate, layer.values) if x is not None]
        notes = ["", "centre"][: len(lines)] + list(layer.bands)
        lines += layer.bands.values()  # type: ignore[arg-type]
        sizes = np.abs(lines[0][0][np.array(chosen) - self._first]).max(axis=(0, 1))
        for i, variable in enumerate(self.variables):
            for step in chosen:
                for place, (note, parts) in enumerate(zip(notes, lines, strict=True)):
                    ends = np.array([part[step - self._first, i] for part in parts]).T
                    cells = [
                        _cell(pair, digits, size) for pair, size in zip(ends, sizes, strict=True)
                    ]
                    rows.append([variable, str(step), *cells] if place == 0 else ["", note, *cells])
        return Table(["variable", self._step, *self.shocks], rows, labels=2).latex()

    @property
    def _steps(self) -> range:
        return range(self._first, self._first + len(self.values))

    def _changed(self, change: Change) -> Self:
        result = copy.copy(self)
        result.values = change(self.values)
        result._uncertainty = self._uncertainty.changed(self.values, change)
        return result

    def _columns(self, levels: Levels, kind: str | None) -> dict[str, np.ndarray]:
        columns = {self._value: self.values}
        for level, (lower, upper) in self._bands(levels, kind).items():
            columns |= {f"lower_{100 * level:g}": lower, f"upper_{100 * level:g}": upper}
        return columns | ({"centre": self.centre} if self._centred else {})

    def _layer(self, levels: Levels, kind: str | None) -> Layer:
        """The line with its bands, the widest first."""
        bands, name = self._bands(levels, kind), band_name(kind or self._uncertainty.kinds[0])
        named = {f"{100 * level:g}% {name}": bands[level] for level in sorted(bands, reverse=True)}
        if named and self._centred:
            return Layer(self.centre, named, estimate=self.values)
        return Layer(self.values, named)

    def _bands(self, levels: Levels, kind: str | None) -> dict[float, Band]:
        chosen = self._uncertainty.levels if levels is None else np.ravel(levels).tolist()
        return {level: self.bands(level, kind) for level in chosen}

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {self._step}s {self._first} to {self._steps[-1]}, "
            f"variables {self.variables}, shocks {self.shocks}>"
        )


def _cell(numbers: np.ndarray, digits: int, size: float) -> str:
    shown = ", ".join(number(x, digits, size) for x in numbers)
    return shown if len(numbers) == 1 else f"[{shown}]"


def band_name(kind: str) -> str:
    names = {"normal": "delta-method", "hall": "Hall", "sup-t": "simultaneous"}
    return f"{names.get(kind, kind)} band"


def arranged(
    layer: Layer, source: Banded, variables: Sequence[str], shocks: Sequence[str]
) -> Layer:
    """A layer of `source` in the panels of these names; NaN in those for which it has nothing."""
    place = lambda wanted, own: [own.index(name) if name in own else -1 for name in wanted]
    rows, columns = place(variables, source.variables), place(shocks, source.shocks)
    padding = ((0, 0), (0, 1), (0, 1))
    pick = lambda array: np.pad(array, padding, constant_values=np.nan)[:, rows][:, :, columns]
    bands = {label: (pick(lower), pick(upper)) for label, (lower, upper) in layer.bands.items()}
    values, estimate = (None if x is None else pick(x) for x in (layer.values, layer.estimate))
    return dataclasses.replace(layer, values=values, estimate=estimate, bands=bands)


def panel_names(source: Banded, variables: Keys, shocks: Keys) -> tuple[list[str], list[str]]:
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
