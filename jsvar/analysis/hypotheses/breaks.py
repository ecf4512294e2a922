"""`break_test`: did the shocks' transmission change at a given date?"""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jsvar.analysis.fitting.bootstrap import Bootstrap
from jsvar.analysis.fitting.draw_cautions import slope_cautions
from jsvar.analysis.fitting.fit import Fit, state_of_fit
from jsvar.analysis.fitting.run_draws import settings_of
from jsvar.analysis.hypotheses.regime_draws import regime_draws
from jsvar.analysis.hypotheses.subsamples import (
    Dates,
    as_fit,
    break_rows,
    compared_impacts,
    give_in_regime,
    labelled_by_signs,
    listed_dates,
    matching_table,
    period_of,
    regime_state,
    regime_tables,
)
from jsvar.analysis.outputs.responses import Cumulative, Responses
from jsvar.analysis.outputs.verdict import Test
from jsvar.analysis.shocks.labelling import Signs, by_signs
from jsvar.analysis.state.caution import Caution, give
from jsvar.analysis.state.compute import run
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.names import Key, position
from jsvar.batch.progress import waiting
from jsvar.core.arrays import require_choice, require_count
from jsvar.data.dates.index import DateLike
from jsvar.data.limits import check_draws
from jsvar.errors import IdentificationWarning, InputError
from jsvar.inference.breaks import SLOPES, Regimes
from jsvar.inference.transmission import direction_statistic, ratio_statistic, rotation_statistic

# The observations in each regime from which separate slopes pass without a caution.
_LONG_REGIME = 400


@dataclass(frozen=True, repr=False)
class BreakTest(Test):
    """The test that was asked for, with every other one that its draws allow in `table`.

    `bootstraps` and `regimes` are in time order, and `periods` names them. `matching` shows how
    the regimes' shocks were paired: each one's cosine with its namesake in the first regime, the
    next best there, and whether the signs that labelled it hold.
    """

    table: pd.DataFrame = dataclasses.field(compare=False)
    periods: tuple[str, ...]
    bootstraps: tuple[Bootstrap, ...]
    failed: int
    matching: pd.DataFrame = dataclasses.field(default=None, compare=False)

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
            f"{self.table.round(4).to_string(index=False)}\n"
            f"How the shocks were matched:\n{self.matching.round(2).to_string()}"
        )


