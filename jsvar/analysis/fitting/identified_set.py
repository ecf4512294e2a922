"""Completion by sign restrictions, which leaves a set of models and not one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jsvar.analysis.fitting.bootstrap import models_of, structure_of_draws
from jsvar.analysis.fitting.draw_cautions import draw_cautions
from jsvar.analysis.fitting.run_draws import draw, settings_of
from jsvar.analysis.outputs.response_bounds import ResponseRange
from jsvar.analysis.outputs.responses import Cumulative, response_options
from jsvar.analysis.outputs.uncertainty import Band, Change
from jsvar.analysis.shocks.completion import all_names, remaining_columns
from jsvar.analysis.shocks.labelling import sign_pattern
from jsvar.analysis.state.caution import give
from jsvar.analysis.state.compute import at_estimate, over_draws, warn
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.names import check_level
from jsvar.core.arrays import require_count
from jsvar.core.rotations import uniform_rotations
from jsvar.data.limits import check_draws
from jsvar.errors import IdentificationWarning, InputError
from jsvar.inference.structure import Structure


class IdentifiedSet:
    """The completions that meet the signs, among uniformly drawn ones. None is the estimate.

    `impact` has shape (member, variable, shock), and `share` is the share of candidates kept.
    """

    def __init__(
        self,
        state: State,
        signs: Any,
        horizons: int | Sequence[int],
        names: Sequence[str] | None,
        candidates: int,
        seed: int,
    ):
        n, rank = len(state.variables), state.rank
        pattern, given = sign_pattern(signs, horizons, state.variables)
        if given is not None and len(given) < n and (known := set(given) & set(state.names)):
            raise InputError(f"signs are given for {known.pop()}, which is identified already")
        if given is not None and len(given) < n - rank:
            pattern = np.pad(pattern, ((0, 0), (0, 0), (0, n - rank - len(given))))
            given += [name for name in all_names(state, None)[rank:] if name not in given]
            given = given[: n - rank]
        self._pattern = remaining_columns(state, pattern, "signs")
        self.variables = list(state.variables)
        self.shocks = list(all_names(state, names or (given and given[rank - n :])))
        check_draws(require_count("candidates", candidates), n * n * len(pattern))
        self._turns = uniform_rotations(n - rank, candidates, require_count("seed", seed, least=0))
        selection = np.eye(n)
        selection[:rank, :rank] = state.structure.selection
        self._state, self._structure = state, Structure(selection, state.structure.scale)  # type: ignore[arg-type]
        kept = self._members(self._paths(len(pattern) - 1, False))
        if not len(kept):
            raise InputError(
                f"the signs are contradictory: none of {candidates} completions meets them. Relax "
                "them, or raise candidates if the set may be very small."
            )
        self._kept, self.share = kept, len(kept) / candidates
        self.impact = self._turned(self._paths(0, False), kept)[:, 0]

    def irf(self, horizon: int = 20, cumulative: Cumulative = False) -> ResponseRange:
        """The least and the greatest response over the set, without sampling uncertainty."""
        paths = self._paths(horizon, cumulative)
        ends = lambda level, change: self._range(paths, self._kept, change)
        return self._responses(horizon, cumulative, ends, "identified set")

    def bootstrap_irf(
        self,
        horizon: int = 20,
        level: float = 0.95,
        cumulative: Cumulative = False,
        draws: int = 500,
        seed: int = 0,
    ) -> ResponseRange:
        """Bands for the whole set: each draw is completed again, and its ends give quantiles."""
        level, state = check_level(level), self._state
        options = response_options(state, horizon, cumulative, require_count("draws", draws))
        found, settings = draw(state, draws, settings_of(state, seed=seed))
        give(*draw_cautions(state, found, settings))
        models = models_of(found, np.asarray(found.converged))
        structure = structure_of_draws(self._structure, settings)
        plain = response_options(state, len(self._pattern) - 1, False)
        both = (over_draws(Structure.responses, structure, models, *o) for o in (plain, options))
        members = [(wanted, self._members(signed)) for signed, wanted in zip(*both, strict=True)]
        members = [(paths, kept) for paths, kept in members if len(kept)]
        if len(members) < draws:
            message = (
                f"{draws - len(members)} of {draws} draws have no completion that meets the signs"
            )
            if not members:
                raise InputError(message)
            warn(f"{message}; the bands leave them out.", IdentificationWarning)

        def ends(level: float, change: Change) -> Band:
            lower, upper = zip(*(self._range(*each, change) for each in members), strict=True)
            return np.quantile(lower, (1 - level) / 2, 0), np.quantile(upper, (1 + level) / 2, 0)

        return self._responses(horizon, cumulative, ends, "{} for the set", level)

    def to_frame(self) -> pd.DataFrame:
        """The range of each impact."""
        return self.irf(0).to_frame().drop(columns="horizon")

    def __repr__(self) -> str:
        return (
            f"Identified set: {len(self.impact)} completions meet the signs ({self.share:.1%} of "
            f"those tried). Range of the impacts:\n{self.to_frame().to_string(index=False)}"
        )

    def _paths(self, horizon: int, cumulative: Cumulative) -> np.ndarray:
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
        one = self._turned(self._paths(horizon, cumulative), self._kept[:1])[0]
        cumulated = response_options(named, horizon, cumulative)[1]
        return ResponseRange(named, one, cumulated, ends, label, level)

    def _members(self, paths: np.ndarray) -> np.ndarray:
        """The candidate turns that meet the signs, each column mirrored if that helps."""
        agreement = self._turned(paths, self._turns)[..., self._state.rank :] * self._pattern
        meets = lambda sign: ((sign * agreement > 0) | (self._pattern == 0)).all(axis=(1, 2))
        turns = self._turns * np.where(meets(1), 1, -1)[:, None, :]
        return turns[(meets(1) | meets(-1)).all(axis=1)]

    def _turned(self, paths: np.ndarray, turns: np.ndarray) -> np.ndarray:
        rank = self._state.rank
        rest = np.tensordot(turns, paths[..., rank:], (1, 2)).transpose(0, 2, 3, 1)
        return np.concatenate(
            [np.broadcast_to(paths[..., :rank], (*rest.shape[:3], rank)), rest], 3
        )

    def _range(self, paths: np.ndarray, turns: np.ndarray, change: Change) -> Band:
        members = change(self._turned(paths, turns))
        return members.min(axis=0), members.max(axis=0)
