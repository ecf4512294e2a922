"""Cut a fit into regimes at given dates, and match their shocks."""

from collections.abc import Sequence
from typing import TypeAlias

import equinox as eqx
import numpy as np
import pandas as pd
from jaxtyping import Float

from jsvar.analysis.fitting.bootstrap import Bootstrap
from jsvar.analysis.fitting.fit import Fit
from jsvar.analysis.fitting.from_data import check_design, state_of
from jsvar.analysis.outputs.responses import response_options
from jsvar.analysis.shocks.cautions import cautions_of
from jsvar.analysis.shocks.labelling import (
    Signs,
    by_signs,
    failed_signs,
    nearest_labels,
    unsigned_like,
)
from jsvar.analysis.state.caution import Caution, give
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.names import in_words
from jsvar.data.dates.index import DateLike, label, locate, rows_of
from jsvar.data.notices import spelt
from jsvar.errors import IdentificationWarning, InputError, StabilityWarning
from jsvar.inference.breaks import Regimes, spans
from jsvar.inference.structure import Structure

Dates: TypeAlias = DateLike | Sequence[DateLike]

# The fewest observations in a regime, beyond its own regressors; more with many variables.
_SHORTEST, _PER_VARIABLE = 20, 3
# The lead in cosine over the next best from which a shock counts as matched.
_CLEAR = 0.1


def listed_dates(dates: Dates) -> list[DateLike]:
    listed: list = list(dates) if pd.api.types.is_list_like(dates) else [dates]  # type: ignore[arg-type]
    if not listed:
        raise InputError("give at least one break date")
    return listed


def break_rows(state: State, dates: Dates) -> tuple[int, ...]:
    """The rows up to and including each date. A year in quarterly data ends with its last."""
    rows = []
    for date in listed_dates(dates):
        locate(state.data.index, date)
        rows.append(rows_of(state.data.index, date)[1])
    return tuple(sorted(rows))


def regime_tables(
    state: State, breaks: tuple[int, ...], common: bool
) -> list[tuple[pd.DataFrame, pd.DataFrame | None]]:
    """Each regime's data and exogenous series, with its presample."""
    lags, tables = state.var.lags, []
    least = max(_SHORTEST, _PER_VARIABLE * len(state.variables))
    least += 0 if common else int(state.var.used)
    for m, (first, stop) in enumerate(spans(len(state.data), lags, breaks, common)):
        if (count := int(state.kept[max(first, 0) : max(stop, 0)].sum())) < least:
            ends = ", ".join(label(state.data.index, row - 1) for row in breaks)
            raise InputError(
                f"a break after {ends} leaves regime {m + 1} too short: it has "
                f"{count} observations after the lags and needs at least {least}"
                + ("" if common else ' for a VAR of its own; slopes="common" needs fewer')
            )
        try:
            own = state.estimator.on_rows(np.arange(first, stop))  # type: ignore[arg-type]
            own.check_sample(stop - first, len(state.variables), None)
        except InputError as error:
            raise InputError(f"the method cannot fit part {m + 1} by itself: {error}") from None
        rows = slice(first, stop + lags)
        tables.append(
            (state.data.iloc[rows], None if state.exog is None else state.exog.iloc[rows])
        )
        if not common:
            try:
                check_design(*tables[-1], state.lags, state.trend)
            except InputError as error:
                raise InputError(f"in regime {m + 1}, {error}") from None
    return tables


def regime_state(
    parent: State,
    regimes: Regimes,
    m: int,
    data: pd.DataFrame,
    exog: pd.DataFrame | None,
    period: str,
) -> State:
    own = regimes.estimators[m], regimes.vars[m], regimes.estimates[m]
    if not np.isfinite(own[2].impact).all():
        raise InputError(f"there is no finite estimate for the regime {period}")
    structure = parent.structure
    if regimes.whole is None:
        scale = state_of(data, exog, parent.trend, parent.dof_adjust, *own).structure.scale
        structure = eqx.tree_at(lambda structure: structure.scale, structure, scale)
    state = State(
        data, exog, parent.trend, parent.dof_adjust, *own, structure, parent.names, parent.pattern
    )
    give_in_regime(cautions_of(state), period, regimes.whole is not None)
    return state


