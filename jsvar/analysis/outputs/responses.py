"""Impulse responses with names: scaled, banded, tabulated and plotted."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Self

import numpy as np

from jsvar.analysis.outputs.banded import Banded, Levels, arranged, panel_names
from jsvar.analysis.outputs.scaling import Scale, in_deviations, scaling_words
from jsvar.analysis.outputs.uncertainty import Bounded, Uncertainty
from jsvar.analysis.state.caution import Caution, give
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.names import Key, Keys, either, flags, in_words, position, positions
from jsvar.core.arrays import require_count
from jsvar.data.limits import check_draws
from jsvar.display.canvas import Axes, Figure
from jsvar.display.grids import Layer, path_grid
from jsvar.display.style import USUAL, Style, checked
from jsvar.errors import IdentificationWarning, InputError

# A response below this share of the variable's innovation cannot carry a unit effect.
_NEAR_ZERO = 0.01

Cumulative = bool | Key | Sequence[Key]


class Responses(Banded):
    """`values[h, i, j]` is variable i's response, h periods on, to shock j."""

    _step, _first, _value = "horizon", 0, "response"

    def __init__(
        self,
        state: State,
        values: np.ndarray,
        cumulated: np.ndarray,
        uncertainty: Uncertainty,
        centred: bool = False,
    ):
        super().__init__(values, state.variables, state.names, uncertainty, centred)
        self.cumulative = [state.variables[i] for i in np.flatnonzero(cumulated)]
        # Each variable's innovation deviation, and each shock's size in deviations.
        self._spread = np.sqrt(np.diag(state.model.covariance))
        self._sizes = np.ones(len(state.names))
        self._scales, self._deviations = [Scale()] * len(state.names), in_deviations(state)
        self._cautions: list[Caution] = []

    @property
    def scaling(self) -> str:
        """What these are responses to, in words for a caption."""
        return self._scaling(self.shocks, USUAL)

    def pick(self, variables: Keys = None, shocks: Keys = None) -> Self:
        result = super().pick(variables, shocks)
        result._spread = self._spread[positions(variables, self.variables, "variable")]
        columns = positions(shocks, self.shocks, "shock")
        result._sizes, result._scales = self._sizes[columns], [self._scales[j] for j in columns]
        return result

    def scaled(
        self,
        size: float = 1.0,
        shock: Key | None = None,
        variable: Key | None = None,
        horizon: int = 0,
    ) -> Self:
        """Multiply one shock, or all, by `size`; or make `variable` move by `size` at `horizon`.

        `scaled(0.25, "policy", "rate")` is a policy shock that raises the rate by 0.25. Each
        draw is scaled by its own response before any band is taken.
        """
        if isinstance(size, bool) or not isinstance(size, Real) or not np.isfinite(size):
            raise InputError(f"size must be a finite number, got {size!r}")
        columns = positions(shock, self.shocks, "shock")
        row = None if variable is None else position(variable, self.variables, "variable")
        doubts = [] if row is None else list(self._unit_effect_doubts(horizon, row, columns))
        give(*doubts)

        def factors(paths: np.ndarray) -> np.ndarray:
            each = np.ones_like(paths[..., 0, 0, :])
            each[..., columns] = size if row is None else size / paths[..., horizon, row, columns]
            return each

        result = self._changed(lambda paths: paths * factors(paths)[..., None, None, :])
        result._sizes = self._sizes * factors(self.values)
        result._scales, result._cautions = list(self._scales), [*self._cautions, *doubts]
        for j in columns:
            if row is None:
                result._scales[j] = self._scales[j]._replace(size=self._scales[j].size * size)
            else:
                name = self.variables[row]
                result._scales[j] = Scale(float(size), name, horizon, name in self.cumulative)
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
    ) -> Figure:
        """Variables in rows and shocks in columns, on new `axes` unless you give some.

        After a bootstrap the bands are at 68% and 95%. Without one, `levels` adds bands by the
        delta method. One shock alone is laid out as a grid of the variables.
        """
        layer = self._layer(either("level", level, "levels", levels, None), kind)
        return response_grid([(self, layer)], variables, shocks, axes, style)

    def _scale(self, shock: str) -> Scale:
        return self._scales[self.shocks.index(shock)]

    def _scaling(self, shocks: Sequence[str], style: Style) -> str:
        own = [name for name in shocks if name in self.shocks]
        return scaling_words(own, [self._scale(name) for name in own], self._deviations, style)

    def _unit_effect_doubts(self, horizon: int, row: int, columns: list[int]) -> Iterator[Caution]:
        if require_count("horizon", horizon, least=0) >= len(self.values):
            raise InputError(f"horizon {horizon} is beyond the last, {len(self.values) - 1}")
        for column in columns:
            effect = self.values[horizon, row, column]
            subject = f"response of {self.variables[row]} to {self.shocks[column]}"
            if abs(effect) <= _NEAR_ZERO * self._spread[row] * abs(self._sizes[column]):
                raise InputError(
                    f"the {subject} at horizon {horizon} is {effect:.2g}, too near zero for a "
                    "unit effect; choose another variable or horizon"
                )
            if self.draws is not None:
                opposite = np.mean(self.draws[:, horizon, row, column] * effect <= 0)
                doubt = f"has the opposite sign in {opposite:.0%} of the draws" * int(
                    opposite > 0.025
                )
            elif isinstance(self._uncertainty, Bounded):
                lower, upper = (end[horizon, row, column] for end in self.bands())
                doubt = "has a range that holds zero" * int(lower <= 0 <= upper)
            else:
                continue
            if doubt:
                message = f"The {subject} {doubt}, so bands for a unit effect on it are unreliable."
                yield Caution("near-zero unit effect", message, IdentificationWarning)


