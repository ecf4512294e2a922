"""Numbers as array leaves: `jit` and `replicate` compile again for every new Python float."""

from typing import Any

import jax
import numpy as np

from jsvar.core.arrays import Option, Tree, numeric
from jsvar.errors import InputError


def floats_as_arrays(tree: Tree) -> Tree:
    return jax.tree.map(lambda leaf: np.asarray(leaf) if isinstance(leaf, float) else leaf, tree)


def leaf(value: Any) -> Option:
    """A number, or an array of them, as one array."""
    if value is None:
        raise InputError("expected a number or an array of numbers, got None")
    return floats_as_arrays(numeric(value))
