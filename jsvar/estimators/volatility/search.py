"""Where the likelihood is climbed from: an earlier estimate, or many starts."""

import itertools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jsvar.core.alignment import assign
from jsvar.core.arrays import Square, cast, product
from jsvar.core.linalg import inverse
from jsvar.core.optimise.solve import Solution, Solver, search
from jsvar.core.rotations import pairs, spread_rotations
from jsvar.estimators.volatility.likelihood import Coordinates, Likelihood, Model, Point, mixed

# Sharp transitions tried from the best point, since each period can hold a maximum of its own.
_RELOCATIONS = 10


class _Round(NamedTuple):
    """A turn of the first guess or of the best point, with some coordinates drawn again."""

    fresh: Bool[Array, "..."]
    turn: Float[Array, "... n n"]
    redrawn: Bool[Array, "... shock coordinate"]
    guess: Float[Array, "... shock coordinate"]
    place: Int[Array, "..."]


def climb_from(
    problem: Likelihood, solver: Solver, impact: Square, coordinates: Coordinates
) -> Solution:
    """A local search. A transition may first move, or its draws would understate its error."""
    coordinates = _relocated(problem, impact, problem.model.off_bounds(coordinates), None)
    return solver.maximise(problem, problem.point(impact, coordinates))


def climb_widely(
    problem: Likelihood, solver: Solver, begin: Square, starts: int | None, default: int
) -> Solution:
    model, n, dtype = problem.model, len(begin), begin.dtype
    table = _rounds(model, n, problem.zeros is not None, starts, default)
    rounds = cast(_Round(*(jnp.asarray(np.array(x)) for x in zip(*table, strict=True))), dtype)
    shapes = jnp.zeros((n, 0)) if model.families is None else model.families.initial()
    initial = jnp.hstack([rounds.guess[0, :, : model.split], shapes.astype(dtype)])

    def propose(index: Array, best: Point) -> Point:
        now = jax.tree.map(lambda column: column[index], rounds)
        impact = product(jnp.where(now.fresh, begin, problem.impact(best)), now.turn)
        kept = jnp.where(now.fresh, initial, model.off_bounds(best.coordinates))
        coordinates = jnp.where(now.redrawn, now.guess, kept)
        if problem.zeros is not None:
            # Each column goes where the zeros remove the least of it.
            order = assign((~np.array(problem.zeros)).T.astype(dtype) @ impact**2)
            impact = jnp.where(now.fresh, impact[:, order], impact)
        moved = _relocated(problem, impact, coordinates, now.place)
        return problem.point(impact, jnp.where(now.place < 0, coordinates, moved))

    return search(problem, solver, problem.point(begin, initial), propose, len(table))


def _rounds(model: Model, n: int, zeros: bool, starts: int | None, default: int) -> list[tuple]:
    """Fresh rotations; then changes to the best point, of two columns or of one shock."""
    free, guesses = model.free(n), model.variances.guesses()
    column, shock = np.arange(free.shape[1]), np.arange(n)[:, None]
    own, shaped = column < model.variances.own, column >= model.split
    several = shaped.sum() > 1
    placed = zeros or not (model.families is None or model.families.alike())
    starts = starts or default * (3 if placed or several else 1)
    generator, table = np.random.RandomState(0), []

    def add(turn: np.ndarray, redrawn: np.ndarray, guess: int, fresh: bool, place: int) -> None:
        values = np.arcsin(generator.uniform(-0.8, 0.8, free.shape))
        values[:, : model.split] = guesses[guess % len(guesses)]
        table.append((fresh, turn, np.broadcast_to(redrawn, free.shape), values, place))

    for index, turn in enumerate(spread_rotations(n, starts)):
        guess = index if model.variances.common else 0
        add(turn, ~shaped | (several and index > 0), guess, True, -1)
    if starts > 1:
        angles = (np.pi / 4, -np.pi / 4, np.pi / 2) if placed else (np.pi / 4,)
        for angle, (i, j) in itertools.product(angles, zip(*pairs(n), strict=True)):
            turn, cos, sin = np.eye(n), np.cos(angle), np.sin(angle)
            turn[np.ix_([i, j], [i, j])] = [[cos, -sin], [sin, cos]]
            add(turn, own & ((shock == i) | (shock == j)), 0, False, -1)
        for guess, i in itertools.product(range(len(guesses) * model.variances.bounded), range(n)):
            add(np.eye(n), own & (shock == i), guess, False, -1)
        for i in range(3 * n * several):
            add(np.eye(n), shaped & (shock == i % n), 0, False, -1)
        for place in range(_RELOCATIONS * (model.variances.common > 0)):
            add(np.eye(n), own & False, 0, False, place)
    return table


def _relocated(
    problem: Likelihood, impact: Square, coordinates: Coordinates, place: Array | None
) -> Coordinates:
    model, shocks = problem.model, mixed(inverse(impact), problem.residuals)
    moved = model.variances.relocated(shocks, coordinates[:, : model.split], problem.shares, place)
    return coordinates.at[:, : model.split].set(moved)
