"""The range of responses over an identified set, from the shocks that reach its ends."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jsvar.analysis.outputs.response_bounds import ResponseRange
from jsvar.analysis.outputs.uncertainty import Band, Change
from jsvar.analysis.state.caution import Caution
from jsvar.errors import InputError
from jsvar.inference.signs.search import Members

Paths = Float[np.ndarray, "step variable shock"]
# Stands for infinity while quantiles are taken.
_HUGE = 1e300


def turned(paths: Paths, turns: Members) -> Float[np.ndarray, "member step variable shock"]:
    """The responses of each member. The first shocks are identified, and the last ones turn."""
    fixed = paths.shape[2] - turns.shape[1]
    rest = np.tensordot(turns, paths[..., fixed:], (1, 2)).transpose(0, 2, 3, 1)
    return np.concatenate([np.broadcast_to(paths[..., :fixed], (*rest.shape[:3], fixed)), rest], 3)


class Reach(NamedTuple):
    """One model's responses, and the turns at which they are least and greatest."""

    paths: Paths
    turns: Members

    def ends(self, change: Change) -> Band:
        members = turned(self.paths, self.turns)
        # On the set's edge a response is zero from one side, so a ratio to it has no bound there.
        edge = abs(members) < 1e-7 * np.linalg.norm(self.paths, axis=2, keepdims=True)
        members = np.where(edge, np.copysign(0, members.sum(axis=0)), members)
        with np.errstate(divide="ignore", invalid="ignore"):
            members = change(members)
        return np.fmin.reduce(members) + 0.0, np.fmax.reduce(members) + 0.0


def set_band(
    exact: Reach, rough: Reach, draws: Sequence[Reach], level: float, change: Change
) -> Band:
    """Quantiles of the draws' ends, moved out by what their `rough` search misses of `exact`."""
    outward = lambda reach: np.clip(
        [[[[-1]]], [[[1]]]] * np.array(reach.ends(change)), -_HUGE, _HUGE
    )
    ends, own = np.quantile(list(map(outward, draws)), (1 + level) / 2, axis=0), outward(exact)
    wider = ends + (own - outward(rough))
    # A sign that was imposed still holds.
    wider = np.where((own == 0) & (ends <= 0), 0, wider)
    lower, upper = np.where(wider > _HUGE**0.5, np.inf, wider)
    return 0 - lower, upper


class SetRange(ResponseRange):
    """Responses to a unit effect are unbounded where that effect can come near zero."""

    def _unit_effect_doubts(self, horizon: int, row: int, columns: list[int]) -> Iterator[Caution]:
        if horizon in range(len(self.values)):
            for j in columns:
                if self.lower[horizon, row, j] < 0 < self.upper[horizon, row, j]:
                    raise InputError(
                        f"the response of {self.variables[row]} to {self.shocks[j]} takes both "
                        "signs in this range, so any response to a unit effect on it is possible; "
                        "choose a variable whose sign is restricted"
                    )
        return super()._unit_effect_doubts(horizon, row, columns)
