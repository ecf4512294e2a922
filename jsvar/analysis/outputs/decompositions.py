"""Variance and historical decompositions, and counterfactual paths."""

from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from jsvar.analysis.outputs.banded import Banded, Levels, arranged, panel_names, tidy
from jsvar.analysis.outputs.uncertainty import Band
from jsvar.analysis.state.compute import run
from jsvar.analysis.state.fitted import REMAINDER, State
from jsvar.analysis.state.names import Key, Keys, either, flags, selected
from jsvar.core.responses import historical_contributions
from jsvar.core.var import VAR
from jsvar.data.dates.index import locate, rows_of
from jsvar.display.canvas import GREY, Axes, Figure, colour
from jsvar.display.grids import path_grid
from jsvar.display.stacks import history_stacks, share_stacks
from jsvar.errors import InputError


class VarianceShares(Banded):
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
    ) -> Figure:
        """The shares stacked in a panel per variable; with `levels`, each alone with its bands."""
        levels = either("level", level, "levels", levels, None)
        rows, columns = panel_names(self, variables, shocks)
        layer = arranged(self._layer(() if levels is None else levels, kind), self, rows, columns)
        if layer.bands:
            return path_grid([layer], rows, columns, axes, first=1, step="Steps ahead")
        colours = _colours(columns, self.shocks)
        return share_stacks(np.asarray(layer.values), rows, columns, colours, axes)


class History:
    """`values[t, i, j]` is what shock j has added to variable i by date t.

    `baseline` is the path without any shock: the presample, trend terms and exogenous series.
    """

    def __init__(self, state: State):
        self.values, baseline = _contributions(state, np.ones((state.var.nobs, len(state.parts))))
        self.baseline = state.dated(baseline, state.variables)
        self.data = state.dated(state.var.series[state.var.lags :], state.variables)  # type: ignore[arg-type]
        self.dates = state.dates.copy()
        self.variables, self.shocks = list(state.variables), list(state.parts)

    def to_frame(self) -> pd.DataFrame:
        """One row per date, variable and shock."""
        keys = {"date": self.dates, "variable": self.variables, "shock": self.shocks}
        return tidy(keys, {"contribution": self.values})

    def plot(self, *, variables: Keys = None, shocks: Keys = None, axes: Axes = None) -> Figure:
        """The contributions stacked over time, with the data less the baseline as a line."""
        rows, shown = selected(variables, self.variables, "variable")
        columns, parts = selected(shocks, self.shocks, "shock")
        values, total = self.values[:, rows], self.values[:, rows].sum(axis=2)
        colours = _colours(parts, self.shocks)
        return history_stacks(values[..., columns], total, self.dates, shown, parts, colours, axes)

    def __repr__(self) -> str:
        return f"<History: {self.dates[0]} to {self.dates[-1]}, shocks {self.shocks}>"


def counterfactual(
    state: State, without: Key | Sequence[Key], start: Any, end: Any
) -> pd.DataFrame:
    first = 0 if start is None else locate(state.dates, start)
    stop = len(state.dates)
    if end is not None:
        stop = max(locate(state.dates, end), rows_of(state.dates, end)[1])
    if stop <= first:
        raise InputError(f"the end, {end}, comes before the start, {start}")
    removed = np.zeros((len(state.dates), len(state.parts)))
    removed[first:stop] = flags(without, state.parts, "shock")
    effects = _contributions(state, removed)[0].sum(axis=2)
    return state.dated(np.asarray(state.var.series[state.var.lags :]) - effects, state.variables)


def _colours(parts: Sequence[str], every: list[str]) -> list[str]:
    """A shock keeps its colour whichever others are shown."""
    return [GREY if part == REMAINDER else colour(every.index(part)) for part in parts]


def _contributions(state: State, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The contributions of the shocks times their weights, and the baseline."""
    shown = len(state.names)
    impact = np.hstack([state.impact, state.model.impact[:, shown:]])
    part = np.minimum(np.arange(len(impact)), shown)
    shocks = np.linalg.solve(impact, state.var.residuals.T).T * weights[:, part]
    values, baseline = run(_decompose, state.var, impact, shocks)
    return values @ np.eye(len(state.parts))[part], baseline


@eqx.filter_jit
def _decompose(var: VAR, impact: Array, shocks: Array) -> tuple[Array, Array]:
    baseline = var.rebuild(jnp.zeros_like(var.residuals))[var.lags :]
    return historical_contributions(var.slopes, impact, shocks), baseline
