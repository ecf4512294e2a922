"""One maximiser for every criterion: local solvers, a multistart search, implicit gradients."""

import abc
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PyTree

from jsvar.core.arrays import Scalar, choose, frozen, full_precision, gated, varying
from jsvar.core.linalg import inverse, solve_definite, symmetric_eigen
from jsvar.core.optimise.lanes import while_unfinished
from jsvar.errors import InputError

Point: TypeAlias = PyTree[Array]
Step = Float[Array, " parameter"]
Hessian = Float[Array, "parameter parameter"]
Expansion = tuple[Scalar, Step, Hessian]
Flag = Bool[Array, ""] | bool

# Beyond this many parameters, forming and factorising the Hessian outweighs the steps it saves.
NEWTON_LIMIT = 200


class Problem(eqx.Module):
    """A smooth function on a space whose points move by steps in local coordinates."""

    @abc.abstractmethod
    def free(self) -> Bool[Array, " parameter"]:
        """Which coordinates may move."""

    @abc.abstractmethod
    def value(self, point: Point) -> Scalar: ...

    @abc.abstractmethod
    def move(self, point: Point, step: Step) -> Point: ...

    def origin(self, point: Point) -> Step:
        return jnp.zeros(self.free().shape, jax.tree.leaves(point)[0].dtype)

    def equations(self, point: Point) -> Step:
        """The conditions that hold at a solution."""
        return jax.grad(lambda step: self.value(self.move(point, step)))(self.origin(point))

    def expand(self, point: Point) -> Expansion:
        """Value, gradient and Hessian in the local coordinates."""
        return taylor(lambda step: self.value(self.move(point, step)), self.origin(point))


def taylor(function: Callable[[Step], Scalar], origin: Step) -> Expansion:
    def slope(step: Step) -> tuple[Step, tuple[Scalar, Step]]:
        value, gradient = jax.value_and_grad(function)(step)
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jacfwd(slope, has_aux=True)(origin)
    return value, gradient, hessian


class Solution(eqx.Module):
    point: Point
    value: Scalar
    converged: Bool[Array, ""]
    steps: Int[Array, ""]


class Solver(eqx.Module):
    @abc.abstractmethod
    def maximise(self, problem: Problem, start: Point, rough: Flag = False) -> Solution:
        """Climb to a local maximum; `rough` asks only for enough to rank it among others."""


class Newton(Solver):
    """Newton's method in a trust region, which also follows directions of upward curvature.

    It stops after a step shorter than `tolerance`, which leaves an error near its square.
    """

    tolerance: float = eqx.field(default=1e-6, static=True)
    max_steps: int = eqx.field(default=200, static=True)

    @full_precision
    def maximise(self, problem: Problem, start: Point, rough: Flag = False) -> Solution:
        origin, free = problem.origin(start), problem.free()
        eps = jnp.finfo(origin.dtype).eps
        tolerance = jnp.where(rough, 3e-2, max(self.tolerance, float(eps) ** 0.5))

        def advance(state: _Climb) -> _Climb:
            first, promised, radius = state.steps == 0, state.promised, state.radius
            value, gradient, hessian = problem.expand(state.trial)
            gradient = jnp.where(free, gradient, 0)
            hessian = jnp.where(free & free[:, None], hessian, 0)

            noise = 8 * eps * (1 + jnp.abs(value))
            gain = value - state.expansion[0]
            usable = jnp.isfinite(value + (gradient + hessian).sum())
            accepted = (usable & (gain > -noise)) | first
            point, (value, gradient, hessian) = choose(
                accepted, (state.trial, (value, gradient, hessian)), (state.point, state.expansion)
            )
            grown = jnp.where(gain > 0.7 * promised, jnp.maximum(radius, 2 * state.length), radius)
            resized = jnp.where(accepted & (gain > 0.1 * promised - noise), grown, state.length / 3)
            radius = jnp.where(first, radius, jnp.minimum(resized, 1.0))

            step, full, concave = _trusted_step(gradient, hessian, free, radius)
            promised = (step * (gradient + (hessian * step).sum(axis=1) / 2)).sum()
            settled = (_length(full) < tolerance) | ((gradient * full).sum() < noise)
            trial, expansion = problem.move(point, step), (value, gradient, hessian)
            done, steps = settled & concave, state.steps + 1
            return _Climb(trial, point, expansion, promised, _length(step), radius, done, steps)

        def unfinished(state: _Climb) -> Array:
            alive = jnp.isfinite(state.expansion[0]) & (state.radius > eps)
            return ~state.done & alive & (state.steps < self.max_steps)

        zero, no = jnp.zeros((), origin.dtype), jnp.array(False)
        nothing = (zero, origin, jnp.outer(origin, origin))
        state = _Climb(start, start, nothing, zero, zero, zero + 0.4, no, jnp.int32(0))
        end = while_unfinished(unfinished, advance, varying(state, problem, rough))
        value = end.expansion[0]
        point, value = choose(end.done, (end.trial, value + end.promised), (end.point, value))
        return Solution(point, value, end.done & jnp.isfinite(value), end.steps)


