"""`break_test`: did the shocks' transmission change at a given date?"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import equinox as eqx
import jax
import numpy as np
import pandas as pd

from jsvar.analysis.fitting.bootstrap import Bootstrap
from jsvar.analysis.fitting.fit import Fit, state_of_fit
from jsvar.analysis.fitting.from_data import check_design, state_of
from jsvar.analysis.fitting.run_draws import settings_of
from jsvar.analysis.outputs.responses import Cumulative, Responses
from jsvar.analysis.outputs.verdict import Test, chi_squared
from jsvar.analysis.shocks.cautions import doubts
from jsvar.analysis.state.compute import run, warn
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.names import Key, position
from jsvar.analysis.state.settings import Settings
from jsvar.batch import replicate
from jsvar.core.arrays import require_choice, require_count
from jsvar.data.dates.index import label, locate, rows_of
from jsvar.data.limits import check_draws
from jsvar.errors import ConvergenceWarning, IdentificationWarning, InputError
from jsvar.inference.breaks import (
    SLOPES,
    Regimes,
    direction_statistic,
    ratio_statistic,
    rotation_statistic,
    spans,
)
from jsvar.inference.resampling import Draw

# The fewest observations in a regime, beyond its own regressors; more with many variables.
_SHORTEST, _PER_VARIABLE = 20, 3


@dataclass(frozen=True, repr=False)
class BreakTest(Test):
    """The test that was asked for, with every other one that its draws allow in `table`.

    `bootstraps` and `regimes` are in time order, and `periods` names them.
    """

    table: pd.DataFrame = dataclasses.field(compare=False)
    periods: tuple[str, ...]
    bootstraps: tuple[Bootstrap, ...]
    failed: int

    @property
    def regimes(self) -> tuple[Fit, ...]:
        """The regimes' fits, with the labels of the fit that was tested.

        Their own standard errors and bootstraps see only their own rows, so under common slopes
        `irf` and `bootstraps` give the right bands, and those of the fits are too wide.
        """
        return tuple(draws.fit for draws in self.bootstraps)

    @property
    def impact(self) -> pd.DataFrame:
        """The regimes' impact matrices, one below the other."""
        tables = [draws._state.table(draws._state.impact) for draws in self.bootstraps]
        return pd.concat(tables, keys=self.periods, names=["regime", "variable"])

    def irf(self, horizon: int = 20, cumulative: Cumulative = False) -> dict[str, Responses]:
        """Each regime's responses, with bands from the test's draws."""
        each = (draws.irf(horizon, cumulative) for draws in self.bootstraps)
        return dict(zip(self.periods, each, strict=True))

    def __repr__(self) -> str:
        return (
            f"{super().__repr__()}\nRegimes: {'; '.join(self.periods)}\n"
            f"{len(self.bootstraps[0])} bootstrap draws, {self.failed} failed\n"
            f"{self.table.round(4).to_string(index=False)}"
        )


