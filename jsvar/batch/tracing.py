"""Turn a user's function into one traced draw whose arrays are arguments."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jax.extend.core import ClosedJaxpr
from jaxtyping import Array, PyTree

from jsvar.errors import InputError

# Named, so that a change of JAX's default generator does not change the draws.
GENERATOR = "threefry2x32"


class Field(NamedTuple):
    """One array in the result of one draw."""

    path: str
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def nbytes(self) -> int:
        return int(np.prod(self.shape)) * self.dtype.itemsize


@jax.tree_util.register_static
@dataclass(frozen=True)
class Skeleton:
    """A pytree without its arrays."""

    treedef: Any
    # None where an array was. The type is kept because 1, 1.0 and True compare equal.
    leaves: tuple[tuple[type, Any] | None, ...]

    def fill(self, arrays: list[Any]) -> PyTree:
        rest = iter(arrays)
        return self.treedef.unflatten(next(rest) if x is None else x[1] for x in self.leaves)


@dataclass(frozen=True)
class Draw:
    """`jaxpr(*arrays, seed_words, index)` gives the `fields` that fill `skeleton`."""

    jaxpr: ClosedJaxpr
    arrays: list[Any]
    fields: list[Field]
    skeleton: Skeleton


def seed_words(seed: int) -> np.ndarray:
    """The data of `jax.random.key(seed)`, whose high word JAX drops unless x64 is on."""
    return np.array(divmod(seed, 2**32), np.uint32)


def is_key(x: Any) -> bool:
    return isinstance(x, jax.Array) and jax.dtypes.issubdtype(x.dtype, jax.dtypes.prng_key)


def trace(fn: Callable[[Array], PyTree]) -> Draw:
    """Trace `fn`, unless one that differs only in the values of its arrays has been traced."""
    arrays, skeleton = _split(_open_partials(fn))
    if any(isinstance(x, jax.core.Tracer) for x in arrays):
        raise InputError("replicate returns NumPy arrays and cannot run under jit, vmap or grad.")
    try:
        jitted = _cached_jit(skeleton)
    except (TypeError, ValueError):  # An unhashable leaf may have changed since the last call.
        jitted = _jit(skeleton)
    types = [jax.typeof(x) for x in (*arrays, seed_words(0), np.uint32(0))]
    # Without their placement, so that data from another device are not traced again.
    traced = jitted.trace(
        *(jax.ShapeDtypeStruct(t.shape, t.dtype, weak_type=t.weak_type) for t in types)
    )
    outputs, result = traced.out_info
    paths = [
        jax.tree_util.keystr(path, simple=True, separator=".")
        for path, leaf in jax.tree.leaves_with_path(result.fill(outputs))
        if isinstance(leaf, jax.ShapeDtypeStruct)
    ]
    fields = [Field(p, x.shape, np.dtype(x.dtype)) for p, x in zip(paths, outputs, strict=True)]
    return Draw(traced.jaxpr, arrays, fields, result)


def _jit(skeleton: Skeleton) -> Any:
    def draw(*args: Array) -> tuple[list[Array], Skeleton]:
        *arrays, words, index = args
        key = jax.random.fold_in(jax.random.wrap_key_data(words, impl=GENERATOR), index)
        outputs, result = _split(skeleton.fill(arrays)(key), eqx.is_array)
        return [jax.random.key_data(x) if is_key(x) else x for x in outputs], result

    return jax.jit(draw)


# Bounded, because an entry keeps a closure's data and its compiled code alive.
_cached_jit = functools.lru_cache(maxsize=64)(_jit)


def _is_argument(x: Any) -> bool:
    # A NumPy integer is usually a size, as in `for rows in np.arange(...)`, so it stays static.
    if isinstance(x, np.ndarray):
        return x.dtype.kind not in "OSUMm"
    return isinstance(x, jax.Array | np.inexact)


def _split(
    tree: PyTree, is_array: Callable[[Any], bool] = _is_argument
) -> tuple[list[Any], Skeleton]:
    leaves, treedef = jax.tree.flatten(tree)
    rest = tuple(None if is_array(x) else (type(x), x) for x in leaves)
    return [x for x in leaves if is_array(x)], Skeleton(treedef, rest)


def _open_partials(tree: PyTree) -> PyTree:
    """Make pytrees of partial applications, which would otherwise hide their arrays."""

    def is_partial(x: Any) -> bool:
        return isinstance(x, functools.partial)

    def convert(x: Any) -> Any:
        if not is_partial(x):
            return x
        func, args, keywords = _open_partials((x.func, x.args, x.keywords))
        return _Partial(func, args, keywords)

    return jax.tree.map(convert, tree, is_leaf=is_partial)


class _Partial(eqx.Module):
    func: Callable[..., Any]
    args: tuple[Any, ...]
    keywords: dict[str, Any]

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return self.func(*self.args, *args, **(self.keywords | keywords))