class _Climb(NamedTuple):
    """The best point so far with its expansion, and the step from it that is on trial."""

    trial: Point
    point: Point
    expansion: Expansion
    promised: Scalar
    length: Scalar
    radius: Scalar
    done: Bool[Array, ""]
    steps: Int[Array, ""]


@jax.jit
def _trusted_step(
    gradient: Step, hessian: Hessian, free: Bool[Array, " parameter"], radius: Scalar
) -> tuple[Step, Step, Bool[Array, ""]]:
    """The step within `radius`, the one without that limit, and whether no direction curves up."""
    eps = jnp.finfo(gradient.dtype).eps
    held = jnp.diag(~free).astype(hessian.dtype)
    solution, pivots = solve_definite(held - hessian, gradient[:, None])
    newton = solution[:, 0]

    def plain() -> tuple[Step, Step, Array]:
        return varying((newton, newton, jnp.array(True)), radius)

    def by_axes() -> tuple[Step, Step, Array]:
        curvature, axes = symmetric_eigen(-hessian)
        slope = (gradient[:, None] * axes).sum(axis=0)
        flat = eps**0.5 * jnp.abs(curvature).max() + eps
        uphill = jnp.where(slope < 0, -radius, radius)
        full = jnp.where(curvature < -flat, uphill, slope / jnp.maximum(curvature, flat))
        step = jnp.clip(full, -radius, radius)
        step = step * jnp.minimum(1, radius / (_length(step) + eps))
        step, full = (jnp.where(free, (axes * x).sum(axis=1), 0) for x in (step, full))
        return varying((step, full, curvature.min() >= -flat), radius)

    # Near a maximum the two agree, and the eigenvectors would be most of a cheap criterion's cost.
    clear = (pivots > 10 * eps**0.5 * jnp.abs(hessian).max() + eps).all()
    return jax.lax.cond(clear & (_length(newton) <= radius), plain, by_axes)


def _length(step: Step) -> Scalar:
    return jnp.sqrt((step * step).sum())


class Optax(Solver):
    """Any optax optimiser, L-BFGS by default, run until the gradient is below `tolerance`."""

    optimiser: Any = eqx.field(default=None, static=True)
    tolerance: float = eqx.field(default=1e-7, static=True)
    max_steps: int = eqx.field(default=5000, static=True)

    @full_precision
    def maximise(self, problem: Problem, start: Point, rough: Flag = False) -> Solution:
        import optax

        optimiser = optax.with_extra_args_support(self.optimiser or optax.lbfgs(memory_size=30))
        origin, free = problem.origin(start), problem.free()
        # A line search cannot resolve a gradient much below the root of the precision.
        floor = 6 * float(jnp.finfo(origin.dtype).eps) ** 0.5
        tolerance = jnp.where(rough, 1e-3, 0) + max(self.tolerance, floor)

        def loss(step: Step) -> Scalar:
            return -problem.value(problem.move(start, jnp.where(free, step, 0)))

        def advance(carry: tuple) -> tuple:
            step, state, _, _, steps = carry
            value, gradient = jax.value_and_grad(loss)(step)
            size = jnp.abs(gradient).max() / tolerance
            change, state = optimiser.update(
                gradient, state, step, value=value, grad=gradient, value_fn=loss
            )
            return jnp.where(size < 1, step, step + change), state, value, size, steps + 1

        def unfinished(carry: tuple) -> Array:
            return (carry[3] >= 1) & (carry[4] < self.max_steps)

        infinite = jnp.array(jnp.inf, origin.dtype)
        carry = (origin, optimiser.init(origin), infinite, infinite, jnp.int32(0))
        step, _, value, size, steps = while_unfinished(
            unfinished, advance, varying(carry, problem, start, rough)
        )
        point = problem.move(start, jnp.where(free, step, 0))
        return Solution(point, -value, size < 1, steps)


