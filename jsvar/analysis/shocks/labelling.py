"""Give statistically identified shocks their economic names, order and signs."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import equinox as eqx
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jsvar.analysis.outputs.responses import response_options
from jsvar.analysis.state.caution import Caution
from jsvar.analysis.state.compute import warn
from jsvar.analysis.state.fitted import REMAINDER, State
from jsvar.analysis.state.names import (
    Key,
    Matrix,
    by_variable,
    column_names,
    distinct,
    flags,
    position,
    positions,
)
from jsvar.core.arrays import require_count
from jsvar.data.notices import option, spelt
from jsvar.data.sample import Data, as_table
from jsvar.display.tables import matrix_table
from jsvar.errors import IdentificationWarning, InputError
from jsvar.inference.structure import Structure

# Margins, in cosine or correlation, between the best assignment and the next.
_TIE, _CLOSE = 0.01, 0.1
# `{"policy": {"rate": "+"}}`, or a variable × shock matrix of 1, -1 and 0.
Signs: TypeAlias = Mapping[str, Mapping[Key, str | float]] | pd.DataFrame | ArrayLike

_SIGNS = {"+": 1.0, "-": -1.0, "−": -1.0}


def by_order(state: State, order: Sequence[Key] | None, flip: Key | Sequence[Key]) -> State:
    first = positions(order, state.names, "shock")
    if len(set(first)) < len(first):
        raise InputError(f"order names a shock twice: {order!r}")
    signs = np.where(flags(flip, state.names, "shock"), -1.0, 1.0)
    rest = [j for j in range(len(signs)) if j not in first]
    return _rearranged(state, np.diag(signs)[:, first + rest])


def by_signs(
    state: State, signs: Signs, horizons: int | Sequence[int], closest: bool = False
) -> State:
    pattern, names = sign_pattern(signs, horizons, state.variables)
    _check_width(state, pattern.shape[2], "signs")
    used = pattern.any(axis=(0, 1))
    agreement = _agreement(state, _paths(state, pattern), pattern[..., used])
    free = (pattern == 0)[..., used, None]
    meets = lambda sign: ((sign * agreement > 0) | free).all(axis=(0, 1))
    evidence = meets(1).astype(float) - meets(-1)
    columns, margin = _assignment(np.abs(evidence))
    matched = evidence[np.arange(len(columns)), columns].all()
    if closest and not matched:
        evidence = _nearness(agreement)
        columns = _assignment(np.abs(evidence))[0]
    elif margin < 0.5 or not matched:
        wanted = [names[j] if names else f"column {j}" for j in np.flatnonzero(used)]
        raise InputError(_unlabelled(state, wanted, evidence, matched))
    if names and not used.all() and len(state.names) - used.sum() > 1:
        unsigned = names[int(np.argmin(used))]
        raise InputError(f"the sign pattern is ambiguous: {unsigned} has no sign to find it by")
    labelled = _placed(state, np.flatnonzero(used), columns, evidence, names)
    padded = np.pad(pattern, ((0, 0), (0, 0), (0, len(state.names) - pattern.shape[2])))
    return dataclasses.replace(labelled, pattern=padded)


def nearest_labels(state: State, paths: np.ndarray) -> np.ndarray:
    """The change of columns under which other responses best meet this state's sign pattern."""
    assert state.pattern is not None
    used = np.asarray(state.pattern.any(axis=(0, 1)))
    evidence = _nearness(_agreement(state, paths, state.pattern[..., used]))
    columns = _best(np.abs(evidence))
    signs = np.sign(evidence[np.arange(len(columns)), columns])
    return _with_closest_rest(used, columns, signs, _cosines(state, state.impact, paths[0]))


def unsigned_like(state: State, other: State) -> State:
    """The shocks that no sign labels take the places and names of their closest in `other`."""
    assert state.pattern is not None
    used = np.asarray(state.pattern.any(axis=(0, 1)))
    cosines = _cosines(other, other.impact, state.impact)
    change = _with_closest_rest(used, np.flatnonzero(used), np.ones(used.sum()), cosines)
    return dataclasses.replace(_rearranged(state, change), names=other.names)


def _with_closest_rest(
    used: np.ndarray, columns: np.ndarray, signs: np.ndarray, cosines: np.ndarray
) -> np.ndarray:
    """The change that moves `columns` to the `used` places, and fills the others by cosine."""
    change, places = np.zeros_like(cosines), np.flatnonzero(~used)
    change[columns, np.flatnonzero(used)] = signs
    rest = np.setdiff1d(range(len(used)), columns)
    rest = rest[_best(np.abs(cosines[places][:, rest]))]
    change[rest, places] = np.where(cosines[places, rest] < 0, -1, 1)
    return change


