"""Tests of an instrument and of a sign pattern, against shocks that the data identify."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from jsvar.analysis.fitting.bootstrap import Bootstrap
from jsvar.analysis.fitting.fit import Fit, state_of_fit
from jsvar.analysis.outputs.responses import response_options
from jsvar.analysis.outputs.verdict import Test
from jsvar.analysis.shocks.cautions import asymptotic, near_gaussian
from jsvar.analysis.shocks.labelling import Signs, sign_pattern
from jsvar.analysis.state.caution import Caution, give
from jsvar.analysis.state.compute import run
from jsvar.analysis.state.fitted import REMAINDER, State
from jsvar.analysis.state.names import in_words
from jsvar.analysis.storage.estimator_json import method_name
from jsvar.batch.progress import waiting
from jsvar.core.arrays import require_count
from jsvar.data.notices import option
from jsvar.data.sample import Data
from jsvar.errors import IdentificationWarning, InputError
from jsvar.estimators.economic.proxy import check_instruments
from jsvar.inference.bootstrap.bias import lost_variance
from jsvar.inference.covariance import influence
from jsvar.inference.instruments.exclusion import correlations, exclusion_score, wald
from jsvar.inference.signs.evidence import weigh_pattern
from jsvar.inference.structure import Structure

_ALPHA = 0.05
_LEAST_DRAWS = 39


@dataclass(frozen=True, repr=False, eq=False)
class InstrumentTest(Test):
    """`shock` is the most correlated of those that pass, if any do; None if none seems related.

    `table` has each shock's correlation with the instrument, and the test that it is the only
    one. `relevance` tests that there is no correlation at all.
    """

    shock: str | None
    table: pd.DataFrame
    relevance: Test

    def to_frame(self) -> pd.DataFrame:
        """One row per shock."""
        return self.table.reset_index()

    @property
    def verdict(self) -> str:
        """In plain words, with every shock that could be the only one."""
        if self.shock is None:
            return "The instrument cannot be told from one that is unrelated to every shock."
        if self.pvalue <= _ALPHA:
            return f"At 5% the instrument is related to more than one shock, most to {self.shock}."
        rivals = self.table.index[self.table.pvalue > _ALPHA].drop(self.shock).tolist()
        also = f" But the same cannot be ruled out for {in_words(rivals)}." if rivals else ""
        return f"At 5% the instrument may be related to {self.shock} alone.{also}"

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n{self.table.round(4).to_string()}\n{self.verdict}"


@dataclass(frozen=True, repr=False, eq=False)
class SignTest(Test):
    """A small `pvalue` rejects the pattern, and a small `support_pvalue` rejects that it fails.

    `shocks` names the fit's shock that suits each wanted one best. `table` has their responses,
    mirrored if that helps, and `statistic` is the least t-ratio in the wanted direction.
    """

    support_pvalue: float
    shocks: dict[str, str]
    table: pd.DataFrame

    @property
    def verdict(self) -> str:
        """At 5%: "rejected", "supported" or "undecided"."""
        if self.pvalue <= _ALPHA:
            return "rejected"
        return "supported" if self.support_pvalue <= _ALPHA else "undecided"

    def to_frame(self) -> pd.DataFrame:
        """One row per restricted response."""
        return self.table.copy()

    def __repr__(self) -> str:
        weakest = self.table.nsmallest(5, "t").round(3).to_string(index=False)
        return (
            f"{super().__repr__()}\nH0: no shocks have them, p-value = {self.support_pvalue:.4f}\n"
            f"At 5% the pattern is {self.verdict}. The signs that hold least firmly:\n{weakest}"
        )


def instrument_test(fit: Fit, instrument: Data) -> InstrumentTest:
    """Test that an instrument is correlated with one of the fit's shocks only, and say which.

    The errors of the estimated shocks count. No shock is chosen beforehand: the hypothesis falls
    only if it does for each. A partial fit's unidentified shocks count as one.

    Args:
        fit: One identified by non-Gaussianity or volatility. The more precise, the more power.
        instrument: A dated Series, with NaN where there is none; or one value per residual.
    """
    state = _statistical(state_of_fit(fit), "instrument_test")
    values = state.calendar.align(instrument, "the instrument").reshape(state.var.nobs, -1)
    if values.shape[1] != 1:
        raise InputError(f"test one instrument at a time, not {values.shape[1]}")
    check_instruments(values[state.kept])
    var = state.padded[1]
    if "influence" not in state.memo:
        with waiting("Standard errors"):
            state.memo["influence"] = run(influence, *state.padded)
    padded = np.pad(values[:, 0], (0, var.nobs - len(values)), constant_values=np.nan)
    found, rows = run(correlations, var, state.model.impact, state.memo["influence"], padded)
    # From the estimator's columns to the labelled ones, with the unidentified last.
    n, rank = len(found), state.rank
    labels = np.eye(n)
    labels[:rank, :rank] = state.structure.selection[:rank, state.identified]
    found, rows = found @ labels, rows @ labels
    names = np.array(state.names)[state.identified].tolist() + [REMAINDER] * (rank < n)
    groups = np.minimum(np.arange(n), rank) != np.arange(len(names))[:, None]
    if state.estimator.statistical:
        tests = _scores(state, padded, groups @ np.abs(labels).T > 0)
    else:
        tests = np.array([wald(found[others], rows[:, others]) for others in groups])
    each = {"correlation": found[:rank], "se": np.linalg.norm(rows[:, :rank], axis=0)}
    table = pd.DataFrame(each, names[:rank]).reindex(pd.Index(names, name="shock"))
    table = table.assign(statistic=tests[:, 0], df=groups.sum(axis=1), pvalue=tests[:, 1])
    best = np.lexsort((tests[:, 0], -tests[:, 1]))[0]
    # Weakly identified shocks can trade names, so their p-values do not rank them.
    possible = (tests[:, 1] > _ALPHA) | (tests[best, 1] <= _ALPHA)
    suited = names[np.where(possible, ~groups @ found**2, -1).argmax()]
    # In the residuals' own terms, where the rotation's error plays no part.
    impact, changes = state.model.impact @ labels, state.memo["influence"].impact @ labels
    scale = np.linalg.norm(impact, axis=1)
    moved = rows @ impact.T + changes @ found
    # The residuals are smaller than the errors, and would understate the spread.
    moved = moved * float(lost_variance(state.var)) ** 0.5
    statistic, pvalue = wald(impact @ found / scale, moved / scale, float(state.var.count) - n)
    relevance = Test("Relevance", "the instrument is related to no shock", statistic, n, pvalue)
    if pvalue > _ALPHA:
        message = (
            f"The instrument cannot be told from one that is unrelated to every shock (p-value "
            f"{pvalue:.3f}), so passing this test says nothing for it."
        )
        give(Caution("irrelevant instrument", message, IdentificationWarning))
    _caution(state)
    return InstrumentTest(
        "Test of an instrument against the estimated shocks",
        "the instrument is correlated with one shock only",
        *(float(tests[best, 0]), int(groups[best].sum()), float(tests[best, 1])),
        suited if pvalue <= _ALPHA else None,
        table,
        relevance,
    )


def sign_test(
    fit: Fit | Bootstrap, signs: Signs, horizons: int | Sequence[int] = 0, *, seed: int = 0
) -> SignTest:
    """How firmly do shocks that the data identify support or reject a sign pattern?

    The fit's labels play no part: any shock, either way up, may be the one described.

    Args:
        fit: A bootstrap, or a fit, whose errors by the delta method are then used.
        signs, horizons: As for `sign_restricted`.
        seed: For the simulated law of the worst t-ratio.
    """
    state = _statistical(
        fit._state if isinstance(fit, Bootstrap) else state_of_fit(fit), "sign_test"
    )
    if state.partial:
        raise InputError(
            "sign_test needs every shock identified, since any of them may have the signs"
        )
    pattern, given = sign_pattern(signs, horizons, state.variables)
    wanted = np.array(given or [f"pattern{j + 1}" for j in range(pattern.shape[2])])
    if len(wanted) > len(state.names):
        raise InputError(f"signs are given for {len(wanted)} shocks, of {len(state.names)}")
    wanted, pattern = wanted[pattern.any(axis=(0, 1))], pattern[..., pattern.any(axis=(0, 1))]
    options = response_options(state, len(pattern) - 1, False)
    if isinstance(fit, Bootstrap):
        responses = fit.irf(len(pattern) - 1)
        draws = np.asarray(responses.draws)
        if len(draws) < _LEAST_DRAWS:
            raise InputError(f"sign_test needs {_LEAST_DRAWS} converged draws, not {len(draws)}")
        values, rows = responses.centre, (draws - draws.mean(axis=0)) / (len(draws) - 1) ** 0.5
    else:
        values = state.value(Structure.responses, *options)
        rows = state.deviations_of(Structure.responses, "sandwich", *options)
        give(*asymptotic(state, "This test rests", "Give sign_test the fit's bootstrap."))
    found = weigh_pattern(pattern, values, rows, require_count("seed", seed, least=0))
    a, h, i = np.nonzero(pattern.transpose(2, 0, 1))
    j, names = found.shocks[a], np.array(state.names)
    effects, errors = values[h, i, j] * found.mirrors[a], np.linalg.norm(rows[:, h, i, j], axis=0)
    ratios = pattern[h, i, a] * effects / np.where(errors > 0, errors, np.inf)
    table = {"wanted": wanted[a], "shock": names[j], "variable": np.array(state.variables)[i]}
    table |= {"horizon": h, "sign": pattern[h, i, a].astype(int), "response": effects}
    _caution(state)
    if min(found.against, found.support) > _ALPHA:
        message = (
            "This test must allow for every shock and every doubtful sign, so it decides too "
            'seldom: about 1% of the time for 5%, if one response is zero. "Undecided" says little.'
        )
        give(Caution("conservative test", message))
    return SignTest(
        "Test of a sign pattern against the estimated shocks",
        "some shocks have these signs",
        *(found.margin, len(a), found.against, found.support),
        dict(zip(wanted.tolist(), names[found.shocks].tolist(), strict=True)),
        pd.DataFrame(table | {"se": errors, "t": ratios}),
    )


def _scores(state: State, instrument: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The statistic and the p-value of each group of the estimate's own columns."""
    impact, imposed = state.model.impact, state.model.impact == 0
    parts = state.padded[1], impact, np.asarray(state.rank), imposed, instrument
    with waiting("Score tests"):
        statistics = np.array([run(exclusion_score, *parts, tested) for tested in groups])
    return np.column_stack([statistics, chdtrc(groups.sum(axis=1), statistics)])


def _statistical(state: State, test: str) -> State:
    if state.estimator.ordered and not state.estimator.statistical:
        raise InputError(
            f"{test} needs shocks identified by non-Gaussianity or volatility, and those of "
            f"{method_name(state.estimator)} rest on assumptions. Test a fit of its own, for "
            f"example with {option('method', 'ml')}."
        )
    return state


def _caution(state: State) -> None:
    if gaussian := near_gaussian(state):
        message = (
            f"This test may miss its size, because {in_words(gaussian)} cannot be told from "
            "Gaussian."
        )
        give(Caution("near Gaussian", message, IdentificationWarning))