def as_solver(solver: Any) -> Solver | None:
    """Accept a `Solver`, a bare optax optimiser, or None for the default."""
    if solver is None or isinstance(solver, Solver):
        return solver
    if hasattr(solver, "init") and hasattr(solver, "update"):
        return Optax(solver)
    raise InputError(f"solver must be Newton(...), Optax(...) or an optax optimiser: {solver!r}")


def default_solver(problem: Problem, restart: bool = False) -> Solver:
    """A restart, as in a bootstrap draw, settles for an error near 1e-8 and saves a step."""
    if problem.free().size > NEWTON_LIMIT:
        return Optax()
    return Newton(1e-4) if restart else Newton()


def search(
    problem: Problem,
    solver: Solver,
    start: Point,
    propose: Callable[[Array, Point], Point],
    rounds: int,
) -> Solution:
    """Climb roughly from `propose(round, best so far)` in each round, then polish the best."""

    def climb(index: Array, best: Solution) -> Solution:
        last = index == rounds
        trial = choose(last, best.point, propose(jnp.minimum(index, rounds - 1), best.point))
        found = solver.maximise(problem, trial, rough=~last)
        kept = choose(last | (found.value > best.value), found, best)
        return Solution(kept.point, kept.value, kept.converged, best.steps + found.steps)

    lowest = jnp.array(-jnp.inf, problem.origin(start).dtype)
    nothing = Solution(start, lowest, jnp.array(False), jnp.int32(0))
    return jax.lax.fori_loop(0, rounds + 1, climb, varying(nothing, problem))


def implicit(problem: Problem, found: Solution) -> Solution:
    """The solution, with the derivatives that keep the problem's equations at zero."""
    point, value = _implicit(problem, *frozen((found.point, found.value)))
    return Solution(point, value, found.converged, found.steps)


@eqx.filter_custom_jvp
def _implicit(problem: Problem, point: Point, value: Scalar) -> tuple[Point, Scalar]:
    return point, value


@_implicit.def_jvp
@full_precision
def _implicit_jvp(primals: tuple, tangents: tuple) -> tuple[tuple, tuple]:
    problem = primals[0]
    # Calling the rule again makes derivatives of every order right.
    point, value = _implicit(*primals)
    origin, free = problem.origin(point), problem.free()
    jacobian = jax.jacfwd(lambda step: problem.equations(problem.move(point, step)))(origin)
    jacobian = jnp.where(free & free[:, None], jacobian, jnp.eye(len(origin), dtype=origin.dtype))
    inverted = inverse(jacobian)
    tangent = gated(jnp.isfinite(inverted).all() & jnp.isfinite(value), tangents[0])
    _, change = eqx.filter_jvp(lambda p: p.equations(point), (problem,), (tangent,))
    # Equations that no tangent reaches have no change, as where an option is only a start.
    change = origin if change is None else change
    step = -(inverted * jnp.where(free, change, 0)).sum(axis=1)
    moved = jax.jvp(lambda s: problem.move(point, s), (origin,), (step,))[1]
    gain = eqx.filter_jvp(lambda p, at: p.value(at), (problem, point), (tangent, moved))[1]
    return (point, value), (moved, gain)
