"""Criteria as problems on the orthogonal matrices, and the search for their global maximum."""

import abc
import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jsvar.core.alignment import assign, select
from jsvar.core.arrays import Scalar, Series, Square, frozen, full_precision, product, varying
from jsvar.core.linalg import symmetric_eigen
from jsvar.core.optimise.solve import (
    Expansion,
    Problem,
    Solution,
    Solver,
    Step,
    default_solver,
    implicit,
    search,
    taylor,
)
from jsvar.core.rotations import cayley, pairs, skew, spread_rotations, unskew
from jsvar.core.var import covariance
from jsvar.core.weights import Weights, weighted_mean

Derivatives = tuple[Float[Array, " i"], Float[Array, "i j"], Float[Array, "i j k"]]

# The deviation of the first kick's angles and of the last's, in radians.
_KICKS = 0.3, 0.05


class Landscape(eqx.Module):
    """A criterion with its data: a function of the rotation alone."""

    @abc.abstractmethod
    def value(self, rotation: Square) -> Scalar: ...

    def expand(self, rotation: Square, weights: Float[Array, " shock"]) -> Expansion:
        """Value, gradient and Hessian in the angles. Only separable criteria use `weights`."""

        def nearby(angles: Step) -> Scalar:
            turn = skew(angles)
            return self.value(rotation + rotation @ (turn + turn @ turn / 2))

        return taylor(nearby, jnp.zeros(len(pairs(len(rotation))[0]), rotation.dtype))

    def weighted(self, rotation: Square, weights: Float[Array, " shock"]) -> Scalar:
        return self.value(rotation)


class SeparableLandscape(Landscape):
    """A sum of one term per column, whose Hessian takes n − 1 products, not n(n − 1)/2."""

    @abc.abstractmethod
    def terms(self, rotation: Square) -> Float[Array, " shock"]: ...

    def value(self, rotation: Square) -> Scalar:
        return self.terms(rotation).sum()

    def weighted(self, rotation: Square, weights: Float[Array, " shock"]) -> Scalar:
        return (self.terms(rotation) * weights).sum()

    def derivatives(self, rotation: Square) -> Derivatives:
        """Each term i, with its derivatives as column i moves towards other columns j and k."""
        n = len(rotation)

        def total(turn: Square) -> tuple[Scalar, Array]:
            terms = self.terms(rotation @ turn.T)
            return terms.sum(), terms

        identity = jnp.eye(n, dtype=rotation.dtype)
        first, linear, terms = jax.linearize(jax.grad(total, has_aux=True), identity, has_aux=True)
        # Every column can move at once, because the terms do not interact.
        shifts = np.stack([np.roll(np.eye(n, dtype=rotation.dtype), s, 1) for s in range(1, n)])
        if n <= 4:
            moved = jnp.stack([linear(jnp.asarray(shift)) for shift in shifts])
        else:
            moved = jax.lax.map(linear, shifts)
        return terms, first, (shifts[:, :, :, None] * moved[:, :, None, :]).sum(axis=0)

    def expand(self, rotation: Square, weights: Float[Array, " shock"]) -> Expansion:
        terms, first, second = self.derivatives(rotation)
        first, second = first * weights[:, None], second * weights[:, None, None]
        # The last part is the curvature of the manifold itself.
        blocks = second - (first + first.T) / 2
        low, high = pairs(len(rotation))
        a, b, c, d = low[:, None], high[:, None], low, high
        # Two different pairs interact through the one column that they share, if any.
        shared = np.where((a == c) | (a == d), a, b)
        sign = np.where(
            (shared == c) | (shared == d), np.where((shared == a) == (shared == c), 1, -1), 0
        )
        hessian = (
            sign.astype(first.dtype) * blocks[shared, a + b - shared, (c + d - shared) % len(first)]
        )
        hessian = hessian + jnp.diag(blocks[high, low, low])
        return (terms * weights).sum(), -2 * unskew(first), hessian

    def arrange(self, rotation: Square, weights: Float[Array, " shock"]) -> Square:
        """The order and signs of these columns that the terms value most."""
        n = len(rotation)
        rolls = np.stack([np.roll(np.eye(n), s, 0) for s in range(n)]).astype(rotation.dtype)
        values = jax.lax.map(self.terms, rotation @ np.concatenate([rolls, -rolls])) * weights
        place, column = np.indices((n, n))
        plain, mirrored = values.reshape(2, n, n)[:, (column - place) % n, place]
        return rotation @ select(assign(jnp.maximum(plain, mirrored)), plain - mirrored)


class RotationProblem(Problem):
    """Maximise over the first `rank` columns, jointly or one column after another."""

    landscape: Landscape
    weights: Float[Array, " shock"]
    movable: Bool[Array, " pair"]
    sequential: bool = eqx.field(static=True)

    def free(self) -> Bool[Array, " pair"]:
        return self.movable

    def value(self, point: Square) -> Scalar:
        return self.landscape.weighted(point, self.weights)

    def move(self, point: Square, step: Step) -> Square:
        return product(point, cayley(step))

    def expand(self, point: Square) -> Expansion:
        return self.landscape.expand(point, self.weights)

    def equations(self, point: Square) -> Step:
        return conditions(point.T @ jax.grad(self.value)(point), self.sequential)