def plot_responses(
    responses: Mapping[str, Responses],
    levels: Levels = None,
    kind: str | None = None,
    *,
    variables: Keys = None,
    shocks: Keys = None,
    axes: Axes = None,
    level: Levels = None,
    style: Style | None = None,
) -> Figure:
    """Overlay several fits' responses, matched by the names of their variables and shocks.

    The panels are those of the first. Responses from a bootstrap get a 95% band by default.
    If a shock is scaled differently in them, the figure says how, and a warning is given.
    """
    levels = either("level", level, "levels", levels, None)
    given = responses.values() if isinstance(responses, Mapping) else ()
    if not given or not all(isinstance(each, Responses) for each in given):
        raise InputError('expected a dict of responses, such as {"PML": fit.irf(20)}')
    layers = []
    for label, each in responses.items():
        usual = each._uncertainty.levels[-1:]
        layer = each._layer(usual if levels is None else levels, kind)
        bands = {f"{label}, {name}": band for name, band in layer.bands.items()}
        gaps = {f"{label}, {name}": gap for name, gap in layer.gaps.items()}
        layers.append((each, dataclasses.replace(layer, bands=bands, gaps=gaps, label=str(label))))
    return response_grid(layers, variables, shocks, axes, style)


def response_grid(
    layers: Sequence[tuple[Responses, Layer]],
    variables: Keys,
    shocks: Keys,
    axes: Axes,
    style: Style | None = None,
) -> Figure:
    """Draw each source's layer in the panels of the first source."""
    lead, style = layers[0][0], checked(style)
    rows, columns = panel_names(lead, variables, shocks)
    for source, _ in layers:
        if not (set(rows) & set(source.variables) and set(columns) & set(source.shocks)):
            raise InputError(
                f"{source!r} shares no panel with {lead!r}; label gives shocks the same names"
            )
        if (set(source.cumulative) ^ set(lead.cumulative)) & set(rows) & set(source.variables):
            raise InputError("responses drawn together must cumulate the same variables")
    sources = [source for source, _ in layers]
    scales = {name: [x._scale(name) for x in sources if name in x.shocks] for name in columns}
    if unlike := [name for name, own in scales.items() if not all(map(own[0].agrees, own))]:
        message = (
            f"The responses drawn together are scaled differently for {in_words(unlike)}, so "
            "their sizes cannot be compared. Call scaled in the same way on each."
        )
        give(Caution("different scales", message))
    whose = f" of {style.variable(rows[0])}" * (len(rows) == 1)
    words = [source._scaling(columns, style) for source in sources]
    heading = [f"Responses{whose} to {words[0]}"]
    if len(set(words)) > 1:
        labels = [layer.label or next(iter(layer.bands), "Line") for _, layer in layers]
        heading = [f"{a}: responses{whose} to {b}" for a, b in zip(labels, words, strict=True)]
    return path_grid(
        [arranged(layer, source, rows, columns) for source, layer in layers],
        [style.variable(name) for name in rows],
        [style.shock(name) for name in columns],
        axes,
        common_scale=bool(np.ptp(np.concatenate([np.abs(x._sizes) for x in sources])) == 0),
        measures=[lead._measure(name, style) for name in rows],
        heading=heading,
        style=style,
    )


def response_options(
    state: State, horizon: int, cumulative: Cumulative, draws: int = 1
) -> tuple[int, np.ndarray]:
    """The checked horizon, and which variables to cumulate."""
    horizon = require_count("horizon", horizon, least=0)
    # Even one path is computed in a block of draws.
    check_draws(max(draws, 128), (horizon + 1) * len(state.variables) ** 2)
    return horizon, flags(cumulative, state.variables, "variable")