def break_test(
    fit: Fit,
    date: Any,
    shock: Key | None = None,
    slopes: str = "common",
    draws: int = 1000,
    seed: int = 0,
    *,
    unit: Key | None = None,
    scheme: str = "block",
    search: str | None = None,
    block_length: int | None = None,
    progress: bool = True,
) -> BreakTest:
    """Test that the shocks' transmission is the same before and after a date.

    Args:
        date: The last period of the first regime. A list of dates gives more regimes.
        shock: Without one, compare the whole rotation. With one, compare that shock's relative
            impacts, which stay the same if only the shocks' variances change.
        slopes: "common" fits one VAR to the sample. "separate" fits one to each regime's rows,
            of which the first serve as its presample.
        unit: The variable whose impact is set to one. By default it is the combination of
            variables that the shock dominates, whose impact is kept away from zero.
        scheme, search, block_length: As for `Fit.bootstrap`, within each regime.
    """
    state = state_of_fit(fit)
    require_choice("slopes", slopes, SLOPES)
    common, n = slopes == "common", len(state.variables)
    breaks = _breaks(state, date)
    tables = _regime_tables(state, breaks, common)
    row = None if unit is None else position(unit, state.variables, "variable")
    subject = None if shock is None else position(shock, state.names, "shock")
    freedom = _freedom(state)
    if subject not in freedom:
        raise InputError(_untestable(state, subject))
    if subject is not None and row is not None and state.impact[row, subject] == 0:
        raise InputError(f"the impact of {state.names[subject]} on {unit} is restricted to zero")
    needed = 2 * max(freedom.values()) * len(breaks) + 2
    draws = require_count("draws", draws, least=needed)
    check_draws(draws, len(tables) * (state.model.slopes.size + 2 * n * n + 1))
    settings = settings_of(state, scheme, search, seed, block_length, bias_correct=False)

    options = {"scheme": scheme, "block_length": block_length, "local": settings.search == "local"}
    regimes = run(
        _regimes, state.estimator, state.var, state.estimate.impact, breaks, common, options
    )
    periods = tuple(_period(data, state.var.lags) for data, _ in tables)
    states = [_regime_state(state, regimes, m, *pair, periods[m]) for m, pair in enumerate(tables)]
    with jax.enable_x64(True):
        found = replicate(regimes, draws, settings.seed, progress=progress and "Break test")
    usable = found.converged.all(axis=1)
    if usable.sum() < needed:
        raise InputError(f"only {usable.sum()} of {draws} draws converged; the test needs {needed}")
    if failed := int((~usable).sum()):
        warn(
            f"{failed} of {draws} draws of the break test did not converge and are left out.",
            ConvergenceWarning,
        )
    bootstraps = tuple(
        Bootstrap(own, Draw(*(part[:, m] for part in found)), _own(settings, regimes, m), _alone)
        for m, own in enumerate(states)
    )
    tests = _tests(states, bootstraps, found, freedom, subject, row)
    chosen = tests[subject]
    table = pd.concat([test.to_frame() for test in tests.values()], ignore_index=True)
    table = table.drop(columns="null")
    return BreakTest(
        f"Break test (Lütkepohl and Strohsal), {slopes} slopes: {chosen.name}",
        chosen.null, chosen.statistic, chosen.df, chosen.pvalue, table, periods, bootstraps, failed,
    )  # fmt: skip


def break_table(fit: Fit, dates: Sequence[Any], **options: Any) -> pd.DataFrame:
    """The tests of the rotation and of each shock, at each candidate date in turn.

    `options` are those of `break_test`. Each p-value holds for a date chosen in advance, so the
    smallest of them overstates the evidence.
    """
    state = state_of_fit(fit)
    candidates = [_breaks(state, date) for date in _listed(dates)]
    for breaks in candidates:
        _regime_tables(state, breaks, options.get("slopes") != "separate")
    options.setdefault("shock", next(iter(_freedom(state)), None))
    tables = []
    for date, breaks in zip(_listed(dates), candidates, strict=True):
        result = break_test(fit, date, **options)
        ends = tuple(state.data.index[row - 1] for row in breaks)
        table = result.table.assign(failed=result.failed)
        table.insert(0, "date", [ends[0] if len(ends) == 1 else ends] * len(table))
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _listed(dates: Any) -> list[Any]:
    listed = list(dates) if pd.api.types.is_list_like(dates) else [dates]
    if not listed:
        raise InputError("give at least one break date")
    return listed


def _breaks(state: State, dates: Any) -> tuple[int, ...]:
    """The rows up to and including each date. A year in quarterly data ends with its last."""
    rows = []
    for date in _listed(dates):
        locate(state.data.index, date)
        rows.append(rows_of(state.data.index, date)[1])
    return tuple(sorted(rows))


def _regime_tables(
    state: State, breaks: tuple[int, ...], common: bool
) -> list[tuple[pd.DataFrame, pd.DataFrame | None]]:
    """Each regime's data and exogenous series, with its presample."""
    lags, tables = state.var.lags, []
    least = max(_SHORTEST, _PER_VARIABLE * len(state.variables))
    least += 0 if common else len(state.var.coefficients)
    for m, (first, stop) in enumerate(spans(len(state.data), lags, breaks, common)):
        if stop - first < least:
            ends = ", ".join(label(state.data.index, row - 1) for row in breaks)
            raise InputError(
                f"a break after {ends} leaves regime {m + 1} too short: it has "
                f"{max(stop - first, 0)} observations after the lags and needs at least {least}"
                + ("" if common else ' for a VAR of its own; slopes="common" needs fewer')
            )
        rows = slice(first, stop + lags)
        tables.append(
            (state.data.iloc[rows], None if state.exog is None else state.exog.iloc[rows])
        )
        if not common:
            try:
                check_design(*tables[-1], lags, state.trend)
            except InputError as error:
                raise InputError(f"in regime {m + 1}, {error}") from None
    return tables