def conditions(slopes: Float[Array, "... j i"], sequential: bool) -> Float[Array, "... pair"]:
    """First-order conditions, from the gain as column i moves towards column j.

    A column found earlier takes no account of what a turn costs a later one.
    """
    low, high = pairs(slopes.shape[-1])
    return slopes[..., high, low] if sequential else 2 * unskew(slopes)


class Plan(eqx.Module):
    """How to search: over which columns, from how many starts, and with which solver.

    `kicks` are small random turns of the best solution, for a criterion with many close maxima.
    """

    rank: int = eqx.field(static=True)
    starts: int = eqx.field(static=True)
    sequential: bool = eqx.field(default=False, static=True)
    exchangeable: bool = eqx.field(default=True, static=True)
    solver: Solver | None = eqx.field(default=None, static=True)
    restart: bool = eqx.field(default=False, static=True)
    kicks: int = eqx.field(default=0, static=True)


@full_precision
def maximise_rotation(landscape: Landscape, start: Square, plan: Plan) -> Solution:
    """The best rotation, differentiable in the landscape. With no starts the search is local."""
    n, start = len(start), frozen(start)
    column, low = jnp.arange(n), pairs(n)[0]
    weights = (column < plan.rank).astype(start.dtype)
    problem = RotationProblem(landscape, weights, jnp.asarray(low < plan.rank), plan.sequential)
    fixed = frozen(problem)
    solver = plan.solver or default_solver(problem, plan.restart)

    def climb(part: RotationProblem, begin: Square, turns: Callable[[], Any]) -> Solution:
        if plan.starts == 0:
            return solver.maximise(part, begin)
        table = jnp.asarray(turns(), start.dtype)

        def propose(index: Array, best: Square) -> Square:
            trial = jnp.where(index < plan.starts, begin, best) @ table[index]
            relabel = not plan.sequential and (not plan.exchangeable or plan.rank < n)
            if relabel and isinstance(part.landscape, SeparableLandscape):
                return part.landscape.arrange(trial, part.weights)
            return trial

        return search(part, solver, begin, propose, len(table))

    def next_column(stage: Array, done: Solution) -> Solution:
        own = (column == stage).astype(start.dtype)
        part = RotationProblem(fixed.landscape, own, low == stage, False)
        found = climb(part, done.point, lambda: jnp.asarray(_deflated(n, plan.starts))[stage])
        converged = found.converged & done.converged
        return Solution(found.point, found.value, converged, found.steps + done.steps)

    if plan.sequential:
        found = Solution(start, jnp.zeros((), start.dtype), jnp.array(True), jnp.int32(0))
        # The last column is determined, but for its sign.
        stages = min(plan.rank, n - 1 if plan.exchangeable else n)
        found = jax.lax.fori_loop(0, stages, next_column, varying(found, fixed))
        found = eqx.tree_at(lambda s: s.value, found, fixed.value(found.point))
    else:
        turns = functools.partial(_turns, n, plan.rank, plan.starts, plan.exchangeable, plan.kicks)
        found = climb(fixed, start, turns)
    return implicit(problem, found)


@full_precision
def canonical_start(whitened: Series, weights: Weights = None) -> Square:
    """A first guess from fourth moments, which the variables' order and units cannot change."""
    whitened, weights = frozen((whitened, weights))
    lengths = jnp.sqrt((whitened**2).sum(axis=1, keepdims=True))
    sizes, axes = symmetric_eigen(covariance(whitened * lengths, weights))
    axes = axes[:, jnp.argsort(-sizes)]
    return axes * jnp.where(weighted_mean((whitened @ axes) ** 3, weights) < 0, -1, 1)


@functools.cache
def _turns(
    n: int, rank: int, starts: int, exchangeable: bool, kicks: int
) -> Float[np.ndarray, "round n n"]:
    """Fresh starts, then turns of the best solution: of two of its columns, and a little of all."""
    planes = [(i, j) for i, j in zip(*pairs(n), strict=True) if i < rank] if n > 3 else []
    hops = np.tile(np.eye(n), (len(planes), 1, 1))
    for hop, (i, j) in zip(hops, planes, strict=True):
        hop[np.ix_([i, j], [i, j])] = np.array([[1, -1], [1, 1]]) / np.sqrt(2)
    # A round that does not turn lets the best solution's columns change places.
    again = np.tile(np.eye(n), (0 if exchangeable else 2, 1, 1))
    sizes = np.geomspace(*_KICKS, kicks)[:, None, None]
    half = np.tril(np.random.RandomState(0).normal(size=(kicks, n, n)), -1) * sizes / 2
    half = half - half.swapaxes(1, 2)
    small = np.linalg.solve(np.eye(n) - half, np.eye(n) + half)
    return np.concatenate([spread_rotations(n, starts), hops[: starts - 1], small, again])


@functools.cache
def _deflated(n: int, starts: int) -> Float[np.ndarray, "stage round n n"]:
    """Starts for each column in turn, which leave the earlier columns alone."""
    table = np.tile(np.eye(n), (n, starts, 1, 1))
    for stage in range(n):
        size = n - stage
        spread = spread_rotations(size, starts)
        for index in range(starts):
            # Every column of a spread rotation is a candidate, with either sign.
            turn = np.roll(spread[index // size], -index, axis=1)
            table[stage, index, stage:, stage:] = turn * (-1) ** index
    return table