def give_in_regime(cautions: list[Caution], period: str, common: bool) -> None:
    """Doubts about common slopes belong to the whole sample, and to no regime."""
    own = [one for one in cautions if not (common and one.category is StabilityWarning)]
    give(*own, prefix=f"Regime {period}: ")


def period_of(data: pd.DataFrame, lags: int) -> str:
    return f"{label(data.index, lags)} to {label(data.index, -1)}"


def as_fit(regime: State) -> Fit:
    try:
        check_design(regime.data, regime.exog, regime.lags, regime.trend)
    except InputError as error:
        raise InputError(
            f"the regime {period_of(regime.data, regime.var.lags)} cannot stand alone as a fit "
            f"({error}); use impact, irf or bootstraps of the test"
        ) from None
    return Fit(regime)


def labelled_by_signs(
    regimes: list[State],
    periods: tuple[str, ...],
    signs: Signs,
    horizon: int | Sequence[int],
    closest: bool,
) -> list[State]:
    """Shocks without signs are matched to the first regime's."""
    found = []
    for regime, period in zip(regimes, periods, strict=True):
        try:
            found.append(by_signs(regime, signs, horizon, closest))
        except InputError as error:
            raise InputError(f"in the regime {period}, {error}") from None
        give(*failed_signs(found[-1]), prefix=f"Regime {period}: ")
    return [unsigned_like(regime, found[0]) for regime in found]


def compared_impacts(
    bootstraps: tuple[Bootstrap, ...], matching: pd.DataFrame, signed: bool
) -> Float[np.ndarray, "draw regime variable shock"]:
    """The draws that the tests of single shocks use.

    Where signs pair a shock with another than its closest, the signs may have erred. Its draws are
    then labelled by them too, so that such errors count in the spread.
    """
    drawn = np.stack([own.impact for own in bootstraps], axis=1)
    crossed = (
        (matching.cosine.abs() < matching["next best"]).to_numpy().reshape(len(bootstraps), -1)
    )
    if not signed or not crossed.any():
        return drawn
    return np.where(crossed.any(axis=0), np.stack(list(map(_by_signs, bootstraps)), axis=1), drawn)


def _by_signs(draws: Bootstrap) -> np.ndarray:
    state, impacts = draws._state, np.array(draws.impact)
    assert state.pattern is not None
    paths = np.asarray(draws.irf(len(state.pattern) - 1).draws)
    impacts[draws.converged] = [own[0] @ nearest_labels(state, own) for own in paths]
    return impacts


def matching_table(states: list[State], periods: tuple[str, ...]) -> pd.DataFrame:
    """How like each shock is to its namesake in the first regime, and to the next best there."""
    root = np.linalg.cholesky(sum(state.model.covariance for state in states))
    unit = lambda columns: columns / np.linalg.norm(columns, axis=0)
    first, *_ = directions = [unit(np.linalg.solve(root, state.impact)) for state in states]
    tables = []
    for state, own, period in zip(states, directions, periods, strict=True):
        cosines = first.T @ own
        rivals = np.abs(cosines - np.diag(np.diag(cosines))).max(axis=0)
        table = pd.DataFrame({"cosine": np.diag(cosines), "next best": rivals}, list(state.names))
        if state.pattern is not None:
            options = response_options(state, len(state.pattern) - 1, False)
            agree = state.value(Structure.responses, *options) * state.pattern
            table["signs hold"] = ((agree > 0) | (state.pattern == 0)).all(axis=(0, 1))
        doubtful = (table.cosine - table["next best"] < _CLEAR) | ~table.get("signs hold", np.True_)
        if doubtful.any():
            message = (
                f"Regime {period}: the match of {in_words(list(table.index[doubtful]))} with the "
                "other regimes or the fit is not clear, so the tests of single shocks may compare "
                "different ones. "
                + spelt(
                    "See `matching`; signs= labels each regime by itself.",
                    "See the table of how the shocks were matched.",
                )
            )
            give(Caution("matching", message, IdentificationWarning))
        tables.append(table)
    return pd.concat(tables, keys=periods, names=["regime", "shock"])
