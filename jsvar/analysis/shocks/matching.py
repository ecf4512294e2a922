"""Find one fit's shocks among another's, by their correlation over the dates that both have."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from jsvar.analysis.shocks.labelling import by_order
from jsvar.analysis.state.fitted import State
from jsvar.errors import InputError

_FEWEST_DATES = 10


def common_variables(states: Mapping[str, State]) -> list[str]:
    first, *others = states.values()
    found = [name for name in first.variables if all(name in x.variables for x in others)]
    if not found:
        each = "; ".join(f"{name} has {', '.join(x.variables)}" for name, x in states.items())
        raise InputError(f"the fits have no variable in common: {each}")
    return found


def correlations(a: State, b: State, whose: str) -> Float[np.ndarray, "a b"]:
    """Between each shock of `a` and each of `b`."""
    dated = (x.dated(x.shocks, x.names)[x.kept].rename(index=str) for x in (a, b))
    first, second = next(dated).align(next(dated), "inner", axis=0)
    if len(first) < _FEWEST_DATES:
        spans = " and ".join(f"{x.dates[0]} to {x.dates[-1]}" for x in (a, b))
        raise InputError(
            f"{whose} have {len(first)} dates in common, and matching their shocks takes "
            f"{_FEWEST_DATES}: they cover {spans}. break_test compares separate periods."
        )
    return np.corrcoef(first.T, second.T)[: len(a.names), len(a.names) :]


def matched(state: State, reference: State, name: str) -> State:
    """The fit with the reference's order, signs and names. Shocks left over come last."""
    from scipy.optimize import linear_sum_assignment

    table = correlations(reference, state, f"the first fit and {name}")
    rows, columns = linear_sum_assignment(np.abs(table), maximize=True)
    moved = by_order(state, columns.tolist(), columns[table[rows, columns] < 0].tolist())
    spare = [f"{shock} ({name})" for shock in moved.names[len(rows) :]]
    return replace(moved, names=(*(reference.names[row] for row in rows), *spare), pattern=None)
