"""Determine the shocks that a method left open, by zeros or by signs."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from jsvar.analysis.shocks.labelling import Signs, sign_pattern
from jsvar.analysis.shocks.sign_restrictions import Restrictions
from jsvar.analysis.state.compute import run
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.names import Key, Matrix, by_variable, distinct, positions
from jsvar.core.restrictions import Completion, as_mask
from jsvar.errors import InputError
from jsvar.inference.structure import Structure

# Below this, in units of the variables' deviations, the zeros do not determine the columns.
_FIRM = 1e-7


def completed(
    state: State,
    zeros: Matrix | None,
    long_run: Matrix | None,
    recursive: bool | Sequence[Key],
    names: Sequence[str] | None,
) -> State:
    n, rank = len(state.variables), state.rank
    short, long = (
        _mask(state, given, what) for given, what in ((zeros, "zeros"), (long_run, "long_run"))
    )
    if recursive is not False:
        if zeros is not None or long_run is not None:
            raise InputError("recursive sets all the zeros; give it alone")
        order = positions(None if recursive is True else recursive, state.variables, "variable")
        if len(set(order)) < max(len(order), n - rank - 1):
            raise InputError(
                f"recursive needs at least {n - rank - 1} different variables in order"
            )
        for place, variable in enumerate(order[: n - rank - 1]):
            short[variable, place + 1 :] = True
    completion = Completion(as_mask(short) or (), as_mask(long) or ())
    if long.any() and state.largest_root >= 1:
        raise InputError("long-run restrictions need a stable VAR, and this one is explosive")
    root = np.linalg.cholesky(state.model.covariance)
    rest, firmness = run(
        _complete, completion, state.model.slopes, root, state.model.impact[:, rank:]
    )
    if not firmness > _FIRM:
        raise InputError(
            "the restrictions are contradictory or repeat each other: they do not determine the "
            "remaining shocks. Restrict other variables."
        )
    shares = rest / np.linalg.norm(root, axis=1, keepdims=True)
    anchor = rest * np.sign(shares[np.abs(shares).argmax(axis=0), np.arange(n - rank)])
    selection = np.eye(n)
    selection[:rank, :rank] = state.structure.selection
    return dataclasses.replace(
        state,
        structure=Structure(selection, state.structure.scale, completion, anchor),  # type: ignore[arg-type]
        names=all_names(state, names),
        pattern=None
        if state.pattern is None
        else np.pad(state.pattern, ((0, 0), (0, 0), (0, n - rank))),
    )


def signed(
    state: State, signs: Signs, horizons: int | Sequence[int], names: Sequence[str] | None
) -> tuple[Restrictions, tuple[str, ...]]:
    """Signs on the remaining shocks, and the names of all."""
    n, rank = len(state.variables), state.rank
    pattern, given = sign_pattern(signs, horizons, state.variables)
    if given is not None and len(given) < n and (known := set(given) & set(state.names)):
        raise InputError(f"signs are given for {known.pop()}, which is identified already")
    if given is not None and len(given) < n - rank:
        pattern = np.pad(pattern, ((0, 0), (0, 0), (0, n - rank - len(given))))
        given += [name for name in all_names(state, None)[rank:] if name not in given]
        given = given[: n - rank]
    restrictions = Restrictions.of_signs(remaining_columns(state, pattern, "signs"))
    return restrictions, all_names(state, names or (given and given[rank - n :]))


def all_names(state: State, names: Sequence[str] | None) -> tuple[str, ...]:
    """The identified shocks' names, then those of the remaining ones."""
    n, rank = len(state.variables), state.rank
    spare = [f"shock{j + 1}" for j in range(rank, 2 * n) if f"shock{j + 1}" not in state.names]
    added = spare[: n - rank] if names is None else distinct(names, n - rank)
    return distinct([*state.names, *added], n)


def remaining_columns(state: State, matrix: np.ndarray, what: str) -> np.ndarray:
    """The part of a matrix over all shocks, or over the remaining ones, that concerns those."""
    n, rank = len(state.variables), state.rank
    if matrix.shape[-1] not in (n, n - rank):
        raise InputError(
            f"{what} has {matrix.shape[-1]} columns; give {n} for all shocks or {n - rank} for the "
            "unidentified ones"
        )
    if matrix.shape[-1] == n and matrix[..., :rank].any():
        raise InputError(
            f"{what} is contradictory: it restricts one of the first {rank} shocks, which the data "
            "have identified already. zero_test can test such a restriction."
        )
    return matrix[..., rank - n :]


def _mask(state: State, given: Matrix | None, what: str) -> np.ndarray:
    n = len(state.variables)
    if given is None:
        return np.zeros((n, n - state.rank), bool)
    mask = np.array(as_mask(by_variable(given, state.variables, what)))
    return remaining_columns(state, mask, what)


def _complete(completion: Completion, *arguments: Any) -> Any:
    return completion(*arguments)
