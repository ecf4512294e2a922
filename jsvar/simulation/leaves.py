"""Numbers as array leaves: `jit` and `replicate` compile again for every new Python float."""

import functools

import equinox as eqx
import jax
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array

from jsvar.core.arrays import Option, Tree, numeric
from jsvar.errors import InputError


def floats_as_arrays(tree: Tree) -> Tree:
    return jax.tree.map(lambda leaf: np.asarray(leaf) if isinstance(leaf, float) else leaf, tree)


def leaf(value: object) -> Option:
    """A number, or an array of them, as one array."""
    if value is None:
        raise InputError("expected a number or an array of numbers, got None")
    return known_as_numpy(numeric(value))


def known_as_numpy(tree: Tree) -> Tree:
    """Floats that are not traced as float64 arrays, which suit either precision of a study."""

    def convert(x: object) -> object:
        known = isinstance(x, jax.Array) and not isinstance(x, jax.core.Tracer)
        return np.asarray(x, float) if known and eqx.is_inexact_array(x) else x

    return jax.tree.map(convert, floats_as_arrays(tree))


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def discrete(option: Array, message: str) -> Array:
    """An option that only picks among cases. Its derivative is an error, not autodiff's zero."""
    return option


@functools.partial(discrete.defjvp, symbolic_zeros=True)
def _refuse(message: str, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    if not isinstance(tangents[0], SymbolicZero):
        raise InputError(f"{message}. Compare studies at two values, or use jax.lax.stop_gradient")
    return primals[0], tangents[0]
