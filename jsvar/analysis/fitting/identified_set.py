"""Sign restrictions, which leave a set of models and not one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jsvar.analysis.fitting.bootstrap import models_of, structure_of_draws
from jsvar.analysis.fitting.draw_cautions import draw_cautions
from jsvar.analysis.fitting.run_draws import draw, settings_of
from jsvar.analysis.fitting.summary import model_facts
from jsvar.analysis.outputs.response_bounds import ResponseRange
from jsvar.analysis.outputs.responses import Cumulative, response_options
from jsvar.analysis.outputs.set_ranges import Paths, Reach, SetRange, set_band, turned
from jsvar.analysis.outputs.uncertainty import Band, Change
from jsvar.analysis.shocks.cautions import cautions_of
from jsvar.analysis.shocks.sign_restrictions import Restrictions
from jsvar.analysis.state.caution import Caution, give, worst_first
from jsvar.analysis.state.compute import at_estimate, over_draws, run
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.names import check_level
from jsvar.analysis.storage import zip_file
from jsvar.analysis.storage.fit_format import Search, packed
from jsvar.batch.progress import waiting
from jsvar.core.arrays import Square, require_count
from jsvar.core.var import VAR
from jsvar.display import document
from jsvar.display.document import Heading, Paragraph, Summary
from jsvar.display.style import Style
from jsvar.display.tables import Table, number, restyled
from jsvar.errors import IdentificationWarning, InputError
from jsvar.estimators import JADE, Estimate, Estimator
from jsvar.estimators.economic.member import SetMember
from jsvar.inference.signs.bounds import extremes
from jsvar.inference.signs.search import Cone, Members, search
from jsvar.inference.structure import Structure

if TYPE_CHECKING:
    from jsvar.analysis.fitting.fit import Fit

# The members that a bootstrap draw's search aims at, and those among which one is representative.
_IN_A_DRAW, _COMPARED = 300, 5000
# With fewer members a search may have missed a part of the set.
_FEW = 30


class IdentifiedSet:
    """The models that meet some signs. None of them is the estimate.

    `impact` holds members, found among uniformly drawn candidates, with shape (member, variable,
    shock). `share` is the share of candidates that passed; at most 100,000 are held.
    """

    def __init__(
        self,
        state: State,
        restrictions: Restrictions,
        plan: Search,
        as_fit: Callable[[State], "Fit"],
        turns: Members | None = None,
    ):
        """The first `plan.fixed` shocks are those of the fit. Without `turns` it searches."""
        self.variables, self.shocks = list(state.variables), list(plan.shocks)
        self._state, self._restrictions, self._as_fit = state, restrictions, as_fit
        selection = np.eye(len(self.variables))
        if plan.fixed:
            selection[: plan.fixed, : plan.fixed] = state.structure.selection
        self._structure = Structure(selection, state.structure.scale)  # type: ignore[arg-type]
        self._plan = plan
        self._turns = self._search() if turns is None else turns
        self.share = self._plan.found / plan.candidates
        self.impact = turned(self._columns[None], self._turns)[:, 0]
        if turns is None:
            give(*self._few)

    @property
    def cautions(self) -> list[Caution]:
        """What is doubtful about the VAR or the search, worst first."""
        return worst_first([*cautions_of(self._state), *self._few])

    def irf(self, horizon: int = 20, cumulative: Cumulative = False) -> ResponseRange:
        """The least and the greatest response over the set, without sampling uncertainty."""
        reach = self._reach(self._cones, self._turns, self._paths(horizon, cumulative), climb=True)
        ends = lambda level, change: reach.ends(change)
        return self._responses(horizon, cumulative, ends, "identified set")

    def bootstrap_irf(
        self,
        horizon: int = 20,
        level: float = 0.95,
        cumulative: Cumulative = False,
        draws: int = 500,
        seed: int = 0,
        *,
        scheme: str = "auto",
        progress: bool = True,
    ) -> ResponseRange:
        """Bands for the whole set: it is found again in each draw, and its ends give quantiles."""
        level, state, plan = check_level(level), self._state, self._plan
        options = response_options(state, horizon, cumulative, require_count("draws", draws))
        settings = settings_of(state, scheme, seed=seed)
        found, settings = draw(state, draws, settings, frame=_own_shocks(state), progress=False)
        give(*draw_cautions(state, found, settings))
        models = models_of(found, np.asarray(found.converged))
        structure = structure_of_draws(self._structure, settings)
        signed = response_options(state, len(self._restrictions.signs) - 1, False)
        both = (over_draws(Structure.responses, structure, models, *o) for o in (signed, options))
        count = min(plan.candidates, round(_IN_A_DRAW / self.share))
        rough = lambda cones, paths: self._reach(cones, search(cones, count, plan.seed)[0], paths)
        with waiting("Finding the set in each draw", progress):
            each = zip(*both, models.slopes, strict=True)
            reaches = [rough(self._cones_of(held, slopes), paths) for held, paths, slopes in each]
        if len(kept := [reach for reach in reaches if len(reach.turns)]) < len(reaches):
            message = f"In {len(reaches) - len(kept)} of {draws} draws no model meets the signs"
            if not kept:
                raise InputError(message)
            message += "; the bands leave them out."
            give(Caution("empty sets", message, IdentificationWarning))
        paths = self._paths(horizon, cumulative)
        own = self._reach(self._cones, self._turns, paths, True), rough(self._cones, paths)
        own = own if len(own[1].turns) else (own[0], own[0])
        ends = lambda level, change: set_band(*own, kept, level, change)
        return self._responses(horizon, cumulative, ends, "{} for the set", level)

    def responses(self, horizon: int = 20, cumulative: Cumulative = False) -> np.ndarray:
        """Each member's, as (member, horizon, variable, shock).

        Their quantiles describe how the candidates were drawn, and not what the data say.
        """
        response_options(self._state, horizon, cumulative, len(self._turns) // len(self.variables))
        return turned(self._paths(horizon, cumulative), self._turns)

    def representative(self, horizon: int = 20) -> "Fit":
        """The member nearest the median responses up to `horizon` (Fry and Pagan 2011).

        It is a `Fit`, with shocks and decompositions, which the set as a whole lacks.
        """
        paths = self._paths(horizon, False)
        members = turned(paths, self._turns[:_COMPARED])
        floor = 1e-8 * np.linalg.norm(paths, axis=2, keepdims=True) + np.finfo(float).tiny
        gaps = (members - np.median(members, axis=0)) / (members.std(axis=0) + floor)
        impact = self.impact[(gaps**2).sum(axis=(1, 2, 3)).argmin()]
        root = np.linalg.cholesky(self._state.model.covariance) * self._structure.scale
        member = SetMember(np.linalg.solve(root, impact))
        return self._as_fit(reidentified(self._state, member, self.shocks))

    def to_frame(self) -> pd.DataFrame:
        """The range of each impact."""
        return self.irf(0).to_frame().drop(columns="horizon")

    def to_latex(self, digits: int = 3, *, style: Style | None = None) -> str:
        """The range of each impact, as a booktabs tabular."""
        return restyled(self._table(digits), style).latex()

    def summary(self) -> Summary:
        """The model, the restrictions, the range of the impacts and whatever is doubtful."""
        plan, given, own = self._plan, self._restrictions, self.shocks[self._plan.fixed :]
        words = given.in_words(self._state, own)
        for mask, when in ((given.zeros, "on impact"), (given.long_run, "in the long run")):
            words += [f"{own[j]} spares {self.variables[i]} {when}" for i, j in np.argwhere(mask)]
        facts = model_facts(self._state)
        facts += [("Identified already", ", ".join(self.shocks[: plan.fixed]))] * (plan.fixed > 0)
        facts += [("" if k else "Restrictions", line) for k, line in enumerate(words)]
        facts.append(
            ("Candidates", f"{plan.found:,} of {plan.candidates:,} pass, seed {plan.seed}")
        )
        blocks = [Heading("Identified set"), Table((), facts, labels=2)]
        blocks += [Heading("Range of the impacts"), self._table(3)]
        blocks.append(
            Paragraph("These ranges hold no sampling uncertainty; bootstrap_irf adds it.")
        )
        if cautions := self.cautions:
            blocks += [Heading("Cautions"), *(document.Caution(str(each)) for each in cautions)]
        return Summary.of(blocks)  # type: ignore[arg-type]

    def save(self, path: zip_file.Location) -> None:
        """Write the set, with its VAR and restrictions, to one file, which `jsvar.load` reads."""
        zip_file.write(path, self._packed())

    def __repr__(self) -> str:
        return (
            f"Identified set: {self._plan.found} models meet the signs ({self.share:.1%} of "
            f"those tried). Range of the impacts:\n{self.to_frame().to_string(index=False)}"
        )

    def _packed(self) -> bytes:
        return packed(self._state, members=(self._restrictions._asdict(), self._plan, self._turns))

    def _search(self) -> Members:
        plan, given = self._plan, self._restrictions
        count = require_count("candidates", plan.candidates)
        seed = require_count("seed", plan.seed, least=0)
        turns, found = search(self._cones, count, seed)
        if not found:
            words = given.in_words(self._state, self.shocks[plan.fixed :])
            paths = self._paths(len(given.signs) - 1, False)[..., plan.fixed :]
            raise InputError(
                f"the signs are contradictory: none of {count} candidates meets them. "
                f"{given.why_none(words, self._cones, paths, count, seed)} Relax them, or raise "
                "candidates if the set may be very small."
            )
        self._plan = plan._replace(candidates=count, seed=seed, found=found)
        return turns

    @property
    def _few(self) -> list[Caution]:
        message = (
            f"Only {self._plan.found} of {self._plan.candidates} candidates meet the signs, so "
            "they may miss a part of the set. Raise candidates."
        )
        few = self._plan.found < min(_FEW, self._plan.candidates)
        return [Caution("few members", message, IdentificationWarning)] * few

    @property
    def _columns(self) -> np.ndarray:
        return (
            np.asarray(self._state.model.impact) @ self._structure.selection * self._structure.scale
        )

    @cached_property
    def _cones(self) -> list[Cone]:
        paths = self._paths(len(self._restrictions.signs) - 1, False)
        return self._cones_of(paths, np.asarray(self._state.model.slopes))

    @cached_property
    def _dated_lags(self) -> np.ndarray:
        """The lagged series at the narrative dates, less what the trend terms explain of them."""
        var, rows = self._state.var, self._restrictions.narrative[:, 1]
        series, terms = np.asarray(var.series), np.asarray(var.deterministic)
        lagged = series[var.lags + np.arange(var.nobs)[:, None] - np.arange(1, var.lags + 1)]
        root = np.sqrt(np.ones(var.nobs) if var.weights is None else var.weights)[:, None]
        fitted = np.linalg.lstsq(terms * root, lagged.reshape(var.nobs, -1) * root)[0]
        return lagged[rows] - (terms[rows] @ fitted).reshape(lagged[rows].shape)

    def _cones_of(self, paths: Paths, slopes: np.ndarray) -> list[Cone]:
        """A dated shock is that of the observed data under this model, also in a draw."""
        given, fixed, state = self._restrictions, self._plan.fixed, self._state
        moved = np.einsum("lij,tlj->ti", slopes - state.model.slopes, self._dated_lags)
        residuals = np.asarray(state.var.residuals)[given.narrative[:, 1]] - moved
        lasting = paths[0]
        if given.long_run.any():
            lasting = np.linalg.solve(np.eye(len(lasting)) - slopes.sum(axis=0), lasting)
        dated = np.linalg.solve(paths[0], residuals.T).T
        return given.cones(paths[..., fixed:], lasting[:, fixed:], dated[:, fixed:])

    def _reach(self, cones: list[Cone], turns: Members, paths: Paths, climb: bool = False) -> Reach:
        functions = paths[..., self._plan.fixed :].reshape(-1, turns.shape[1])
        return Reach(paths, np.unique(extremes(cones, turns, functions, climb), axis=0))

    def _paths(self, horizon: int, cumulative: Cumulative) -> Paths:
        options = response_options(self._state, horizon, cumulative)
        return at_estimate(Structure.responses, self._structure, self._state.model, *options)

    def _responses(
        self,
        horizon: int,
        cumulative: Cumulative,
        ends: Callable[[float, Change], Band],
        label: str,
        level: float = 0.95,
    ) -> ResponseRange:
        named = replace(self._state, names=tuple(self.shocks))
        # A member in the thick of the set, by which scalings are checked.
        central = np.tensordot(self._turns, self._turns.mean(axis=0), 2).argmax()
        one = turned(self._paths(horizon, cumulative), self._turns[None, central])[0]
        cumulated = response_options(named, horizon, cumulative)[1]
        return SetRange(named, one, cumulated, ends, label, level)

    def _table(self, digits: int) -> Table:
        ends, rows = self.irf(0), []
        for name, lower, upper in zip(self.variables, ends.lower[0], ends.upper[0], strict=True):
            size = np.abs([lower, upper]).max()
            shown = ([number(x, digits, size) for x in end] for end in (lower, upper))
            rows.append(
                [name, *(a if a == b else f"[{a}, {b}]" for a, b in zip(*shown, strict=True))]
            )
        return Table(["", *self.shocks], rows, labels=1)


def reidentified(state: State, estimator: Estimator, names: Sequence[str]) -> State:
    """The same VAR under a method that has no dated options and leaves the VAR alone."""
    estimate = run(_identify, estimator, state.padded[1]).resized(state.var.nobs, state.var.weights)
    structure = Structure(np.eye(len(names)), state.structure.scale)  # type: ignore[arg-type]
    parts = {"estimator": estimator, "estimate": estimate, "structure": structure}
    return replace(state, **parts, names=tuple(names), pattern=None, known={}, memo={})


def _own_shocks(state: State) -> Square | None:
    """Where the fit's shocks are arbitrary mixtures, those most likely to have own variances."""
    if state.estimator.statistical or state.estimator.own_scheme() or len(state.variables) < 2:
        return None
    frame = run(_identify, JADE(), state.padded[1]).frame
    return frame if np.isfinite(frame).all() else None


def _identify(estimator: Estimator, var: VAR) -> Estimate:
    return estimator.identify(var)[1]
