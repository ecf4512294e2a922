"""Paths over horizons or dates, with one panel for each variable and shock."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from jsvar.display import canvas
from jsvar.display.canvas import PLAIN, Artist, Axes, Figure, Panel, Sharing, wrapped
from jsvar.display.style import USUAL, Style, measured

Ends = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Layer:
    """A line and its bands, each step × variable × shock and NaN where there is nothing to draw.

    `outlined` bands are two dashed lines, through which those of another layer can be seen.
    Where `values` are a bias-corrected centre, the plain `estimate` is drawn thinly beside them.
    A band with infinite ends runs to the panel's edge, less any interval in `gaps`.
    A `faint` line is a backdrop for the others.
    """

    values: np.ndarray | None
    bands: Mapping[str, Ends] = field(default_factory=dict)
    label: str | None = None
    outlined: bool = False
    estimate: np.ndarray | None = None
    gaps: Mapping[str, Ends] = field(default_factory=dict)
    faint: bool = False

    def changed(self, change: Callable[[np.ndarray], np.ndarray]) -> "Layer":
        both = lambda named: {
            key: (change(low), change(high)) for key, (low, high) in named.items()
        }
        values, estimate = (None if x is None else change(x) for x in (self.values, self.estimate))
        bands, gaps = both(self.bands), both(self.gaps)
        return replace(self, values=values, estimate=estimate, bands=bands, gaps=gaps)

    def __len__(self) -> int:
        return len(next(iter(self.bands.values()))[0] if self.values is None else self.values)


def path_grid(
    layers: Sequence[Layer],
    variables: Sequence[str],
    shocks: Sequence[str],
    axes: Axes = None,
    *,
    first: int = 0,
    step: str = "Horizon",
    common_scale: bool = True,
    measures: Sequence[str] | None = None,
    heading: Sequence[str] = (),
    dates: pd.Index | None = None,
    style: Style = USUAL,
) -> Figure:
    """Variables in rows and shocks in columns. With `common_scale` a row has one axis.

    A lone row or column flows into a grid. `measures` say what each variable's axis shows.
    """
    measures = measures or [""] * len(variables)
    # A caller's own column of axes stays a column.
    flows = axes is None or np.array(axes, object).shape[1:] not in ((), (1,))
    if flows and len(shocks) == 1 < len(variables):
        figure, grid, lowest = _one_shock(variables, shocks[0], measures, axes, style)
    elif axes is None and len(variables) == 1 and (len(shocks) > 3 or dates is not None):
        label = measures[0] if style.heading else measured(variables[0], measures[0])
        figure, grid, lowest = _one_variable(label, shocks, common_scale, dates is not None, style)
    else:
        sharey: Sharing = "row" if common_scale else False
        figure, grid = canvas.panels(len(variables), len(shocks), axes, sharey=sharey, style=style)
        _label_matrix(grid, variables, shocks, measures)
        lowest = list(grid[-1])
        if axes is None:
            figure.align_ylabels(grid[:, 0])
    steps = first + np.arange(max(map(len, layers))) if dates is None else canvas.times(dates)
    entries: dict[str, Artist] = {}
    unbounded: list[Callable[[], None]] = []
    for (i, j), ax in np.ndenumerate(grid):
        for place, layer in enumerate(layers):
            own = layer.changed(lambda paths, i=i, j=j: paths[:, i, j])  # type: ignore[misc]
            pen = _Pen(ax, steps[: len(layer)], place, dates is not None, style)
            entries |= pen.lines(own) | pen.bands(own, unbounded)
        canvas.zero_line(ax)
        ax.locator_params(axis="y", nbins=5)
        if dates is None:
            canvas.whole_steps(ax, steps[0], steps[-1])
        else:
            wide = ax.get_position().width * figure.get_figwidth() > 3.5
            canvas.time_axis(ax, canvas.period_edges(steps), 9 if wide else 4)
    for draw in unbounded:
        draw()
    for ax in lowest if dates is None else ():
        ax.set_xlabel(step, **PLAIN)
    if axes is None:
        canvas.heading(figure, heading, style)
    canvas.legend(grid, [(handle, label) for label, handle in entries.items()], axes is None)
    return figure


def _one_shock(
    variables: Sequence[str], shock: str, measures: Sequence[str], axes: Axes, style: Style
) -> tuple[Figure, np.ndarray, list[Panel]]:
    figure, flat, _, lowest = canvas.flowing(len(variables), axes, style=style)
    for ax, name, measure in zip(flat, variables, measures, strict=True):
        # Without a heading, nothing else would name the shock.
        named = axes is None and style.heading
        ax.set_title(wrapped(name if named else f"{shock} → {name}"), **PLAIN)
        ax.set_ylabel(wrapped(measure, 24), **PLAIN)
    return figure, flat[:, None], lowest


def _one_variable(
    label: str, shocks: Sequence[str], common_scale: bool, dated: bool, style: Style
) -> tuple[Figure, np.ndarray, list[Panel]]:
    size, most = (2.35, 1.95), 4
    if dated:
        size, most = ((7.0, 1.5), 1) if len(shocks) <= 4 else ((3.5, 1.5), 2)
    figure, flat, left, lowest = canvas.flowing(len(shocks), None, size, common_scale, style, most)
    for ax, name in zip(flat, shocks, strict=True):
        ax.set_title(wrapped(name, int(11 * size[0])), **PLAIN)
    for ax in left:
        ax.set_ylabel(wrapped(label, 20), **PLAIN)
    return figure, flat[None], lowest


def _label_matrix(
    grid: np.ndarray, variables: Sequence[str], shocks: Sequence[str], measures: Sequence[str]
) -> None:
    for ax, name in zip(grid[0], shocks, strict=True):
        ax.set_title(wrapped(name), **PLAIN)
    for ax, name, measure in zip(grid[:, 0], variables, measures, strict=True):
        ax.set_ylabel(canvas.axis_label(name, measure), **PLAIN)


@dataclass(frozen=True)
class _Pen:
    """Draws one layer in one panel. Each method returns its entries for the legend."""

    ax: Panel
    steps: np.ndarray
    place: int
    dated: bool
    style: Style

    def lines(self, layer: Layer) -> dict[str, Artist]:
        if layer.values is None:
            return {}
        if layer.faint:
            return {str(layer.label): self._line(layer.values, 0.6, "-", "0.62", 0.8)}
        line = self._line(layer.values, 0.9 if self.dated else 1.4, self.style.dashes(self.place))
        if layer.estimate is None:
            return {layer.label: line} if layer.label else {}
        plain = self._line(layer.estimate, 0.8, (0, (1, 1.2)))
        if layer.label:
            return {f"{layer.label}, bias-corrected": line, f"{layer.label}, estimate": plain}
        return {"Bias-corrected": line, "Estimate": plain}

    def bands(self, layer: Layer, later: list[Callable[[], None]]) -> dict[str, Artist]:
        """An unbounded band is left for `later`, when the panel's limits are known."""
        from matplotlib.patches import Patch

        entries: dict[str, Artist] = {}
        # Greys cannot tell two layers' bands apart, so only the first has them filled.
        outlined = layer.outlined or (self.style.greyscale and self.place > 0)
        for depth, (label, (lower, upper)) in enumerate(layer.bands.items()):
            gap = layer.gaps.get(label, (np.nan * np.ones(len(lower)),) * 2)
            if np.isinf(lower).any() or np.isinf(upper).any():
                place = self.ax.transAxes
                self.ax.text(
                    0.98, 0.97, "unbounded", transform=place, ha="right", va="top", **PLAIN
                )
            if outlined:
                width, dashes = (
                    (1, "--") if layer.outlined else (0.6, self.style.dashes(self.place))
                )
                edges = [lower, upper, *(gap if label in layer.gaps else ())]
                entries[label] = [self._line(edge, width, dashes) for edge in edges][0]
                continue
            if np.isinf(lower).any() or np.isinf(upper).any():
                for end in (lower, upper):
                    self._line(end, 0, "none")
                later.append(lambda ends=(lower, *gap, upper): self._fill_to_edges(*ends))  # type: ignore[misc]
            else:
                self._fill(lower, upper)
            # Bands lie on top of each other, so the legend's patches darken as they do.
            shade = 1 - (1 - self._opacity) ** (depth + 1)
            entries[label] = Patch(color=self.style.colour(self.place), alpha=shade, linewidth=0)
        return entries

    @property
    def _opacity(self) -> float:
        return 0.13 if self.style.greyscale else 0.17

    def _spread(self, *paths: np.ndarray) -> list[np.ndarray]:
        """The steps and the paths. A single step has no width, so it is drawn as a short bar."""
        steps = self.steps
        if len(steps) == 1:
            steps = canvas.period_edges(steps) if self.dated else steps + [-0.2, 0.2]
        return [steps, *(np.broadcast_to(path, steps.shape) for path in paths)]

    def _line(
        self,
        path: np.ndarray,
        width: float,
        dashes: str | tuple[int, tuple[float, float]],
        colour: str | None = None,
        zorder: float = 3,
    ) -> Artist:
        colour = colour or self.style.colour(self.place)
        steps, path = self._spread(path)
        return self.ax.plot(steps, path, color=colour, lw=width, ls=dashes, zorder=zorder)[0]

    def _fill(self, lower: np.ndarray, upper: np.ndarray) -> None:
        steps, lower, upper = self._spread(lower, upper)
        colour = self.style.colour(self.place)
        self.ax.fill_between(steps, lower, upper, color=colour, alpha=self._opacity, linewidth=0)

    def _fill_to_edges(
        self, lower: np.ndarray, start: np.ndarray, stop: np.ndarray, upper: np.ndarray
    ) -> None:
        limits = self.ax.set_ylim(self.ax.get_ylim())
        lower, upper = lower.clip(*limits), upper.clip(*limits)
        start, stop = (np.where(np.isnan(x), (lower + upper) / 2, x) for x in (start, stop))
        self._fill(lower, start.clip(*limits))
        self._fill(stop.clip(*limits), upper)
