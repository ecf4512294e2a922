"""Historical decompositions, with their bands, and counterfactual paths."""

from collections.abc import Callable, Sequence
from typing import Self, TypeAlias

import numpy as np
import pandas as pd

from jsvar.analysis.outputs.banded import Levels, Steps, arranged, panel_names
from jsvar.analysis.outputs.contributions import Request, estimated_parts
from jsvar.analysis.outputs.decompositions import Decomposition
from jsvar.analysis.outputs.responses import Cumulative
from jsvar.analysis.outputs.uncertainty import Band, Change, Uncertainty
from jsvar.analysis.state.caution import Caution, give
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.names import Key, Keys, either, flags, positions
from jsvar.core.arrays import require_count
from jsvar.data.dates.index import DateLike, locate, rows_of
from jsvar.display.canvas import Axes, Figure
from jsvar.display.grids import Layer, path_grid
from jsvar.display.stacks import history_stacks
from jsvar.display.style import Style, checked
from jsvar.errors import InputError

# A date in any spelling that jsvar reads, or the label of a row of undated data.
Date: TypeAlias = DateLike | None
# More dates than this cannot be told apart in a figure, which then shows about so many means.
_CROWDED, _MEANS = 800, 250


class _NoBands:
    kinds: tuple[str, ...] = ("none",)
    levels: tuple[float, ...] = ()

    def errors(self) -> np.ndarray:
        raise InputError("a history's bands need draws: fit.bootstrap().historical_decomposition()")

    def centre(self, values: np.ndarray) -> np.ndarray:
        return values

    def band(self, values: np.ndarray, level: float, kind: str | None) -> Band:
        return self.errors(), self.errors()

    def changed(self, values: np.ndarray, change: Change) -> "_NoBands":
        return self