def _freedom(state: State) -> dict[int | None, int]:
    """The free parameters of the rotation (None) and of each shock, where there are any."""
    n, rank, completion = len(state.variables), state.rank, state.structure.completion
    freedom: dict[int | None, int] = {}
    # Zeros tie the rotation to the covariance, so that it changes whenever that does.
    if not state.estimator.zero_pattern(n).any():
        freedom[None] = rank * (2 * n - rank - 1) // 2
    lasting = np.zeros(len(state.names), bool)
    if completion is not None:
        lasting[rank:] = np.any(completion.long_run, axis=0)
    free = ((state.impact != 0).sum(axis=0) - 1) * (lasting @ state.structure.selection == 0)
    return freedom | {j: int(count) for j, count in enumerate(free) if count}


def _untestable(state: State, shock: int | None) -> str:
    if shock is None:
        return "zero restrictions leave no free rotation to compare; name a shock to test"
    return (
        f"{state.names[shock]} cannot be tested: it moves only one variable on impact, or a "
        "long-run restriction ties it to the slopes"
    )


def _regime_state(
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
    for category, message in doubts(state):
        warn(f"Regime {period}: {message}", category)
    return state


def _period(data: pd.DataFrame, lags: int) -> str:
    return f"{label(data.index, lags)} to {label(data.index, -1)}"


def _alone(regime: State) -> Fit:
    try:
        check_design(regime.data, regime.exog, regime.var.lags, regime.trend)
    except InputError as error:
        raise InputError(
            f"the regime {_period(regime.data, regime.var.lags)} cannot stand alone as a fit "
            f"({error}); use impact, irf or bootstraps of the test"
        ) from None
    return Fit(regime)


def _own(settings: Settings, regimes: Regimes, m: int) -> Settings:
    length = int(getattr(regimes.schemes[m], "length", 1))
    return dataclasses.replace(settings, block_length=length)


def _tests(
    states: list[State],
    bootstraps: tuple[Bootstrap, ...],
    found: Draw,
    freedom: dict[int | None, int],
    subject: int | None,
    unit: int | None,
) -> dict[int | None, Test]:
    first, usable = states[0], found.converged.all(axis=1)
    impacts = np.stack([state.impact for state in states])
    drawn = np.stack([draws.impact for draws in bootstraps], axis=1)
    frames = np.stack([state.model.impact for state in states])
    tests = {}
    for j, count in freedom.items():
        if j is None:
            statistic = run(rotation_statistic, frames, found.impact, usable, first.rank)
            name, null = "rotation", "the rotation is the same in all regimes"
        else:
            name, parts = first.names[j], (impacts[..., j], drawn[..., j], usable)
            null = f"the relative impacts of {name} are the same in all regimes"
            if unit is not None and impacts[0, unit, j]:
                name += f" per unit of {first.variables[unit]}"
                statistic = run(ratio_statistic, *parts, unit)
                if j == subject and (drawn[usable, :, unit, j] * impacts[:, unit, j] <= 0).any():
                    warn(
                        f"The impact of {first.names[j]} on {first.variables[unit]} crosses zero "
                        "in the draws, so a test of ratios to it has little power. Leave out unit.",
                        IdentificationWarning,
                    )
            else:
                statistic = run(direction_statistic, *parts, frames)
        tests[j] = chi_squared(name, null, statistic, count * (len(states) - 1))
    return tests


def _regimes(
    estimator: Any, var: Any, reference: Any, breaks: tuple[int, ...], common: bool, options: dict
) -> Regimes:
    return Regimes(estimator, var, breaks, common, reference=reference, **options)
