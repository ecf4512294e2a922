"""`Fit`: an identified VAR with names and dates."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from jsvar.analysis.fitting.bootstrap import Bootstrap
from jsvar.analysis.fitting.estimates import Estimates
from jsvar.analysis.fitting.identified_set import IdentifiedSet
from jsvar.analysis.fitting.run_draws import draw, settings_of
from jsvar.analysis.shocks import labelling
from jsvar.analysis.shocks.completion import completed, signed
from jsvar.analysis.shocks.labelling import Signs
from jsvar.analysis.state.caution import give
from jsvar.analysis.state.compute import precision
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.names import Key, Matrix, either
from jsvar.analysis.storage.estimator_json import method_name
from jsvar.analysis.storage.fit_format import Search
from jsvar.data.sample import Data
from jsvar.errors import InputError


class Fit(Estimates):
    """The result of `jsvar.fit`. It never changes: every table is a copy.

    Matrices are variable × shock, for shocks of unit variance. Wherever a `covariance` is asked
    for, it is "sandwich", "hac" or "model".
    """

    __slots__ = ()

    def label(
        self,
        names: Sequence[str] | Mapping[Key, str] | None = None,
        *,
        signs: Signs | None = None,
        horizons: int | Sequence[int] = 0,
        reference: Matrix | None = None,
        series: Data | Mapping[str, pd.Series] | None = None,
        order: Sequence[Key] | None = None,
        flip: Key | Sequence[Key] = (),
        horizon: int | Sequence[int] | None = None,
        closest: bool = False,
    ) -> "Fit":
        """Order, sign and name the shocks by one rule. Shocks that it does not describe follow.

        Args:
            names: The names after ordering, or a dict from old names to new.
            signs: `{"policy": {"rate": "+", "output": "-"}}`, or a variable × shock matrix of 1,
                -1 and 0 for free.
            horizon, horizons: Where the signs must hold: a list, or a number h for 0 to h.
            reference: An impact matrix, or some columns of one, to come closest to.
            series: Outside series. Each takes the shock most correlated with it.
            order, flip: The shocks to put first, and those whose sign to change, by name or by
                position from 0.
            closest: If no labelling meets all the `signs`, take the one that meets the most. A
                caution then says which fail.
        """
        horizons = either("horizon", horizon, "horizons", horizons, 0)
        by_hand = order is not None or np.size(flip) > 0
        if sum(rule is not None for rule in (signs, reference, series)) + by_hand > 1:
            raise InputError(
                "label by one rule at a time: signs, reference, series, or order and flip"
            )
        if closest and signs is None:
            raise InputError("closest chooses among sign patterns, so it needs signs")
        if signs is not None:
            state = labelling.by_signs(self._state, signs, horizons, closest)
        elif reference is not None:
            state = labelling.by_reference(self._state, reference)
        elif series is not None:
            state = labelling.by_series(self._state, series)
        else:
            state = labelling.by_order(self._state, order, flip)
        state = state if names is None else labelling.renamed(state, names)
        give(*labelling.failed_signs(state) if closest else ())
        return Fit(state)

    def complete(
        self,
        zeros: Matrix | None = None,
        *,
        long_run: Matrix | None = None,
        recursive: bool | Sequence[Key] = False,
        signs: Signs | None = None,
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

    def __repr__(self) -> str:
        method = method_name(self.estimator)
        return f"<Fit: {method}, VAR({self.lags}), {self.nobs} observations>\n{self.impact}"


def state_of_fit(fit: object) -> State:
    if not isinstance(fit, Fit):
        hint = "; pass its .fit" if isinstance(fit, Bootstrap) else ""
        raise InputError(f"expected the result of jsvar.fit, got {type(fit).__name__}{hint}")
    return fit._state
