"""`Fit`: an identified VAR with names and dates."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from jsvar.analysis.fitting.bootstrap import Bootstrap
from jsvar.analysis.fitting.identified_set import IdentifiedSet
from jsvar.analysis.fitting.run_draws import draw, settings_of
from jsvar.analysis.fitting.summary import fit_summary
from jsvar.analysis.outputs import shock_plots
from jsvar.analysis.outputs.decompositions import VarianceShares
from jsvar.analysis.outputs.history import Date, History, counterfactual, request_of
from jsvar.analysis.outputs.parameter_tables import parameter_table, shock_table, unit_diagonal
from jsvar.analysis.outputs.responses import Cumulative, Responses, response_options
from jsvar.analysis.outputs.uncertainty import Linearised
from jsvar.analysis.shocks import labelling
from jsvar.analysis.shocks.cautions import asymptotic, cautions_of
from jsvar.analysis.shocks.completion import completed, signed
from jsvar.analysis.state.caution import Caution, give
from jsvar.analysis.state.compute import precision, warn
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.names import Key, Keys, either
from jsvar.analysis.storage import zip_file
from jsvar.analysis.storage.estimator_json import method_name
from jsvar.analysis.storage.fit_format import Search, packed
from jsvar.core.arrays import require_choice, require_count
from jsvar.core.var import TRENDS, VAR
from jsvar.display.canvas import Axes, Figure
from jsvar.display.document import Summary
from jsvar.display.style import Style
from jsvar.display.tables import impact_latex
from jsvar.errors import InputError, StabilityWarning
from jsvar.estimators import Estimate, Estimator
from jsvar.inference.covariance import KINDS
from jsvar.inference.structure import Structure


class Fit:
    """The result of `jsvar.fit`. It never changes: every table is a copy.

    Matrices are variable × shock, for shocks of unit variance. Wherever a `covariance` is asked
    for, it is "sandwich", "hac" or "model".
    """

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
            return shock_table(self._state, covariance)
        return self._state.table(self._state.errors(getattr(Structure, of), covariance))

    def unit_diagonal(self, covariance: str = "sandwich") -> pd.DataFrame:
        """B with a unit diagonal and the shocks' scales, as Lanne et al. normalise and order it."""
        return unit_diagonal(self._state, covariance)

    def to_frame(self, covariance: str = "sandwich") -> pd.DataFrame:
        """One row per impact, with its standard error and t-ratio."""
        return parameter_table(self._state, covariance)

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
        self, without: Key | Sequence[Key], start: Any = None, end: Any = None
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
        bandwidths: Any = None,
        *,
        shocks: Keys = None,
        axes: Axes = None,
        style: Style | None = None,
    ) -> Figure:
        """The estimated variances, or these shocks' local variances at each bandwidth."""
        return shock_plots.variance_plot(self._state, bandwidths, shocks, axes, style)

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

    # New fits

    def label(
        self,
        names: Sequence[str] | Mapping[Key, str] | None = None,
        *,
        signs: Any = None,
        horizons: int | Sequence[int] = 0,
        reference: Any = None,
        series: Any = None,
        order: Sequence[Key] | None = None,
        flip: Key | Sequence[Key] = (),
        horizon: int | Sequence[int] | None = None,
    ) -> "Fit":
        """Order, sign and name the shocks by one rule. Shocks that it does not describe follow.

        Args:
            names: The names after ordering, or a dict from old names to new.
            signs: `{"policy": {"rate": "+", "output": "-"}}`, or a variable × shock matrix of 1,
                -1 and 0 for free.
            horizon, horizons: Where the signs must hold: a list, or a number h for 0 to h.
            reference: An impact matrix, or some columns of one, to come closest to.
            series: Outside series. Each takes the shock most correlated with it.
            order, flip: The shocks to put first, and those whose sign to change.
        """
        horizons = either("horizon", horizon, "horizons", horizons, 0)
        by_hand = order is not None or np.size(flip) > 0
        if sum(rule is not None for rule in (signs, reference, series)) + by_hand > 1:
            raise InputError(
                "label by one rule at a time: signs, reference, series, or order and flip"
            )
        if signs is not None:
            state = labelling.by_signs(self._state, signs, horizons)
        elif reference is not None:
            state = labelling.by_reference(self._state, reference)
        elif series is not None:
            state = labelling.by_series(self._state, series)
        else:
            state = labelling.by_order(self._state, order, flip)
        return Fit(state if names is None else labelling.renamed(state, names))

    def complete(
        self,
        zeros: Any = None,
        *,
        long_run: Any = None,
        recursive: bool | Sequence[Key] = False,
        signs: Any = None,
        horizons: int | Sequence[int] = 0,
        names: Sequence[str] | None = None,
        candidates: int = 5000,
        seed: int = 0,
        horizon: int | Sequence[int] | None = None,
    ) -> "Fit | IdentifiedSet":
        """Add the shocks that the method left unidentified. The identified ones do not move.

        Args:
            zeros, long_run: Masks, true where an impact or a long-run effect is zero. They have
                a column for each shock, the identified first, or for each remaining one.
            recursive: True, or variables in order: each further shock spares one more of them.
            signs, horizons: As for `label`. The result is then an `IdentifiedSet`, found among
                `candidates` completions drawn from `seed`.
            names: The names of the added shocks.
        """
        if not self._state.partial:
            raise InputError("every shock is identified already; complete follows a rank below n")
        if signs is None:
            return Fit(completed(self._state, zeros, long_run, recursive, names))
        if zeros is not None or long_run is not None or recursive is not False:
            raise InputError("complete by signs or by zeros, not both")
        horizons = either("horizon", horizon, "horizons", horizons, 0)
        restrictions, shocks = signed(self._state, signs, horizons, names)
        plan = Search(shocks, self._state.rank, candidates, seed)
        return IdentifiedSet(self._state, restrictions, plan, Fit)

    def bootstrap(
        self,
        draws: int = 1000,
        scheme: str = "auto",
        search: str | None = None,
        seed: int = 0,
        *,
        block_length: int | None = None,
        fixed_design: bool = False,
        bias_correct: bool | None = None,
        chunk: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: bool = True,
        study: str | None = None,
        dtype: DTypeLike = "float64",
    ) -> Bootstrap:
        """Resample the residuals, rebuild the data, and estimate everything again.

        Args:
            scheme: "auto" chooses by the method and the shocks' variances among "block",
                "volatility", which keeps their fitted path, and "garch". There are also "iid" and
                the wild schemes "wild" (Gaussian) and "rademacher".
            search: "local" starts each draw at the estimate; "global" repeats the search.
            block_length: The periods in a block. Given alone, it means `scheme="block"`.
            fixed_design: Keep the observed regressors, and do not rebuild the series.
            bias_correct: Remove the small-sample bias of least squares from the draws.
            chunk, checkpoint, progress, study: As for `jsvar.replicate`.
            dtype: "float32" computes the draws in single precision, which suits a GPU but not
                trending levels.
        """
        state = self._state
        settings = settings_of(
            state, scheme, search, seed, block_length, fixed_design, bias_correct
        )
        batch: dict[str, Any] = {
            "chunk": chunk,
            "checkpoint": checkpoint,
            "progress": progress and "Bootstrap",
        }
        found = draw(state, draws, settings, study=study, dtype=precision(dtype), **batch)
        result = Bootstrap(state, *found, Fit)
        give(*result._cautions)
        return result

    @property
    def _delta(self) -> list[Caution]:
        instead = "They can cover 80 to 90% for 95%; the bootstrap's bands do better."
        return asymptotic(self._state, "Delta-method bands rest", instead)

    def __repr__(self) -> str:
        method = method_name(self.estimator)
        return f"<Fit: {method}, VAR({self.lags}), {self.nobs} observations>\n{self.impact}"


def state_of_fit(fit: Any) -> State:
    if not isinstance(fit, Fit):
        hint = "; pass its .fit" if isinstance(fit, Bootstrap) else ""
        raise InputError(f"expected the result of jsvar.fit, got {type(fit).__name__}{hint}")
    return fit._state
