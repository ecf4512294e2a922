"""What can be read from a fit: its tables, responses and figures."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jsvar.analysis.fitting.summary import fit_summary
from jsvar.analysis.outputs import shock_plots
from jsvar.analysis.outputs.decompositions import VarianceShares
from jsvar.analysis.outputs.history import Date, History, counterfactual, request_of
from jsvar.analysis.outputs.parameter_tables import parameter_table, shock_table, unit_diagonal
from jsvar.analysis.outputs.responses import Cumulative, Responses, response_options
from jsvar.analysis.outputs.uncertainty import Linearised
from jsvar.analysis.shocks.cautions import asymptotic, cautions_of
from jsvar.analysis.shocks.influence import influence
from jsvar.analysis.state.caution import Caution, give
from jsvar.analysis.state.compute import warn
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.names import Key, Keys, either, selected
from jsvar.analysis.storage import zip_file
from jsvar.analysis.storage.fit_format import packed
from jsvar.core.arrays import require_choice, require_count
from jsvar.core.var import TRENDS, VAR
from jsvar.display.canvas import Axes, Figure
from jsvar.display.document import Summary
from jsvar.display.influence import influence_panels
from jsvar.display.style import Style, checked
from jsvar.display.tables import impact_latex
from jsvar.errors import StabilityWarning
from jsvar.estimators import Estimate, Estimator
from jsvar.inference.covariance import KINDS
from jsvar.inference.structure import Structure


class Estimates:
    """The part of `Fit` that makes no new fit."""

    __slots__ = ("_state",)

    def __init__(self, state: State):
        self._state = state

    # The reduced form

    @property
    def data(self) -> pd.DataFrame:
        return self._state.data.copy()

    @property
    def lags(self) -> int:
        return self._state.var.lags

    @property
    def trend(self) -> str:
        return self._state.trend

    @property
    def nobs(self) -> int:
        return self._state.var.nobs

    @property
    def excluded(self) -> pd.Index:
        """The dates that count in nothing. Outputs keep them, with their forecast errors."""
        return self._state.dates[~self._state.kept]

    @property
    def var(self) -> VAR:
        """The reduced form as the array level takes it, with divisor T."""
        return self._state.var

    @property
    def coefficients(self) -> pd.DataFrame:
        """Regressor × equation: the trend terms, the exogenous series, then the lags."""
        state = self._state
        rows = [*TRENDS[state.trend], *(() if state.exog is None else state.exog.columns)]
        rows += [f"L{lag + 1}.{name}" for lag in range(self.lags) for name in state.variables]
        table = pd.DataFrame(np.array(state.var.coefficients), rows, list(state.variables))
        return table if state.var.mask is None else table[np.asarray(state.var.mask)]

    @property
    def covariance(self) -> pd.DataFrame:
        state, names = self._state, list(self._state.variables)
        return pd.DataFrame(state.model.covariance * state.structure.scale**2, names, names)

    @property
    def residuals(self) -> pd.DataFrame:
        return self._state.dated(np.asarray(self._state.var.residuals), self._state.variables)

    # The shocks

    @property
    def estimator(self) -> Estimator:
        return self._state.estimator

    @property
    def estimate(self) -> Estimate:
        """The estimate as the array level gave it: before labels, completion and `dof_adjust`."""
        return self._state.estimate

    @property
    def cautions(self) -> list[Caution]:
        """What is doubtful, worst first. Each has a `cause` and a `message`."""
        return cautions_of(self._state)

    @property
    def impact(self) -> pd.DataFrame:
        return self._state.table(self._state.impact)

    @property
    def impact_se(self) -> pd.DataFrame:
        """Sandwich standard errors."""
        return self.standard_errors()

    @property
    def rotation(self) -> np.ndarray:
        """Q, with `impact = chol(covariance) @ Q`."""
        return np.linalg.solve(np.linalg.cholesky(self.covariance), self._state.impact)

    @property
    def shocks(self) -> pd.DataFrame:
        return self._state.dated(self._state.shocks, self._state.names)

    @property
    def variances(self) -> pd.DataFrame | None:
        """The shocks' variances over time, where the method estimates them."""
        state = self._state
        if "variances" not in state.details:
            return None
        return state.dated(state.details["variances"] / state.structure.scale**2, state.names)

    @property
    def details(self) -> pd.DataFrame:
        """What the method says of each shock, such as degrees of freedom or singular values."""
        return shock_table(self._state)

    @property
    def objective(self) -> float:
        return float(self._state.estimate.objective)

    @property
    def loglik(self) -> float | None:
        value = self._state.estimator.loglik(self._state.estimate)
        return None if value is None else float(value)

    @property
    def converged(self) -> bool:
        return bool(self._state.estimate.converged)

    def standard_errors(self, of: str = "impact", covariance: str = "sandwich") -> pd.DataFrame:
        """Standard errors of "impact", "rotation", "long_run", or the estimated "details"."""
        require_choice("quantity", of, ("impact", "rotation", "long_run", "details"))
        if of == "details":
            table = shock_table(self._state, covariance)
            doubt = "Intervals from them can cover far too little, most of all near a bound."
            give(*asymptotic(self._state, "These errors rest", doubt))
            return table
        return self._state.table(self._state.errors(getattr(Structure, of), covariance))

    def unit_diagonal(self, covariance: str = "sandwich") -> pd.DataFrame:
        """B with a unit diagonal and the shocks' scales, as Lanne et al. normalise and order it."""
        return unit_diagonal(self._state, covariance)

    def to_frame(self, covariance: str = "sandwich") -> pd.DataFrame:
        """One row per impact, with its standard error and t-ratio."""
        return parameter_table(self._state, covariance)

    def influence(self, refit: int = 5) -> pd.DataFrame:
        """Date × shock: how far leaving the date out turns the shock's impacts, in radians.

        The entries come from the derivative in the observations' weights. For the `refit` leading
        dates, and as many with the largest residuals, they come from the fit without the date;
        `attrs["refitted"]` lists those.
        """
        return influence(self._state, refit)

    # What the shocks do

    def irf(
        self, horizon: int = 20, cumulative: Cumulative = False, *, covariance: str = "sandwich"
    ) -> Responses:
        """Responses to unit shocks, those of `impact`. `cumulative` may list variables."""
        require_choice("covariance", covariance, KINDS)
        state, options = self._state, response_options(self._state, horizon, cumulative)
        errors = Linearised(
            lambda: state.deviations_of(Structure.responses, covariance, *options), self._delta
        )
        return Responses(state, state.value(Structure.responses, *options), options[1], errors)

    def fevd(
        self, steps: int = 20, *, covariance: str = "sandwich", horizon: int | None = None
    ) -> VarianceShares:
        """Shares of the forecast error variance, 1 to `horizon` (or `steps`) periods ahead.

        Unidentified shocks form one remainder.
        """
        steps = either("horizon", horizon, "steps", steps, 20)
        require_choice("covariance", covariance, KINDS)
        state, steps = self._state, require_count("steps", steps)
        response_options(state, steps, False)
        errors = Linearised(
            lambda: state.deviations_of(Structure.shares, covariance, steps), self._delta
        )
        return VarianceShares(
            state.value(Structure.shares, steps), state.variables, state.parts, errors
        )

    def long_run(self) -> pd.DataFrame:
        """The responses summed over all horizons."""
        if self._state.largest_root >= 1:
            message = "The VAR is explosive or has a unit root: its responses have no finite sum."
            warn(message, StabilityWarning, "unit root")
        return self._state.table(self._state.value(Structure.long_run))

    def historical_decomposition(
        self,
        start: Date = None,
        end: Date = None,
        cumulative: Cumulative = False,
        *,
        exogenous: bool = False,
        earlier_shocks: bool = True,
    ) -> History:
        """What each shock has added to each variable, from `start` to `end`, both included.

        Args:
            cumulative: Sum these variables, or all, from `start` on.
            exogenous: Give each exogenous series a part of its own, outside the baseline.
            earlier_shocks: False counts only what happens from `start` on, so that the baseline
                is the forecast made just before it.
        """
        options = start, end, cumulative, exogenous, earlier_shocks
        return History(self._state, request_of(self._state, *options))

    def counterfactual(
        self, without: Key | Sequence[Key], start: Date = None, end: Date = None
    ) -> pd.DataFrame:
        """The data had these shocks been zero from `start` to `end`, both included."""
        return counterfactual(self._state, without, start, end)

    # Showing and keeping

    def summary(self, covariance: str = "sandwich") -> Summary:
        """The model, the estimates and whatever is doubtful: text, and HTML in a notebook."""
        return fit_summary(self._state, covariance)

    def to_latex(
        self, covariance: str = "sandwich", digits: int = 3, *, style: Style | None = None
    ) -> str:
        """The impact matrix with its standard errors, as a booktabs tabular."""
        return impact_latex(self.impact, self.standard_errors("impact", covariance), digits, style)

    def plot_shocks(
        self, *, shocks: Keys = None, axes: Axes = None, style: Style | None = None
    ) -> Figure:
        return shock_plots.shock_plot(self._state, shocks, axes, style)

    def plot_variances(
        self,
        bandwidths: float | Sequence[float] | None = None,
        *,
        shocks: Keys = None,
        axes: Axes = None,
        style: Style | None = None,
    ) -> Figure:
        """The estimated variances, or these shocks' local variances at each bandwidth."""
        return shock_plots.variance_plot(self._state, bandwidths, shocks, axes, style)

    def plot_influence(
        self, *, shocks: Keys = None, axes: Axes = None, style: Style | None = None
    ) -> Figure:
        """`influence` over time, with each shock's leading dates named."""
        table, style = self.influence(), checked(style)
        columns, names = selected(shocks, self._state.names, "shock")
        names = [style.shock(name) for name in names]
        return influence_panels(table.iloc[:, columns], names, ~self._state.kept, axes, style)

    def plot_qq(
        self, *, shocks: Keys = None, axes: Axes = None, style: Style | None = None
    ) -> Figure:
        """Each shock's quantiles against those of the normal law."""
        return shock_plots.quantile_plot(self._state, shocks, axes, style)

    def plot_singular_values(self, *, axes: Axes = None, style: Style | None = None) -> Figure:
        """Those of the whitened residuals' cumulants, and the method's own if it has any."""
        return shock_plots.singular_value_plot(self._state, axes, style)

    def save(self, path: zip_file.Location) -> None:
        """Write the fit, with its data and labels, to one file, which `jsvar.load` reads."""
        zip_file.write(path, packed(self._state))

    @property
    def _delta(self) -> list[Caution]:
        instead = "They can cover 80 to 90% for 95%; the bootstrap's bands do better."
        return asymptotic(self._state, "Delta-method bands rest", instead)
