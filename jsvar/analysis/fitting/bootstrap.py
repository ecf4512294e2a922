"""A fit's bootstrap draws, and everything that follows from them."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jsvar.analysis.fitting.draw_cautions import draw_cautions
from jsvar.analysis.fitting.summary import bootstrap_summary
from jsvar.analysis.outputs.banded import tidy
from jsvar.analysis.outputs.contributions import drawn_parts, matrices
from jsvar.analysis.outputs.decompositions import VarianceShares
from jsvar.analysis.outputs.history import Date, History, request_of
from jsvar.analysis.outputs.responses import Cumulative, Responses, response_options
from jsvar.analysis.outputs.uncertainty import Sampled
from jsvar.analysis.shocks.cautions import cautions_of
from jsvar.analysis.state.caution import Caution, give, worst_first
from jsvar.analysis.state.compute import Quantity, at_estimate, over_draws
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.names import check_level, either
from jsvar.analysis.state.settings import Settings
from jsvar.analysis.storage import zip_file
from jsvar.analysis.storage.fit_format import packed
from jsvar.core.arrays import require_count
from jsvar.display.document import Summary
from jsvar.display.style import Style
from jsvar.display.tables import impact_latex
from jsvar.errors import StabilityWarning
from jsvar.inference.bootstrap.bias import lost_length, lost_variance
from jsvar.inference.bootstrap.draws import Draw, loses_length
from jsvar.inference.model import Model
from jsvar.inference.structure import Structure

if TYPE_CHECKING:
    from jsvar.analysis.fitting.fit import Fit


class Bootstrap:
    """Draws whose columns follow the fit's order, signs, labels and completion.

    Draws that did not converge stay in `impact`, marked by `converged`, and enter no statistic.
    """

    def __init__(
        self, state: State, draws: Draw, settings: Settings, as_fit: Callable[[State], "Fit"]
    ):
        self._state, self._draws, self.settings = state, draws, settings
        # Handed in, because a `Fit` makes bootstraps and so lies above this module.
        self._as_fit = as_fit
        for part in draws:
            np.asarray(part).flags.writeable = False

    def __len__(self) -> int:
        return len(self.converged)

    @property
    def fit(self) -> "Fit":
        """The `Fit` that was resampled."""
        return self._as_fit(self._state)

    @property
    def converged(self) -> np.ndarray:
        return np.array(self._draws.converged)

    @property
    def failed(self) -> int:
        return int((~self.converged).sum())

    @property
    def impact(self) -> np.ndarray:
        """Shape (draw, variable, shock)."""
        return self._impact.copy()

    @property
    def impact_se(self) -> pd.DataFrame:
        return self._state.table(Sampled(self._impact[self.converged]).errors())

    @property
    def t_ratios(self) -> pd.DataFrame:
        """The estimate over its bootstrap standard error; NaN for a restricted entry."""
        errors = self.impact_se
        return self._state.table(self._state.impact) / errors.where(errors > 0)

    @property
    def pattern_share(self) -> pd.Series | None:
        """How often each shock, and all at once, meet the signs by which they were labelled."""
        pattern, state = self._state.pattern, self._state
        if pattern is None:
            return None
        paths = self._each(Structure.responses, *response_options(state, len(pattern) - 1, False))
        holds = ((paths * pattern > 0) | (pattern == 0)).all(axis=(1, 2))
        used = pattern.any(axis=(0, 1))
        shares = [*holds.mean(axis=0)[used], holds.all(axis=1).mean()]
        return pd.Series(shares, [*np.array(state.names)[used], "all"], name="share")

    @property
    def cautions(self) -> list[Caution]:
        """What is doubtful about the fit or these draws, worst first."""
        return worst_first([*cautions_of(self._state), *self._cautions])

    def irf(self, horizon: int = 20, cumulative: Cumulative = False) -> Responses:
        """The estimate's responses, with bands. Each draw is cumulated before any quantile."""
        options = response_options(self._state, horizon, cumulative, len(self))
        values = self._state.value(Structure.responses, *options)
        draws = self._sampled(Structure.responses, *options)
        return Responses(self._state, values, options[1], draws, self._centred)

    def fevd(self, steps: int = 20, *, horizon: int | None = None) -> VarianceShares:
        """Shares of the forecast error variance, 1 to `horizon` (or `steps`) periods ahead.

        Squaring noisy responses draws shares towards each other. Bias correction stretches the
        draws back.
        """
        steps = require_count("steps", either("horizon", horizon, "steps", steps, 20))
        state = self._state
        response_options(state, steps, False, len(self))
        draws = _unbiased_shares(self._sampled(Structure.shares, steps))
        values = state.value(Structure.shares, steps)
        return VarianceShares(values, state.variables, state.parts, draws, self._centred)

    def historical_decomposition(
        self,
        start: Date = None,
        end: Date = None,
        cumulative: Cumulative = False,
        *,
        exogenous: bool = False,
        earlier_shocks: bool = True,
    ) -> History:
        """The fit's, with bands from each draw's model applied to the observed data."""
        state, numbers = self._state, np.flatnonzero(self.converged)
        request = request_of(state, start, end, cumulative, exogenous, earlier_shocks)
        draws = drawn_parts(state, request, self._sampled(matrices), self.settings.seed, numbers)
        return History(state, request, draws, self._centred)

    def long_run(self, level: float = 0.95) -> pd.DataFrame:
        """The responses summed over all horizons, with percentile intervals."""
        values, draws = self._state.value(Structure.long_run), self._each(Structure.long_run)
        # Past a unit root the formula changes sign, while the sum only grows.
        gains = np.eye(len(values)) - np.asarray(self._draws.slopes)[self.converged].sum(axis=1)
        draws = draws * np.where(np.linalg.det(gains) < 0, -1, 1)[:, None, None]
        # For normal draws the interquartile range is 1.35 standard errors.
        middle = np.subtract(*np.quantile(draws, [0.75, 0.25], axis=0))
        if (draws.std(axis=0) > 3 * middle + 1e-9 * np.abs(values).max()).any():
            message = (
                "Some draws are so near a unit root that their long-run effects explode. The "
                "standard errors mean nothing, and the intervals' far ends are unstable. Consider "
                "cumulated responses at a finite horizon."
            )
            give(Caution("unit root", message, StabilityWarning))
        return self._intervals("effect", values, draws, level)

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """One row per impact: the estimate, its standard error, t-ratio and percentile interval."""
        table = self._intervals("impact", self._state.impact, self._impact[self.converged], level)
        table.insert(4, "t", self.t_ratios.to_numpy().ravel())
        return table

    def summary(self) -> Summary:
        """The fit's summary, with the standard errors of these draws."""
        parts = len(self), self.impact_se, self.pattern_share, self._cautions
        return bootstrap_summary(self._state, self.settings, *parts)

    def to_latex(self, digits: int = 3, *, style: Style | None = None) -> str:
        """The impact matrix with bootstrap standard errors, as a booktabs tabular."""
        return impact_latex(self._state.table(self._state.impact), self.impact_se, digits, style)

    def save(self, path: zip_file.Location) -> None:
        """Write the draws and their fit to one file, which `jsvar.load` reads."""
        zip_file.write(path, packed(self._state, self._draws, self.settings))

    def __repr__(self) -> str:
        return f"<Bootstrap: {len(self)} draws, {self.failed} failed, {self.settings}>"

    @cached_property
    def _cautions(self) -> list[Caution]:
        return draw_cautions(self._state, self._draws, self.settings)

    @property
    def _centred(self) -> bool:
        """Whether tables and figures show a centre. Those of format 1 stay as they were."""
        return self.settings.bias_correct and self.settings.inflation is not None

    @cached_property
    def _structure(self) -> Structure:
        return structure_of_draws(self._state.structure, self.settings)

    @cached_property
    def _impact(self) -> np.ndarray:
        structure = self._structure
        if structure.completion is None:
            identified = np.asarray(self._draws.impact)[..., : self._state.rank]
            return identified @ structure.selection * structure.scale
        return over_draws(Structure.impact, structure, models_of(self._draws, slice(None)))

    def _each(self, quantity: Quantity, *options: Any) -> np.ndarray:
        models = models_of(self._draws, self.converged)
        return over_draws(quantity, self._structure, models, *options)

    def _sampled(self, quantity: Quantity, *options: Any) -> Sampled:
        draws, state = self._each(quantity, *options), self._state
        if not self.settings.bias_correct:
            return Sampled(draws)
        inflation = self.settings.inflation or float(lost_variance(state.var))
        model = state.model._replace(
            slopes=self._draws.slopes[self.converged].mean(axis=0),
            impact=state.model.impact * inflation**0.5,
            covariance=state.model.covariance * inflation,
        )
        structure, models = self._structure, models_of(self._draws, self.converged)
        lengthened = self._centred and loses_length(state.estimator, len(state.variables))
        reflected = lambda: _reflected(models, model, lengthened)
        mirrored = lambda: over_draws(quantity, structure, reflected(), *options)
        return Sampled(draws, at_estimate(quantity, structure, model, *options), mirrored)

    def _intervals(
        self, name: str, values: np.ndarray, draws: np.ndarray, level: float
    ) -> pd.DataFrame:
        sampled = Sampled(draws)
        lower, upper = sampled.band(values, check_level(level), None)
        keys: Any = {"variable": self._state.variables, "shock": self._state.names}
        return tidy(keys, {name: values, "se": sampled.errors(), "lower": lower, "upper": upper})


