"""What `robust_irf` gives for a fit that is identified by an instrument."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy.special import chdtri

from jsvar.analysis.outputs.banded import Levels
from jsvar.analysis.outputs.response_bounds import ResponseRange
from jsvar.analysis.outputs.responses import Responses
from jsvar.analysis.outputs.scaling import Scale
from jsvar.analysis.outputs.uncertainty import Band, Change
from jsvar.analysis.state.caution import Caution, give
from jsvar.analysis.state.compute import run
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.names import Key, check_level, position
from jsvar.display.canvas import Figure
from jsvar.display.grids import Layer
from jsvar.errors import IdentificationWarning, InputError
from jsvar.inference.instruments.anderson_rubin import Ratios, confidence_sets, ratios

# Below so many residuals for each regressor, or T (1 − root), least squares is too biased.
_PER_REGRESSOR, _PERSISTENT = 8, 45


class AndersonRubin(ResponseRange):
    """Responses to a shock that raises the variable `unit` by one, with Anderson–Rubin sets.

    A set runs from `lower` to `upper`, which are infinite if the first stage's `wald` statistic
    is not significant. It is then the whole line, or two rays with the `gap` between them.
    """

    def __init__(
        self, state: State, cumulated: np.ndarray, found: Ratios, variable: int, level: float
    ):
        self.unit = state.variables[variable]
        self.wald = float(found.bottom**2 / found.bottom_variance)
        self._sets = lambda level: confidence_sets(found, variable, chdtri(1, 1 - level))
        self._change: Change = lambda paths: paths
        ends = lambda level, change: _ordered(self._sets(level)[:2], change)
        values = np.asarray(found.top / found.bottom)[..., None]
        super().__init__(state, values, cumulated, ends, "{} Anderson–Rubin", level, estimated=True)
        self._scales = [Scale(1.0, self.unit)]

    @property
    def bounded(self) -> bool:
        """Whether the sets are intervals."""
        return bool(self.wald > chdtri(1, 1 - self.level))

    def gap(self, level: float | None = None) -> Band:
        """The ends of the interval that two rays leave out, and NaN for any other set."""
        level = self.level if level is None else check_level(level)
        return _ordered(self._sets(level)[2:], self._change)

    def scaled(
        self,
        size: float = 1.0,
        shock: Key | None = None,
        variable: Key | None = None,
        horizon: int = 0,
    ) -> Self:
        """Multiply by `size`, or make the variable `unit` move by `size` on impact."""
        if variable is None:
            return super().scaled(size, shock)
        row = position(variable, self.variables, "variable")
        if (self.variables[row], horizon) != (self.unit, 0):
            raise InputError(
                f"these sets are for a unit effect on {self.unit} on impact. For another "
                "variable, fit again with Proxy(instrument, variables=...)"
            )
        return super().scaled(1 / self.values[0, row, 0], shock).scaled(size, shock)

    def plot(self, over: Responses | None = None, *options: Any, **more: Any) -> Figure:  # type: ignore[override]
        """As for any range. Responses given as `over` are brought to the same unit effect."""
        if isinstance(over, Responses) and self.unit in over.variables:
            shown = [name for name in self.shocks if name in over.shocks]
            for name in shown:
                over = over.scaled(float(self._sizes[0]), name, self.unit)
        return super().plot(over, *options, **more)

    def _changed(self, change: Change) -> Self:
        result = super()._changed(change)
        result._change = lambda paths: change(self._change(paths))
        return result

    def _columns(self, levels: Levels, kind: str | None) -> dict[str, np.ndarray]:
        columns, (start, stop) = super()._columns(levels, kind), self.gap()
        unbounded = np.where(np.isnan(start), "whole line", "two rays")
        shapes = np.where(np.isfinite(self.lower), "interval", unbounded)
        return columns | {"set": shapes, "gap_lower": start, "gap_upper": stop}

    def _layer(self, levels: Levels, kind: str | None) -> Layer:
        layer = super()._layer(levels, kind)
        chosen = sorted(self._bands(levels, kind) or [self.level], reverse=True)
        gaps = {label: self.gap(level) for label, level in zip(layer.bands, chosen, strict=True)}
        return replace(layer, gaps=gaps)


def anderson_rubin(state: State, options: tuple[int, np.ndarray], level: float) -> AndersonRubin:
    if state.rank > 1:
        raise InputError(
            "Anderson–Rubin bands need one instrument and its one shock, and the fit has "
            f"{state.rank}. Fit each instrument alone, if it is correlated with one shock only."
        )
    estimator: Any = state.padded[0]
    variable, instrument = estimator.targets[0], np.ravel(estimator.instruments)
    found = run(ratios, state.padded[1], instrument, variable, *options)
    own = replace(state, names=(state.names[state.identified.argmax()],))
    result, count = AndersonRubin(own, options[1], found, variable, level), float(state.var.count)
    if not result.bounded:
        message = (
            f"The {100 * level:g}% Anderson–Rubin sets are unbounded: with a Wald statistic of "
            f"{result.wald:.2f}, the instrument cannot be told from one unrelated to {result.unit}."
        )
        give(Caution("unbounded", message, IdentificationWarning))
    persistent = state.var.lags and count * (1 - state.largest_root) < _PERSISTENT
    if options[0] and (persistent or count < _PER_REGRESSOR * state.var.used):
        message = (
            "Anderson–Rubin bands allow for a weak instrument, but take the slopes as unbiased and "
            "normal, which in this sample they are not. At long horizons they can cover 85% for "
            "95%. With a strong instrument the bootstrap's bands do better."
        )
        give(Caution("asymptotic", message))
    return result


def _ordered(ends: tuple, change: Change) -> Band:
    lower, upper = change(np.array(ends)[..., None])
    return np.minimum(lower, upper), np.maximum(lower, upper)