def _cosines(state: State, wanted: np.ndarray, own: np.ndarray) -> np.ndarray:
    """Wanted × own, where the residuals are white."""
    root = np.linalg.cholesky(state.model.covariance)
    return _unit(np.linalg.solve(root, wanted)).T @ _unit(np.linalg.solve(root, own))


def _best(scores: np.ndarray) -> np.ndarray:
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(scores, maximize=True)[1]


def failed_signs(state: State) -> list[Caution]:
    """The signs by which the shocks were labelled, and which they do not have."""
    if (pattern := state.pattern) is None:
        return []
    wrong = (pattern != 0) & (_paths(state, pattern) * pattern <= 0)
    faults = []
    for j, i in np.argwhere(wrong.any(axis=0).T):
        steps = np.flatnonzero(wrong[:, i, j])
        when = f"at horizon{'s' * (len(steps) > 1)} {', '.join(map(str, steps))}"
        verb = "raise" if pattern[steps[0], i, j] > 0 else "lower"
        when = when if steps[-1] else "on impact"
        faults.append(f"{state.names[j]} does not {verb} {state.variables[i]} {when}")
    message = f"The labels do not meet all their signs: {'; '.join(faults)}."
    return [Caution("labels", message, IdentificationWarning)] if faults else []


def by_reference(state: State, reference: Matrix) -> State:
    matrix = by_variable(reference, state.variables, "reference")
    _check_width(state, matrix.shape[1], "reference")
    if not np.isfinite(matrix).all() or not matrix.any(axis=0).all():
        raise InputError("reference must be finite, with no column of zeros")
    cosines = _cosines(state, matrix, state.impact)
    return _closest(state, cosines, column_names(reference), "reference", 0.5)


def by_series(state: State, series: Data | Mapping[str, pd.Series]) -> State:
    """Each outside series takes the shock most correlated with it, over the dates they share."""
    if isinstance(series, Mapping):
        series = pd.DataFrame(series)
    named = column_names(series) is not None or getattr(series, "name", None) is not None
    table = as_table(series, "series", guess=False)
    _check_width(state, table.shape[1], "series")
    outside = state.calendar.align(table, "series")
    correlations, least = [], 0.0
    for name, values in zip(table.columns, outside.T, strict=True):
        shared = np.isfinite(values) & state.kept
        if shared.sum() < 10 or np.ptp(values[shared]) == 0:
            raise InputError(f"series {name!r} must vary over at least 10 of the shocks' dates")
        correlations.append(np.corrcoef(values[shared], state.shocks[shared].T)[0, 1:])
        least = max(least, 2 / np.sqrt(shared.sum()))
    names = list(table.columns) if named else None
    return _closest(state, np.array(correlations), names, "series", least)


def renamed(state: State, names: Sequence[str] | Mapping[Key, str]) -> State:
    if isinstance(names, Mapping):
        changes = {position(old, state.names, "shock"): new for old, new in names.items()}
        names = [changes.get(j, name) for j, name in enumerate(state.names)]
    checked = distinct(names, len(state.names))
    if state.partial and REMAINDER in checked:
        raise InputError(
            f"{REMAINDER!r} names the remainder in decompositions; choose another name"
        )
    return dataclasses.replace(state, names=checked)


def sign_pattern(
    signs: Signs, horizons: int | Sequence[int], variables: Sequence[str]
) -> tuple[np.ndarray, list[str] | None]:
    """Signs as horizon × variable × shock, zero where free, and the shocks' names if given."""
    names = column_names(signs)
    if isinstance(signs, Mapping):
        names, matrix = (
            [str(name) for name in signs],
            np.zeros((len(variables), len(signs)), object),
        )
        for j, column in enumerate(signs.values()):
            if not isinstance(column, Mapping):
                raise InputError(f'give the signs of {names[j]} like {{"{variables[0]}": "+"}}')
            for variable, sign in column.items():
                if isinstance(sign, str) and sign not in _SIGNS:
                    raise InputError(f'signs are "+" or "-", but {names[j]} has {sign!r}')
                row = position(variable, variables, "variable")
                matrix[row, j] = _SIGNS[sign] if isinstance(sign, str) else sign
        signs = matrix
    matrix = np.nan_to_num(by_variable(signs, variables, "signs"))
    if not np.isin(matrix, (-1, 0, 1)).all() or not matrix.any():
        raise InputError("signs must be 1 or -1, with 0 or NaN where free, and not all free")
    steps = [require_count("a horizon", h, least=0) for h in np.ravel(horizons).tolist()]
    if not steps:
        raise InputError("horizons is empty")
    held = np.isin(np.arange(max(steps) + 1), steps) | (np.ndim(horizons) == 0)
    return held[:, None, None] * matrix, names


