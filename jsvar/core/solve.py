"""One maximiser for every criterion: local solvers, a multistart search, implicit gradients."""

import abc
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jsvar.core.arrays import Scalar, choose, frozen
from jsvar.errors import InputError

# Any pytree of arrays.
Point = Any
Step = Float[Array, " parameter"]
Expansion = tuple[Scalar, Step, Float[Array, "parameter parameter"]]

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
    def maximise(self, problem: Problem, start: Point, rough: Any = False) -> Solution:
        """Climb to a local maximum; `rough` asks only for enough to rank it among others."""


class Newton(Solver):
    """Newton's method in a trust region, which also follows directions of upward curvature.

    It stops after a step shorter than `tolerance`, which leaves an error near its square.
    """

    tolerance: float = eqx.field(default=1e-6, static=True)
    max_steps: int = eqx.field(default=200, static=True)

    def maximise(self, problem: Problem, start: Point, rough: Any = False) -> Solution:
        origin, free = problem.origin(start), problem.free()
        eps = jnp.finfo(origin.dtype).eps
        tolerance = jnp.where(rough, 3e-2, max(self.tolerance, float(eps) ** 0.5))

        def advance(state: tuple) -> tuple:
            trial, here, promised, length, radius, _, steps = state
            value, gradient, hessian = problem.expand(trial)
            hessian = jnp.where(free & free[:, None], hessian, 0)
            curvature, axes = jnp.linalg.eigh(-hessian)
            slope = jnp.where(free, gradient, 0) @ axes

            noise = 8 * eps * (1 + jnp.abs(value))
            gain = value - here[1]
            usable = jnp.isfinite(value + slope.sum())
            accepted = (usable & (gain > -noise)) | (steps == 0)
            here = choose(accepted, (trial, value, slope, curvature, axes), here)
            resized = jnp.where(gain > 0.7 * promised, jnp.maximum(radius, 2 * length), radius)
            resized = jnp.where(accepted & (gain > 0.1 * promised - noise), resized, length / 3)
            radius = jnp.where(steps == 0, radius, jnp.minimum(resized, 1.0))

            point, value, slope, curvature, axes = here
            flat = eps**0.5 * jnp.abs(curvature).max() + eps
            uphill = jnp.where(slope < 0, -1, 1) * radius
            full = jnp.where(curvature < -flat, uphill, slope / jnp.maximum(curvature, flat))
            step = jnp.clip(full, -radius, radius)
            step = step * jnp.minimum(1, radius / (jnp.linalg.norm(step) + eps))
            promised = (step * (slope - curvature * step / 2)).sum()
            settled = (jnp.linalg.norm(full) < tolerance) | (slope @ full < noise)
            done = settled & (curvature.min() >= -flat)
            trial = problem.move(point, jnp.where(free, axes @ step, 0))
            return trial, here, promised, jnp.linalg.norm(step), radius, done, steps + 1

        def unfinished(state: tuple) -> Array:
            _, here, _, _, radius, done, steps = state
            alive = (steps == 0) | (jnp.isfinite(here[1]) & (radius > eps))
            return ~done & alive & (steps < self.max_steps)

        zero = jnp.zeros((), origin.dtype)
        here = (start, zero, origin, origin, jnp.outer(origin, origin))
        state = (start, here, zero, zero, zero + 0.4, jnp.array(False), jnp.int32(0))
        trial, here, promised, _, _, done, steps = jax.lax.while_loop(unfinished, advance, state)
        point, value = choose(done, (trial, here[1] + promised), here[:2])
        return Solution(point, value, done & jnp.isfinite(value), steps)


class Optax(Solver):
    """Any optax optimiser, L-BFGS by default, run until the gradient is below `tolerance`."""

    optimiser: Any = eqx.field(default=None, static=True)
    tolerance: float = eqx.field(default=1e-7, static=True)
    max_steps: int = eqx.field(default=5000, static=True)

    def maximise(self, problem: Problem, start: Point, rough: Any = False) -> Solution:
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
            size = jnp.abs(gradient).max()
            change, state = optimiser.update(
                gradient, state, step, value=value, grad=gradient, value_fn=loss
            )
            return jnp.where(size < tolerance, step, step + change), state, value, size, steps + 1

        def unfinished(carry: tuple) -> Array:
            return (carry[3] >= tolerance) & (carry[4] < self.max_steps)

        infinite = jnp.array(jnp.inf, origin.dtype)
        carry = (origin, optimiser.init(origin), infinite, infinite, jnp.int32(0))
        step, _, value, size, steps = jax.lax.while_loop(unfinished, advance, carry)
        point = problem.move(start, jnp.where(free, step, 0))
        return Solution(point, -value, size < tolerance, steps)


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
    return jax.lax.fori_loop(0, rounds + 1, climb, nothing)


def implicit(problem: Problem, found: Solution) -> Solution:
    """The solution, with the derivatives that keep the problem's equations at zero."""
    point, value = _implicit(problem, *frozen((found.point, found.value)))
    return Solution(point, value, found.converged, found.steps)


@eqx.filter_custom_jvp
def _implicit(problem: Problem, point: Point, value: Scalar) -> tuple[Point, Scalar]:
    return point, value


@_implicit.def_jvp
def _implicit_jvp(primals: tuple, tangents: tuple) -> tuple[tuple, tuple]:
    problem = primals[0]
    # Calling the rule again makes derivatives of every order right.
    point, value = _implicit(*primals)
    origin, free = problem.origin(point), problem.free()
    jacobian = jax.jacfwd(lambda step: problem.equations(problem.move(point, step)))(origin)
    jacobian = jnp.where(free & free[:, None], jacobian, jnp.eye(len(origin), dtype=origin.dtype))
    _, change = eqx.filter_jvp(lambda p: p.equations(point), (problem,), (tangents[0],))
    step = jnp.linalg.solve(jacobian, -jnp.where(free, change, 0))
    moved = jax.jvp(lambda s: problem.move(point, s), (origin,), (step,))[1]
    gain = eqx.filter_jvp(lambda p, at: p.value(at), (problem, point), (tangents[0], moved))[1]
    return (point, value), (moved, gain)