def structure_of_draws(structure: Structure, settings: Settings) -> Structure:
    """Corrected draws have the unbiased covariance already, whatever the estimate's divisor.

    Plain ones lost the variance twice, in the residuals and in the refit, so `dof_adjust` counts
    twice for them.
    """
    scale = np.ones(()) if settings.bias_correct else np.asarray(structure.scale**2)
    return replace(structure, scale=scale)  # type: ignore[arg-type]


def _reflected(models: Model, centre: Model, lengthened: bool) -> Model:
    """Each model on the other side of the centre: an impact twice as large is halved."""
    unmixing = np.linalg.inv(models.impact)
    impact = np.where(centre.impact == 0, 0, centre.impact @ unmixing @ centre.impact)
    if lengthened:
        # The reflection is turned as far as the draw, and must gain the length that it gained.
        impact *= lost_length(np.linalg.solve(centre.impact, models.impact))[:, None, None] ** 2  # type: ignore[arg-type]
    covariance = impact @ unmixing @ models.covariance @ (impact @ unmixing).mT
    return Model(2 * centre.slopes - models.slopes, impact, covariance, models.shape)  # type: ignore[arg-type]


def _unbiased_shares(shares: Sampled) -> Sampled:
    if shares.corrected is None or (reflect := shares.mirrored) is None:
        return shares
    bias = shares.draws.mean(axis=0) - shares.corrected
    return Sampled(
        _stretched(shares.draws, bias), shares.corrected, lambda: _stretched(reflect(), bias)
    )


def _stretched(draws: np.ndarray, bias: np.ndarray) -> np.ndarray:
    """The end that the bias pulls in moves back by all of it, and the other end stays.

    The bias is itself a noisy estimate. Moving both ends covers 92 to 93% for weakly identified
    shocks, and under 85% for a share near one.
    """
    from scipy.stats import rankdata

    places = (rankdata(draws, axis=0) - 1) / max(len(draws) - 1, 1)
    return _whole(draws - bias * np.where(bias > 0, 1 - places, places))


def _whole(parts: np.ndarray) -> np.ndarray:
    """Shares without their negative parts. The largest keeps its size, so that it can reach one."""
    parts = parts.clip(0, 1)
    largest = np.arange(parts.shape[-1]) == parts.argmax(axis=-1, keepdims=True)
    left, others = 1 - parts.max(axis=-1, keepdims=True), np.where(largest, 0, parts)
    return np.where(largest, parts, others * left / others.sum(axis=-1, keepdims=True).clip(1e-300))


def models_of(draws: Draw, rows: np.ndarray | slice) -> Model:
    slopes, impact, covariance = (part[rows] for part in draws[:3])
    return Model(slopes, impact, covariance, np.zeros((len(impact), 0)))  # type: ignore[arg-type]
