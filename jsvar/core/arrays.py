"""Shapes, precision and checks that the whole array level shares."""

import functools
from collections.abc import Callable, Collection
from types import ModuleType
from typing import Any, ParamSpec, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.errors import InputError

Scalar = Float[Array, ""]
Square = Float[Array, "n n"]
Series = Float[Array, "time variable"]
Shocks = Float[Array, "time shock"]
# A numeric option: a Python number, a NumPy array or a tracer.
Option = Any

Tree = TypeVar("Tree")
Arguments = ParamSpec("Arguments")


def as_float(values: Any) -> Array:
    """A JAX array that keeps a floating dtype and promotes any other."""
    array = jnp.asarray(values)
    return array if jnp.issubdtype(array.dtype, jnp.floating) else array.astype(float)


def namespace(*trees: object) -> ModuleType:
    """NumPy where every value is known, as it compiles nothing; otherwise `jax.numpy`."""
    return jnp if any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves(trees)) else np


def cast(tree: Tree, dtype: Any) -> Tree:
    """Give options the data's dtype, so that they never promote float32 data."""
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype) if _real(leaf) else leaf, tree)


def frozen(tree: Tree) -> Tree:
    """The same values, with no gradient flowing through them."""
    return jax.tree.map(lambda leaf: jax.lax.stop_gradient(leaf) if _real(leaf) else leaf, tree)


def _real(leaf: Any) -> bool:
    return isinstance(leaf, float) or eqx.is_inexact_array(leaf)


def choose(condition: Array, chosen: Tree, otherwise: Tree) -> Tree:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)


def gated(sound: Array, tangents: Tree) -> Tree:
    """The tangents, or zeros if the result is not `sound`.

    In reverse mode this comes last, and keeps a failed sample's NaN from what a batch shares.
    """
    return jax.tree.map(lambda x: jnp.where(sound, x, 0) if _real(x) else x, tangents)


def contained(function: Callable[..., Tree]) -> Callable[..., Tree]:
    """A function of arrays that passes back a gradient of zero where its result is not finite."""
    guarded = jax.custom_jvp(function)

    @guarded.defjvp
    def rule(primals: tuple, tangents: tuple) -> tuple[Tree, Tree]:
        result, linear = jax.linearize(function, *primals)
        sound = jnp.stack([jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(result)]).all()
        return result, linear(*gated(sound, tangents))

    return guarded


def varying(tree: Tree, *like: object) -> Tree:
    """The start of a loop, marked under `jax.shard_map` as varying wherever `like` does."""
    axes = frozenset().union(*map(_mesh_axes, jax.tree.leaves((tree, like))))
    if not axes:
        return tree
    return jax.tree.map(lambda x: jax.lax.pcast(x, tuple(axes - _mesh_axes(x)), to="varying"), tree)


def _mesh_axes(leaf: object) -> frozenset[str]:
    if not isinstance(leaf, jax.core.Tracer):
        return frozenset()
    kind = jax.typeof(leaf)
    # jax 0.10 moved the attribute.
    return kind.manual_axis_type.varying if hasattr(kind, "manual_axis_type") else kind.vma


def full_precision(function: Callable[Arguments, Tree]) -> Callable[Arguments, Tree]:
    """Make a function's matrix products exact to its dtype. A GPU's default keeps three digits.

    A custom derivative is traced later than its function, and needs this too.
    """

    @functools.wraps(function)
    def precise(*arguments: Arguments.args, **options: Arguments.kwargs) -> Tree:
        with jax.default_matmul_precision("highest"):
            return function(*arguments, **options)

    return precise


def product(left: Array, right: Array) -> Array:
    """A matrix product. Written out, a tiny one fuses with its neighbours and saves a call."""
    if max(*left.shape[-2:], right.shape[-1]) > 5:
        return jnp.matmul(left, right, precision="highest")
    return (left[..., None] * right[..., None, :, :]).sum(axis=-2)


def inner_sums(*arrays: Array) -> tuple[Array, ...]:
    """Each array's sum over its last axis, in one pass that shares their common work.

    They have one shape, and there is no reverse derivative.
    """
    zeros = varying(tuple(jnp.zeros((), x.dtype) for x in arrays), arrays)
    add = lambda left, right: tuple(a + b for a, b in zip(left, right, strict=True))
    return jax.lax.reduce(arrays, zeros, add, (arrays[0].ndim - 1,))


def elementwise_derivatives(
    function: Callable[[Array], Array], x: Array
) -> tuple[Array, Array, Array]:
    """A function that acts entry by entry, with its first two derivatives."""
    ones = jnp.ones_like(x)
    (value, first), (_, second) = jax.jvp(lambda y: jax.jvp(function, (y,), (ones,)), (x,), (ones,))
    return value, first, second


def numeric(value: Any) -> Option:
    """Turn an option into one differentiable leaf: a float, or an array of floats."""
    if value is None or isinstance(value, jax.core.Tracer):
        return value
    try:
        # A JAX array stays one, so that `eqx.filter_grad` sees it.
        if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(value)):
            return as_float(value)
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"expected a number or an array of numbers, got {value!r}") from None
    return float(array) if array.ndim == 0 else array


def require(holds: Callable[..., Any], message: str, *values: Option) -> None:
    """Check numeric options where their values are known; traced ones pass unchecked."""
    if any(value is None or isinstance(value, jax.core.Tracer) for value in values):
        return
    arrays = [np.asarray(value) for value in values]
    if not (all(np.isfinite(array).all() for array in arrays) and np.all(holds(*arrays))):
        raise InputError(f"{message}, got {', '.join(str(array) for array in arrays)}")


def require_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {name} {value!r}; choose from {', '.join(choices)}")


def require_count(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, got {value!r}")
    return int(value)
