"""A pytree as a list of arrays, which compiled code takes, and the rest, which it does not."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, PyTree

Leaf = Array | np.ndarray | np.inexact


@jax.tree_util.register_static
@dataclass(frozen=True)
class Skeleton:
    """A pytree without its arrays."""

    treedef: jax.tree_util.PyTreeDef
    # None where an array was. The type is kept because 1, 1.0 and True compare equal.
    leaves: tuple[tuple[type, object] | None, ...]

    def fill(self, arrays: Iterable[object]) -> PyTree:
        rest = iter(arrays)
        return self.treedef.unflatten(next(rest) if x is None else x[1] for x in self.leaves)


def split(
    tree: PyTree, is_array: Callable[[object], bool] = eqx.is_array
) -> tuple[list[Leaf], Skeleton]:
    leaves, treedef = jax.tree.flatten(tree)
    rest = tuple(None if is_array(x) else (type(x), x) for x in leaves)
    return [x for x in leaves if is_array(x)], Skeleton(treedef, rest)


def is_hashable(x: object) -> bool:
    try:
        hash(x)
    except (TypeError, ValueError):
        return False
    return True