def _paths(state: State, pattern: np.ndarray) -> np.ndarray:
    if len(pattern) == 1:
        return state.impact[None]
    return state.value(Structure.responses, *response_options(state, len(pattern) - 1, False))


def _agreement(state: State, paths: np.ndarray, pattern: np.ndarray) -> np.ndarray:
    """Step × variable × pattern × shock, in units of each variable's innovation."""
    spread = np.sqrt(np.diag(state.model.covariance))[:, None]
    return (paths / spread)[:, :, None, :] * pattern[..., None]


def _nearness(agreement: np.ndarray) -> np.ndarray:
    """Pattern × shock, signed as the shock should be. The most signs met come first.

    Among equals, the larger the responses on the right side and the smaller those on the wrong.
    """
    ties = agreement.sum(axis=(0, 1))
    ties = ties / (4 * len(ties) * max(np.abs(ties).max(), 1e-300))
    as_is, flipped = (1 + (s * agreement > 0).sum(axis=(0, 1)) + s * ties for s in (1, -1))
    return np.where(as_is >= flipped, as_is, -flipped)


def _unlabelled(state: State, wanted: list[str], evidence: np.ndarray, matched: bool) -> str:
    fits = [", ".join(np.array(state.names)[row != 0]) or "no shock" for row in evidence]
    listing = "; ".join(f"{name} fits {shocks}" for name, shocks in zip(wanted, fits, strict=True))
    nearest = f"take the nearest with {option('closest', True)}, " * (not matched)
    by_hand = spelt("order=[...]", "--order")
    return (
        f"the sign pattern is {'ambiguous' if matched else 'unmatched'}: {listing}. Change the "
        f"signs or horizons, {nearest}or give positions from 0 in {by_hand}. The impacts are\n"
        + matrix_table(state.table(state.impact)).text()
    )


def _closest(
    state: State, evidence: np.ndarray, names: list[str] | None, what: str, least: float
) -> State:
    columns, margin = _assignment(np.abs(evidence))
    found = np.abs(evidence)[np.arange(len(columns)), columns]
    likeness = pd.DataFrame(evidence, names, list(state.names)).round(2).to_string()
    if found.min() < least:
        raise InputError(f"the {what} is unmatched: a likeness is below {least:.2f} in\n{likeness}")
    if margin < _TIE:
        raise InputError(f"the {what} is ambiguous: two assignments are as good in\n{likeness}")
    if margin < _CLOSE:
        warn(
            f"Another labelling suits the {what} almost as well:\n{likeness}", IdentificationWarning
        )
    return _placed(state, np.arange(len(columns)), columns, evidence, names)


def _assignment(scores: np.ndarray) -> tuple[np.ndarray, float]:
    """Each row's column, and by how much the total beats that of any other assignment."""
    rows, columns = np.arange(len(scores)), _best(scores)
    total = lambda table: table[rows, _best(table)].sum()
    rivals = []
    for row, column in zip(rows, columns, strict=True):
        without = scores.copy()
        without[row, column] = -scores.size
        rivals.append(total(without))
    return columns, total(scores) - max(rivals)


def _placed(
    state: State,
    places: np.ndarray,
    columns: np.ndarray,
    evidence: np.ndarray,
    names: list[str] | None,
) -> State:
    """Move `columns` to `places` with the signs of their evidence; the rest keep their order."""
    count = len(state.names)
    change = np.zeros((count, count))
    change[columns, places] = np.sign(evidence[np.arange(len(columns)), columns])
    change[np.setdiff1d(range(count), columns), np.setdiff1d(range(count), places)] = 1
    moved = _rearranged(state, change)
    if names is None:
        return moved
    spare = (
        f"shock{j + 1}" for j in range(2 * count) if f"shock{j + 1}" not in (*names, *moved.names)
    )
    rest = [next(spare) if name in names else name for name in moved.names[len(names) :]]
    return renamed(moved, [*names, *rest])


def _rearranged(state: State, change: np.ndarray) -> State:
    selection = state.structure.selection @ change
    return dataclasses.replace(
        state,
        structure=eqx.tree_at(lambda structure: structure.selection, state.structure, selection),
        names=tuple(state.names[j] for j in np.abs(change).argmax(axis=0)),
        pattern=None if state.pattern is None else state.pattern @ change,
    )


def _check_width(state: State, width: int, what: str) -> None:
    if not 1 <= width <= len(state.names):
        raise InputError(f"{what} describes {width} shocks, but the fit has {len(state.names)}")


def _unit(columns: np.ndarray) -> np.ndarray:
    return columns / np.linalg.norm(columns, axis=0)
