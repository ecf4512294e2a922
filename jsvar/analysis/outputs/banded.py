"""The one base of results by step, variable and shock: their bands, tables and panels."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from jsvar.analysis.outputs.saving import format_of, save_figure
from jsvar.analysis.outputs.uncertainty import Band, Change, Sampled, Uncertainty
from jsvar.analysis.state.disk import Location, write
from jsvar.analysis.state.names import Key, Keys, check_level, either, position, selected
from jsvar.display import images
from jsvar.display.canvas import Figure
from jsvar.display.grids import Layer
from jsvar.display.style import Style, checked, measured
from jsvar.display.tables import Table, csv_text, number
from jsvar.errors import InputError

Levels = float | Sequence[float] | None
# Horizons, or the dates of a history.
Steps = int | str | Sequence[int | str] | None


class Banded(ABC):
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
        self.cumulative: list[str] = []
        self._all_shocks = list(shocks)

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
        result.cumulative = [name for name in self.cumulative if name in row_names]
        return result

    def __getitem__(self, names: tuple[Key, Key]) -> pd.Series:
        """`result["rate", "policy"]` is the estimate for that variable and shock, by step."""
        if not isinstance(names, tuple) or len(names) != 2:
            raise InputError(f"give a variable and a shock, as in [{self.variables[0]!r}, 0]")
        i, j = (
            position(names[0], self.variables, "variable"),
            position(names[1], self.shocks, "shock"),
        )
        steps = self._steps.rename(self._step)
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
        style: Style | None = None,
    ) -> str:
        """A booktabs tabular with a row per variable and step, and a column per shock.

        `horizon`, or `steps`, chooses the steps, which in a history are dates. With a `level`, each
        estimate has its band below it in brackets, after its centre if that differs.
        """
        chosen, style = (
            self._places(either("horizon", horizon, "steps", steps, None)),
            checked(style),
        )
        layer, rows = self._layer(level, kind), []
        lines: list[tuple[np.ndarray, ...]]
        lines = [(x,) for x in (layer.estimate, layer.values) if x is not None]
        notes = ["", "centre"][: len(lines)] + list(layer.bands)
        lines += layer.bands.values()
        for i, variable in enumerate(self.variables):
            name = measured(style.variable(variable), self._measure(variable, style))
            # A variable's numbers share a unit, and so their decimals.
            leading = np.abs(np.array(lines[0])[:, chosen, i])
            size = leading.max(where=np.isfinite(leading), initial=0)
            for step in chosen:
                for place, (note, parts) in enumerate(zip(notes, lines, strict=True)):
                    ends = np.array([part[step, i] for part in parts]).T
                    labels = ["", note] if place else [name, str(self._steps[step])]
                    rows.append([*labels, *(_cell(pair, digits, size) for pair in ends)])
        return Table(["variable", self._step, *map(style.shock, self.shocks)], rows, 2).latex()

    @abstractmethod
    def plot(self) -> Figure: ...

    def save(self, path: Location, **options: Any) -> None:
        """Write the figure (.pdf, .svg, .png), the LaTeX table (.tex) or the numbers (.csv).

        The `options` are those of `plot`, `to_latex` or `to_frame`.
        """
        ending = format_of(path, (*images.FORMATS, "tex", "csv"))
        if ending not in images.FORMATS:
            text = (
                self.to_latex(**options) if ending == "tex" else csv_text(self.to_frame(**options))
            )
            write(path, text.encode(errors="replace"))
            return
        figure = self.plot(**options)
        try:
            save_figure(figure, path)
        finally:
            images.close(figure)

    @property
    def _steps(self) -> pd.Index:
        return pd.RangeIndex(self._first, self._first + len(self.values))

    def _places(self, steps: Steps) -> list[int]:
        chosen = list(self._steps) if steps is None else np.ravel(steps).tolist()
        if not chosen or any(step not in self._steps for step in chosen):
            last = self._steps[-1]
            raise InputError(f"steps must lie from {self._first} to {last}, got {steps!r}")
        return [int(step) - self._first for step in chosen]

    def _measure(self, variable: str, style: Style) -> str:
        return style.measure(variable, variable in self.cumulative)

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
            f"<{type(self).__name__}: {self._step}s {self._steps[0]} to {self._steps[-1]}, "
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
    widened = lambda paths: np.pad(paths, padding, constant_values=np.nan)
    return layer.changed(lambda paths: widened(paths)[:, rows][:, :, columns])


def panel_names(source: Banded, variables: Keys, shocks: Keys) -> tuple[list[str], list[str]]:
    return (
        selected(variables, source.variables, "variable")[1],
        selected(shocks, source.shocks, "shock")[1],
    )


def tidy(keys: Mapping[str, Sequence | pd.Index], columns: dict[str, np.ndarray]) -> pd.DataFrame:
    """A long table of arrays whose axes are `keys`."""
    index = pd.MultiIndex.from_product(list(keys.values()), names=list(keys))
    return pd.DataFrame(
        {name: array.ravel() for name, array in columns.items()}, index
    ).reset_index()