class History(Decomposition):
    """`values[t, i, j]` is what part j has added to variable i by date t.

    The parts, named in `shocks`, are the shocks and then any series in `exogenous`. `baseline` is
    the path without any of them, and with them it sums to `data`.
    """

    _step, _value = "date", "contribution"

    def __init__(
        self,
        state: State,
        request: Request,
        uncertainty: Uncertainty | None = None,
        centred: bool = False,
        cautions: Sequence[Caution] = (),
    ):
        values = estimated_parts(state, request)
        own = list(state.exog.columns) if request.exogenous and state.exog is not None else []
        self.exogenous = [f"{name} (exogenous)" if name in state.parts else name for name in own]
        parts = [*state.parts, *self.exogenous]
        super().__init__(values, state.variables, parts, uncertainty or _NoBands(), centred)
        self.dates = state.dates[request.first : request.stop].copy()
        self.cumulative = [state.variables[i] for i in np.flatnonzero(request.cumulated)]
        data = request.shown(np.asarray(state.var.series[state.var.lags :])[..., None])[..., 0]
        self.data = pd.DataFrame(np.array(data), self.dates.copy(), self.variables)
        self.baseline = self.data - values.sum(axis=2)
        self._since = None if request.earlier_shocks else self.dates[0]
        self._cautions = list(cautions)

    def bands(self, level: float = 0.95, kind: str | None = None) -> Band:
        """Lower and upper ends for the contributions of the shocks that did occur.

        They need a bootstrap. `kind` is "percentile" (the default), "hall" or "sup-t".
        """
        ends = super().bands(level, kind)
        give(*self._cautions)
        return ends

    def pick(self, variables: Keys = None, shocks: Keys = None) -> Self:
        result = super().pick(variables, shocks)
        rows = positions(variables, self.variables, "variable")
        result.data, result.baseline = self.data.iloc[:, rows], self.baseline.iloc[:, rows]
        result.exogenous = [name for name in self.exogenous if name in result.shocks]
        return result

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
        average: int | None = None,
    ) -> Figure:
        """The parts beside the data less their baseline: stacked, or each in a panel of its own.

        Args:
            stacked: By default they are stacked unless there are bands to show.
            average: Show means over so many periods. By default a history of more than 800
                dates is shown as about 250 means, and the figure says so.
        """
        levels, style = either("level", level, "levels", levels, None), checked(style)
        count = len(self.dates)
        usual = 1 if count <= _CROWDED else -(-count // _MEANS)
        average = usual if average is None else require_count("average", average)
        stacked = self._stacks(stacked, levels, self._uncertainty.levels)
        rows, columns = panel_names(self, variables, shocks)
        # Each draw is averaged before any quantile, so the bands are those of the means.
        mean, middles = _block_means(count, average)
        shown = self.pick(rows, columns)._changed(mean)
        total = mean((self.data - self.baseline)[rows].to_numpy()[..., None])
        names = [style.variable(name) for name in rows]
        measures = [self._measure(name, style) for name in rows]
        heading, dates = [self._heading(rows, columns, average, style)], self.dates[middles]
        if stacked:
            labels, parts = list(zip(names, measures, strict=True)), self._parts(columns, style)
            return history_stacks(
                shown.values, total[..., 0], dates, labels, parts, heading, axes, style
            )
        layers = [
            arranged(shown._layer(levels, kind), shown, rows, columns),
            Layer(np.broadcast_to(total, shown.values.shape), {}, "Data less baseline", faint=True),
        ]
        return path_grid(
            layers, names, [style.shock(name) for name in columns], axes,
            measures=measures, heading=heading, dates=dates, style=style,
        )  # fmt: skip

    @property
    def _steps(self) -> pd.Index:
        return self.dates

    def _places(self, steps: Steps) -> list[int]:
        if steps is None:
            return list(range(len(self.dates)))
        several = steps if pd.api.types.is_list_like(steps) else [steps]
        return [row for date in several for row in range(*window(self.dates, date, date))]  # type: ignore[union-attr]

    def _heading(self, rows: list[str], columns: list[str], average: int, style: Style) -> str:
        words = "Contributions" + f" of {style.shock(columns[0])}" * (len(columns) == 1)
        words += f" to {style.variable(rows[0])}" if len(rows) == 1 else ""
        words += f", {self.dates[0]} to {self.dates[-1]}"
        words += "" if self._since is None else f", counting only shocks from {self._since} on"
        return words + f", as means over {average} periods" * (average > 1)


def request_of(
    state: State,
    start: Date,
    end: Date,
    cumulative: Cumulative,
    exogenous: bool,
    earlier_shocks: bool,
) -> Request:
    if exogenous and state.exog is None:
        raise InputError("exogenous=True needs a fit with exogenous series, and this has none")
    cumulated = flags(cumulative, state.variables, "variable")
    return Request(*window(state.dates, start, end), cumulated, exogenous, earlier_shocks)


def window(dates: pd.Index, start: Date, end: Date) -> tuple[int, int]:
    """The slice from `start` to `end`, both included."""
    first = 0 if start is None else locate(dates, start)
    stop = len(dates) if end is None else max(locate(dates, end), rows_of(dates, end)[1])
    if stop <= first:
        raise InputError(f"the end, {end}, comes before the start, {start}")
    return first, stop


def counterfactual(
    state: State, without: Key | Sequence[Key], start: Date, end: Date
) -> pd.DataFrame:
    removed = np.zeros((len(state.dates), len(state.parts)))
    removed[slice(*window(state.dates, start, end))] = flags(without, state.parts, "shock")
    whole = request_of(state, None, None, False, False, True)
    effects = estimated_parts(state, whole, removed).sum(axis=2)
    return state.dated(np.asarray(state.var.series[state.var.lags :]) - effects, state.variables)


def _block_means(count: int, length: int) -> tuple[Callable[[np.ndarray], np.ndarray], np.ndarray]:
    """The change to means over blocks of dates, and the row in the middle of each block."""
    starts = np.arange(0, count, length)
    sizes = np.diff(starts, append=count)
    mean = lambda paths: np.add.reduceat(paths, starts, axis=-3) / sizes[:, None, None]
    return (mean if length > 1 else lambda paths: paths), starts + (sizes - 1) // 2