def break_test(
    fit: Fit,
    date: Dates,
    shock: Key | None = None,
    slopes: str = "common",
    draws: int = 1000,
    seed: int = 0,
    *,
    unit: Key | None = None,
    scheme: str = "auto",
    search: str | None = None,
    block_length: int | None = None,
    progress: bool = True,
    signs: Signs | None = None,
    horizon: int | Sequence[int] = 0,
    closest: bool = False,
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
        signs, horizon, closest: Label each regime's shocks by signs, as `Fit.label` does. Without
            them the regimes are matched to each other, and take the labels of `fit`.
    """
    state = state_of_fit(fit)
    require_choice("slopes", slopes, SLOPES)
    common, n = slopes == "common", len(state.variables)
    state = state if signs is None else by_signs(state, signs, horizon, closest)
    breaks = break_rows(state, date)
    tables = regime_tables(state, breaks, common)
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
    asked = scheme, search, seed, block_length
    settings_of(state, *asked)
    with waiting("Fitting the regimes", progress):
        regimes = run(Regimes, state.estimator, state.var, breaks, common, state.estimate.impact)
    periods = tuple(period_of(data, state.var.lags) for data, _ in tables)
    # Signs are judged only once they have labelled a regime.
    parent = state if signs is None else dataclasses.replace(state, pattern=None)
    states = [regime_state(parent, regimes, m, *pair, periods[m]) for m, pair in enumerate(tables)]
    if signs is not None:
        states = labelled_by_signs(states, periods, signs, horizon, closest)
    matching = matching_table(states, periods)
    found, settings = regime_draws(regimes, states, draws, asked, progress and "Break test")
    usable = np.all([own.converged for own in found], axis=0)
    if usable.sum() < needed:
        raise InputError(f"only {usable.sum()} of {draws} draws converged; the test needs {needed}")
    failed = int((~usable).sum())
    bootstraps = tuple(
        Bootstrap(*parts, as_fit) for parts in zip(states, found, settings, strict=True)
    )
    for period, own in zip(periods, bootstraps, strict=True):
        give_in_regime(own._cautions, period, common)
    if common:
        give(*slope_cautions(state, found[0], settings[0]))
    drawn = compared_impacts(bootstraps, matching, signs is not None)
    tests = _tests(bootstraps, drawn, usable, freedom, subject, row)
    chosen = tests[subject]
    if not common and subject is None and chosen.pvalue > 0.05:
        give(*_short_regimes(states))
    table = pd.concat([test.to_frame() for test in tests.values()], ignore_index=True)
    table = table.drop(columns="null")
    return BreakTest(
        f"Break test (Lütkepohl and Strohsal), {slopes} slopes: {chosen.name}",
        chosen.null, chosen.statistic, chosen.df, chosen.pvalue, table, periods, bootstraps, failed,
        matching,
    )  # fmt: skip


def break_table(fit: Fit, dates: Sequence[DateLike], **options: Any) -> pd.DataFrame:
    """The tests of the rotation and of each shock, at each candidate date in turn.

    `options` are those of `break_test`. Each p-value holds for a date chosen in advance, so the
    smallest of them overstates the evidence.
    """
    state = state_of_fit(fit)
    candidates = [break_rows(state, date) for date in listed_dates(dates)]
    for breaks in candidates:
        regime_tables(state, breaks, options.get("slopes") != "separate")
    options.setdefault("shock", next(iter(_freedom(state)), None))
    tables = []
    for date, breaks in zip(listed_dates(dates), candidates, strict=True):
        result = break_test(fit, date, **options)
        ends = tuple(state.data.index[row - 1] for row in breaks)
        table = result.table.assign(failed=result.failed)
        table.insert(0, "date", [ends[0] if len(ends) == 1 else ends] * len(table))
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _short_regimes(states: list[State]) -> list[Caution]:
    shortest = min(int(state.kept.sum()) for state in states)
    message = (
        f"With separate slopes and {shortest} observations in a regime, the test of the rotation "
        "rejects too seldom, 1 to 3% of the time for 5%, so that its silence says little."
    )
    concerned = shortest < _LONG_REGIME and states[0].estimator.statistical
    return [Caution("conservative test", message)] * concerned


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


def _tests(
    bootstraps: tuple[Bootstrap, ...],
    drawn: np.ndarray,
    usable: np.ndarray,
    freedom: dict[int | None, int],
    subject: int | None,
    unit: int | None,
) -> dict[int | None, Test]:
    states = [draws._state for draws in bootstraps]
    first, impacts = states[0], np.stack([state.impact for state in states])
    frames = np.stack([state.model.impact for state in states])
    tests = {}
    cautions: dict[str, Caution] = {}
    for j, count in freedom.items():
        if j is None:
            drawn_frames = np.stack([draws._draws.impact for draws in bootstraps], axis=1)
            wald = run(rotation_statistic, frames, drawn_frames, usable, first.rank)
            name, null = "rotation", "the rotation is the same in all regimes"
        else:
            name, parts = first.names[j], (impacts[..., j], drawn[..., j], usable)
            null = f"the relative impacts of {name} are the same in all regimes"
            if unit is not None and impacts[0, unit, j]:
                name += f" per unit of {first.variables[unit]}"
                wald = run(ratio_statistic, *parts, unit)
                crosses = (drawn[usable, :, unit, j] * impacts[:, unit, j] <= 0).any()
                if subject in (j, None):
                    own = _ratio_cautions(first, j, unit, crosses and j == subject, wald.pvalue)
                    cautions |= {caution.cause: caution for caution in own}
            else:
                wald = run(direction_statistic, *parts, frames)
        df = count * (len(states) - 1)
        tests[j] = Test(name, null, float(wald.statistic), df, float(wald.pvalue))
    give(*cautions.values())
    return tests


def _ratio_cautions(
    state: State, shock: int, unit: int, crosses: bool, pvalue: float
) -> Iterator[Caution]:
    if crosses:
        message = (
            f"The impact of {state.names[shock]} on {state.variables[unit]} crosses zero in the "
            "draws, so a test of ratios to it has little power. Leave out unit."
        )
        yield Caution("near-zero unit effect", message, IdentificationWarning)
    elif pvalue > 0.05 and state.estimator.statistical:
        message = (
            "The paper's test of ratios to one impact rejects too seldom, 1 to 3% of the time for "
            "5%, so that its silence says little. Leave out unit."
        )
        yield Caution("conservative test", message)
