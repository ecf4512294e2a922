"""Signs, zeros, ratios and narrative signs: from a user's words to cones of rotations."""

from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jsvar.analysis.shocks.labelling import Signs, sign_pattern
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.names import by_variable, in_words, position, positions
from jsvar.core.restrictions import as_mask
from jsvar.data.dates.index import DateLike, rows_of
from jsvar.errors import InputError
from jsvar.inference.signs.search import Cone, binding

Zeros = Bool[np.ndarray, "variable shock"]
Effects = Float[np.ndarray, "... variable direction"]

_SIGNS = {"+": 1, "-": -1, 1: 1, -1: -1}
# So many candidates are enough to say why none passes.
_DIAGNOSED = 50_000


class Restrictions(NamedTuple):
    """`signs` is zero where free. Each other restriction is a row that begins with its shock.

    `ratios` goes on with the variables above and below the line, `limits` has their least and
    greatest ratio, and `narrative` goes on with a residual's row and its sign.
    """

    signs: Float[np.ndarray, "step variable shock"]
    zeros: Zeros
    long_run: Zeros
    ratios: Int[np.ndarray, "ratio 3"]
    limits: Float[np.ndarray, "ratio 2"]
    narrative: Int[np.ndarray, "event 3"]

    @classmethod
    def of_signs(cls, signs: np.ndarray) -> "Restrictions":
        none, rows = np.zeros(signs.shape[1:], bool), np.zeros((0, 3), int)
        return cls(signs, none, none, rows, np.zeros((0, 2)), rows)

    def cones(self, paths: Effects, lasting: Effects, dated: np.ndarray) -> list[Cone]:
        """For shocks that mix those of these responses, long-run effects and dated values."""
        groups, cones = list(self._groups(paths, dated)), []
        for j in range(self.signs.shape[2]):
            signs = np.vstack([paths[0, :0], *(rows for shock, rows in groups if shock == j)])
            zeros = np.vstack([paths[0][self.zeros[:, j]], lasting[self.long_run[:, j]]])
            cones.append(Cone(signs, zeros))
        return cones

    def in_words(self, state: State, shocks: Sequence[str]) -> list[str]:
        """Each inequality: the signs, then the ratios, then the dates."""
        variables, words = state.variables, []
        for j, i in np.argwhere(self.signs.any(axis=0).T):
            steps = np.flatnonzero(self.signs[:, i, j])
            when = f"at horizons {', '.join(map(str, steps))}"
            if len(steps) == steps[-1] + 1:
                when = f"at horizons 0 to {steps[-1]}" if steps[-1] else "on impact"
            verb = "raises" if self.signs[steps[0], i, j] > 0 else "lowers"
            words.append(f"{shocks[j]} {verb} {variables[i]} {when}")
        for (j, top, bottom), (low, high) in zip(self.ratios, self.limits, strict=True):
            ratio = f"{variables[top]} over {variables[bottom]}"
            words.append(f"{shocks[j]} moves {ratio} by {low:g} to {high:g}")
        for j, row, sign in self.narrative:
            side = "positive" if sign > 0 else "negative"
            words.append(f"{shocks[j]} is {side} in {state.dates[row]}")
        return words

    def why_none(
        self, words: list[str], cones: list[Cone], paths: Effects, count: int, seed: int
    ) -> str:
        """Which restrictions, of those in `words`, leave no candidate."""
        groups = list(self._groups(paths, np.zeros((len(self.narrative), paths.shape[2]))))
        owners = np.concatenate([np.full(len(rows), shock) for shock, rows in groups])
        numbers = np.repeat(np.arange(len(groups)), [len(rows) for _, rows in groups])
        count = min(count, _DIAGNOSED)
        freed, first = binding(
            cones, [numbers[owners == j] for j in range(len(cones))], count, seed
        )
        if not freed:
            return f"No single one is to blame; in order, none is left from “{words[first]}” on."
        each = [f"“{words[k]}” ({found / count:.2%} pass without it)" for k, found in freed.items()]
        return f"What binds: {in_words(each[:4])}."

    def _groups(self, paths: Effects, dated: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Each inequality's shock and rows, in the order of `in_words`."""
        for j, i in np.argwhere(self.signs.any(axis=0).T):
            steps = np.flatnonzero(self.signs[:, i, j])
            yield j, self.signs[steps, i, j, None] * paths[steps, i]
        for (j, top, bottom), limits in zip(self.ratios, self.limits, strict=True):
            given = np.isfinite(limits)
            sides = np.array([[1], [-1]])[given] * self.signs[0, bottom, j]
            yield j, sides * (paths[0, top] - limits[given, None] * paths[0, bottom])
        for (j, _, sign), values in zip(self.narrative, dated, strict=True):
            yield j, sign * values[None]


def restrictions_of(
    state: State, signs: Signs, horizons: int | Sequence[int], others: Mapping[str, Any]
) -> tuple[Restrictions, list[str]]:
    """The checked restrictions, and the names of their shocks. `others` has the other kinds."""
    pattern, given = sign_pattern(signs, horizons, state.variables)
    n, count = pattern.shape[1:]
    shocks = given or [f"shock{j + 1}" for j in range(count)]
    if count > n:
        raise InputError(f"signs are given for {count} shocks, too many for {n} variables")
    zeros, long_run = (_zeros(others[k], k, state, shocks) for k in ("zeros", "long_run"))
    if long_run.any() and state.largest_root >= 1:
        raise InputError("long-run restrictions need a stable VAR, and this one has a root above 1")
    for i, j in np.argwhere(zeros & (pattern[0] != 0)):
        raise InputError(
            f"the restrictions are contradictory: the impact of {shocks[j]} on "
            f"{state.variables[i]} has both a sign and a zero. Drop one, or begin horizons at 1."
        )
    counts = zeros.sum(axis=0) + long_run.sum(axis=0)
    for place, j in enumerate(np.argsort(-counts, stable=True)):
        if counts[j] > n - 1 - place:
            raise InputError(
                f"the zeros are too many: {shocks[j]} has {counts[j]} and can have "
                f"{n - 1 - place}. Of {n} shocks one may have {n - 1}, the next one fewer, etc."
            )
    ratios = [_ratio(state, pattern, shocks, *e) for e in _entries(others, "ratios", shocks)]
    events = [_event(state, *entry) for entry in _entries(others, "narrative", shocks)]
    table = np.reshape(ratios, (-1, 5))
    rows = np.array(events, int).reshape(-1, 3)
    found = Restrictions(pattern, zeros, long_run, table[:, :3].astype(int), table[:, 3:], rows)
    return found, shocks


def _zeros(given: Any, what: str, state: State, shocks: list[str]) -> Zeros:
    mask = np.zeros((len(state.variables), len(shocks)), bool)
    if isinstance(given, Mapping):
        for shock, variables in given.items():
            rows = positions(variables, state.variables, "variable")
            mask[rows, position(shock, shocks, "shock")] = True
    elif given is not None:
        columns = list(getattr(given, "columns", ()))
        given = given[shocks] if set(columns) == set(shocks) else given
        mask = np.array(as_mask(by_variable(given, state.variables, what)))
        if mask.shape[1] != len(shocks):
            raise InputError(f"{what} needs a column for each of the {len(shocks)} signed shocks")
    return mask


def _entries(others: Mapping[str, Any], what: str, shocks: list[str]) -> list[tuple[int, Any, Any]]:
    given = {} if others[what] is None else others[what]
    if not (isinstance(given, Mapping) and all(isinstance(x, Mapping) for x in given.values())):
        example = '("output", "price"): (0, 0.1)' if what == "ratios" else '"1979-10": "+"'
        raise InputError(f'give {what} like {{"{shocks[0]}": {{{example}}}}}')
    return [
        (position(shock, shocks, "shock"), key, value)
        for shock, own in given.items()
        for key, value in own.items()
    ]


def _ratio(
    state: State, pattern: np.ndarray, shocks: list[str], j: int, pair: Any, limits: Any
) -> list[float]:
    two = lambda x: isinstance(x, tuple | list) and len(x) == 2
    if not (two(pair) and two(limits) and all(x is None or isinstance(x, Real) for x in limits)):
        raise InputError(
            "a ratio is two variables with a least and a greatest value, either of which may be "
            f'None, as in ("output", "price"): (0, 0.1); got {pair!r}: {limits!r}'
        )
    top, bottom = positions(pair, state.variables, "variable")
    low, high = (s * np.inf if x is None else x for s, x in zip((-1, 1), limits, strict=True))
    if not low < high or top == bottom:
        raise InputError(
            f"the ratio {pair!r}: {limits!r} is contradictory: it needs two different variables, "
            "and a least value below the greatest"
        )
    if not pattern[0, bottom, j]:
        raise InputError(
            f"a ratio to {state.variables[bottom]} needs a sign for the impact of {shocks[j]} on it"
        )
    return [j, top, bottom, low, high]


def _event(state: State, j: int, date: DateLike, sign: str | int) -> list[int]:
    if not isinstance(sign, str | Real) or sign not in _SIGNS:
        raise InputError(f'a narrative sign is "+" or "-", but {date} has {sign!r}')
    row, (first, last) = state.calendar.row(date), rows_of(state.data.index, date)
    if last - first > 1:
        raise InputError(f"a narrative sign needs one period, and {date} covers {last - first}")
    return [j, row, _SIGNS[sign]]
