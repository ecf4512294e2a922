"""Where in an identified set linear functions, such as responses, are least and greatest.

Random members fall short of the set's corners, even a million of them. So they only give starts.
"""

from collections.abc import Sequence

import numpy as np
import scipy  # Its parts load on first use, and would add half a second to every fit.
from jaxtyping import Float

from jsvar.inference.signs.search import Cone, Members, unit_rows

Functions = Float[np.ndarray, "function direction"]
Point = Float[np.ndarray, "direction shock"]

# How far an optimiser's answer may miss a restriction, with everything of unit length.
_SLACK = 1e-8
_MOST_DIMENSIONS = 8


def extremes(
    cones: Sequence[Cone], members: Members, functions: Functions, climb: bool = True
) -> Members:
    """Each shock's q that make `functions @ q` least, then those that make it greatest.

    For a shock that alone is restricted they are exact: each is a projection on its cone or one
    of the cone's edges. Otherwise `climb` takes the best member to a local maximum. Shocks reach
    their ends apart, so a row is no model. There are no rows if no member is known.
    """
    goals = unit_rows(np.vstack([-functions, functions]))
    cones = [Cone(unit_rows(cone.signs), unit_rows(cone.zeros)) for cone in cones]
    restricted = [j for j, cone in enumerate(cones) if not cone.free]
    points = np.empty((*goals.shape, len(cones)))
    for j, cone in enumerate(cones):
        involved = [j, *(i for i in restricted if i != j)]
        pool, exact = members[:, :, involved], ~goals.any(axis=1)
        if len(involved) == 1:
            nearest = _projections(cone, goals)
            found, edges = nearest.any(axis=1), _edges(cone)
            exact |= found | (len(edges) > 0)
            pool = np.concatenate([pool, nearest[found, :, None], edges[..., None]])
        if not len(pool):
            return points[:0]
        if climb and not exact.all():
            summits = _climbed([cones[i] for i in involved], pool, goals[~exact])
            pool = np.concatenate([pool[_best(goals, pool[:, :, 0])[1]], summits])
        points[..., j] = pool[_best(goals, pool[:, :, 0])[1], :, 0]
    return points


def _edges(cone: Cone) -> Functions:
    """The cone's edges, or a line within it. None are listed where they could be too many."""
    space = cone.space()
    normals = cone.signs @ space
    _, sizes, axes = np.linalg.svd(normals)
    if (sizes > 1e-10).sum() < len(axes) or len(axes) == 1:
        edges = np.stack([axes[-1], -axes[-1]])
    elif len(axes) > _MOST_DIMENSIONS:
        edges = axes[:0]
    else:
        # An edge is normal to a face of the cone that the restrictions span.
        try:
            edges = -scipy.spatial.ConvexHull(np.vstack([0 * axes[0], normals])).equations[:, :-1]
        except scipy.spatial.QhullError:
            edges = axes[:0]
    return edges[(edges @ normals.T > -_SLACK).all(axis=1)] @ space.T


def _climbed(cones: Sequence[Cone], pool: Members, goals: Functions) -> Members:
    """The best member for each goal. A goal climbs again if another's summit is a better start."""
    ascent, reached = _Ascent(cones), np.full(len(goals), -np.inf)
    for _ in range(3):
        values, best = _best(goals, pool[:, :, 0])
        pool = pool[best]
        for k in np.flatnonzero(values > reached + 1e-6):
            pool[k] = ascent(goals[k], pool[k])
        reached = (goals * pool[:, :, 0]).sum(axis=1)
    return pool


def _projections(cone: Cone, goals: Functions) -> Functions:
    """The cone's unit vector nearest each goal, or zero where none makes an acute angle."""
    space = cone.space()
    normals, goals = np.ascontiguousarray((cone.signs @ space).T), goals @ space
    if normals.size:
        most, nnls = 30 * max(normals.shape), scipy.optimize.nnls
        goals = goals + np.array([nnls(normals, -g, maxiter=most)[0] for g in goals]) @ normals.T
    sizes = np.linalg.norm(goals, axis=1, keepdims=True)
    return goals / np.where(sizes > 1e-6, sizes, np.inf) @ space.T


def _best(goals: Functions, pool: Functions) -> tuple[np.ndarray, np.ndarray]:
    """Each goal's greatest value over the pool, and where it is, in blocks of bounded size."""
    blocks = np.array_split(goals, min(len(goals), len(goals) * len(pool) // 2**20 + 1))
    best = np.concatenate([(block @ pool.T).argmax(axis=1) for block in blocks])
    return (goals * pool[best]).sum(axis=1), best


class _Ascent:
    """Maximises a function of the first of some orthonormal columns, each within its cone."""

    def __init__(self, cones: Sequence[Cone]):
        # Coordinates in which the zeros hold by themselves.
        self.spaces = scipy.linalg.block_diag(*(cone.space() for cone in cones))
        self.signs = scipy.linalg.block_diag(*(cone.signs for cone in cones)) @ self.spaces
        self.blocks = self.spaces.reshape(len(cones), -1, self.spaces.shape[1])
        rows, columns = np.triu_indices(len(cones))
        products = self.blocks[rows].mT @ self.blocks[columns]
        # Zeros can make two shocks orthogonal already, and a void equation stops the optimiser.
        needed = abs(products).max(axis=(1, 2)) > _SLACK
        self.forms, self.identity = (products + products.mT)[needed], (rows == columns)[needed]

    def __call__(self, goal: Float[np.ndarray, " direction"], start: Point) -> Point:
        slope = goal @ self.blocks[0]
        gaps = lambda x: self.forms @ x @ x / 2 - self.identity
        constraints = [{"type": "eq", "fun": gaps, "jac": lambda x: self.forms @ x}]
        if len(self.signs):
            signs = self.signs
            constraints.append({"type": "ineq", "fun": lambda x: signs @ x, "jac": lambda x: signs})
        x = scipy.optimize.minimize(
            lambda x: -slope @ x,
            start.T.ravel() @ self.spaces,
            jac=lambda x: -slope,
            method="SLSQP",
            constraints=constraints,
            options={"ftol": 1e-10},
        ).x
        inside = abs(gaps(x)).max() < _SLACK and (self.signs @ x).min(initial=0) > -_SLACK
        return (self.blocks @ x).T if inside and slope @ x > goal @ start[:, 0] else start
