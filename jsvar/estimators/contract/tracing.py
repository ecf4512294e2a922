"""Compile and differentiate an estimator, also where a user's code reads values from outside.

JAX sees only arguments. A value that a criterion closes over would stay in a cached trace after
it changed, and the solver's implicit derivative would pass it by.
"""

from collections.abc import Callable, Hashable
from typing import TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.extend.core import ClosedJaxpr, Jaxpr, jaxpr_as_fun
from jaxtyping import Array, Bool, Float, PyTree

from jsvar.core.arrays import Scalar, Square, frozen, full_precision, varying
from jsvar.core.fingerprint import program_key
from jsvar.core.optimise.manifold import Landscape, SeparableLandscape
from jsvar.core.optimise.solve import Point, Problem, Step

Result = TypeVar("Result")

# The stamp of code that reads a traced value, which no later call may reuse.
_FLEETING = "fleeting"


def built_in(thing: object) -> bool:
    """Whether a class or a function is the library's own."""
    return (getattr(thing, "__module__", None) or "").partition(".")[0] == "jsvar"


def stamp_of(formulas: Callable[..., PyTree], *arguments: PyTree) -> Hashable:
    """What a user's code among the arguments now computes; None if there is no such code."""
    if not _foreign(arguments):
        return None
    traced = _trace(formulas, *arguments)
    return _FLEETING if _reads_tracers(traced) else program_key(traced)


def compiled(stamp: Hashable, function: Callable[..., Result], *arguments: PyTree) -> Result:
    """Call a function under `jit`, with a trace that is reused only for an equal stamp."""
    if stamp is _FLEETING:
        return jax.jit(lambda: full_precision(function)(*arguments))()
    return _cached(_Stamp(stamp), function, *arguments)


def held_unless(sound: Bool[Array, ""], tree: Result) -> Result:
    """The same values, with a gradient only if `sound`: a NaN must not reach a batch's sum."""
    hold = lambda x: jnp.where(sound, x, frozen(x)) if eqx.is_inexact_array(x) else x
    return jax.tree.map(hold, tree)


def open_landscape(landscape: Landscape, rotation: Square) -> Landscape:
    """The landscape, with any traced values that it closes over among its leaves."""
    if isinstance(landscape, SeparableLandscape):
        terms = _opened(type(landscape).terms, landscape, rotation)
        return landscape if terms is None else _OpenTerms(terms)
    value = _opened(type(landscape).value, landscape, rotation)
    return landscape if value is None else _OpenValue(value)


def open_problem(problem: Problem, point: Point) -> Problem:
    """The same for a problem, of which only `value` may close over anything."""
    value = _opened(type(problem).value, problem, point)
    return problem if value is None else _OpenProblem(problem, value)


class _Stamp(eqx.Module):
    key: Hashable = eqx.field(static=True)


@eqx.filter_jit
def _cached(stamp: _Stamp, function: Callable[..., Result], *arguments: PyTree) -> Result:
    return full_precision(function)(*arguments)


def _foreign(tree: PyTree) -> bool:
    users = lambda node: isinstance(node, eqx.Module) and not built_in(type(node))
    return any(users(leaf) or callable(leaf) for leaf in jax.tree.leaves(tree, is_leaf=users))


def _trace(function: Callable[..., PyTree], *arguments: PyTree) -> ClosedJaxpr:
    """A fresh trace, whose constants are what the function reads besides its arguments."""
    arrays, rest = eqx.partition(arguments, eqx.is_array)
    return jax.make_jaxpr(lambda arrays: function(*eqx.combine(arrays, rest)))(arrays)


def _reads_tracers(traced: ClosedJaxpr) -> bool:
    return any(isinstance(value, jax.core.Tracer) for value in traced.consts)


class _Open(eqx.Module):
    """A function of a point, as a program and every array that it reads."""

    program: Jaxpr = eqx.field(static=True)
    constants: list[Array]
    leaves: list[Array]

    def __call__(self, point: Point) -> Array:
        point = varying(jax.tree.leaves(point), self)
        return jaxpr_as_fun(ClosedJaxpr(self.program, self.constants))(*self.leaves, *point)[0]


def _opened(method: Callable[..., Array], owner: eqx.Module, point: Point) -> _Open | None:
    if not _foreign(owner):
        return None
    traced = _trace(method, owner, varying(point, owner))
    if not _reads_tracers(traced):
        return None
    leaves = [leaf for leaf in jax.tree.leaves(owner) if eqx.is_array(leaf)]
    return _Open(traced.jaxpr, list(traced.consts), leaves)


class _OpenValue(Landscape):
    function: _Open

    def value(self, rotation: Square) -> Scalar:
        return self.function(rotation)


class _OpenTerms(SeparableLandscape):
    function: _Open

    def terms(self, rotation: Square) -> Float[Array, " shock"]:
        return self.function(rotation)


class _OpenProblem(Problem):
    problem: Problem
    function: _Open

    def free(self) -> Bool[Array, " parameter"]:
        return self.problem.free()

    def move(self, point: Point, step: Step) -> Point:
        return self.problem.move(point, step)

    def value(self, point: Point) -> Scalar:
        return self.function(point)
