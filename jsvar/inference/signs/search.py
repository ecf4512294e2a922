"""Rotations that meet signs and zeros, found among random ones in bounded memory.

This is NumPy: only the few candidates that pass are carried on, and nothing is compiled.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

Rows = Float[np.ndarray, "restriction direction"]
Members = Float[np.ndarray, "member direction shock"]

# The most members that are held, and about the most numbers in a batch of candidates.
MOST_MEMBERS, _BATCH = 100_000, 2**19


class Cone(NamedTuple):
    """What one shock's unit vector q must meet: `signs @ q > 0` and `zeros @ q = 0`.

    A sign at any horizon, a bound on a ratio and the sign of a dated shock all have this form.
    """

    signs: Rows
    zeros: Rows

    @property
    def free(self) -> bool:
        return len(self.signs) + len(self.zeros) == 0

    def space(self) -> Float[np.ndarray, "direction dimension"]:
        """An orthonormal basis of the vectors that meet the zeros."""
        _, sizes, axes = np.linalg.svd(unit_rows(self.zeros))
        return axes[(sizes > 1e-10).sum() :].T


def unit_rows(rows: Rows) -> Rows:
    sizes = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.where(sizes > 0, sizes, 1)


def search(cones: Sequence[Cone], count: int, seed: int) -> tuple[Members, int]:
    """The first members among `count` candidates, and how many there are in all."""
    kept, found = [], 0
    for batch in candidates(cones, count, seed):
        members = admitted(cones, batch)
        if found < MOST_MEMBERS:
            kept.append(members[: MOST_MEMBERS - found])
        found += len(members)
    return np.concatenate(kept), found


def candidates(cones: Sequence[Cone], count: int, seed: int) -> Iterator[Members]:
    """Batches of orthonormal columns that meet the zeros; without zeros they are uniform.

    Candidate k depends only on the seed and k. The shocks with most zeros are drawn first
    (Arias, Rubio-Ramírez and Waggoner 2018).
    """
    spaces, generator = [cone.space() for cone in cones], np.random.RandomState(seed)
    shape = len(spaces[0]), len(cones)
    size = _BATCH // max(shape[0] * shape[1], *(len(cone.signs) for cone in cones)) + 1
    for first in range(0, count, size):
        columns = generator.normal(size=(min(size, count - first), *shape)).T.copy()
        done: list[int] = []
        for j in sorted(range(len(cones)), key=lambda j: spaces[j].shape[1]):
            earlier = [columns[i] for i in done]
            if len(cones[j].zeros):
                within = _orthonormal([spaces[j].T @ x for x in (*earlier, columns[j])])
                columns[j] = spaces[j] @ within[-1]
            else:
                columns[j] = _apart(columns[j], earlier)
            done.append(j)
        yield columns.T


def admitted(cones: Sequence[Cone], batch: Members) -> Members:
    """The candidates that meet the signs, each column mirrored if that helps."""
    for j, cone in enumerate(cones):
        if len(cone.signs):
            values = cone.signs @ batch[:, :, j].T
            up, down = values.min(axis=0) > 0, values.max(axis=0) < 0
            batch = batch[up | down]
            batch[down[up | down], :, j] *= -1
    return batch


def binding(
    cones: Sequence[Cone], groups: Sequence[np.ndarray], count: int, seed: int
) -> tuple[dict[int, int], int]:
    """Why no candidate passes. `groups` numbers each shock's signs by the restriction they serve.

    Returns how many pass without each restriction, where any do; and the first restriction that,
    with those numbered before it, leaves none.
    """
    numbers = np.unique(np.concatenate(groups))
    without, up_to = np.zeros((2, len(numbers)), int)

    def passing(kept: Bool[np.ndarray, " restriction"], batch: Members) -> int:
        chosen = (np.isin(group, numbers[kept]) for group in groups)
        fewer = [Cone(c.signs[rows], c.zeros) for c, rows in zip(cones, chosen, strict=True)]
        return len(admitted(fewer, batch))

    for batch in candidates(cones, count, seed):
        without += [passing(numbers != number, batch) for number in numbers]
        up_to += [passing(numbers <= number, batch) for number in numbers]
    freed = {int(numbers[i]): int(without[i]) for i in np.argsort(-without, stable=True)}
    return {number: n for number, n in freed.items() if n}, int(numbers[up_to.argmin()])


def _orthonormal(vectors: list[np.ndarray]) -> list[np.ndarray]:
    found: list[np.ndarray] = []
    for vector in vectors:
        found.append(_apart(vector, found))
    return found


def _apart(vector: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
    """Unit vectors orthogonal to orthonormal others, one per column; zero if nothing is left."""
    for other in others:
        vector = vector - other * (other * vector).sum(axis=0)
    size = np.sqrt((vector**2).sum(axis=0))
    return vector / np.where(size > 1e-10, size, np.inf)
