"""Response bands that hold however weak the identification, by Bonferroni's inequality."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Bool, Float

Paths = Float[np.ndarray, "... step variable shock"]

# So many draws say well enough which rotation reaches furthest.
_SCREENING = 40


def rejection_level(level: float) -> float:
    """Half of the allowed error goes to the rotation, and half to the reduced form."""
    return (1 - level) / 2


def accepted(
    pvalues: Float[np.ndarray, " candidate"], level: float
) -> Bool[np.ndarray, " candidate"]:
    """The confidence set, or the least rejected candidate where it is empty."""
    return (pvalues >= rejection_level(level)) | (pvalues == pvalues.max())


def robust_bands(
    draws: Float[np.ndarray, "draw step variable n"],
    rotations: Float[np.ndarray, "accepted n shock"],
    level: float,
    change: Callable[[Paths], Paths],
) -> tuple[Paths, Paths]:
    """The union, over the rotations, of the percentile intervals given the rotation.

    `draws` are those of the recursive responses, and `change` scales or picks from responses.
    """
    from scipy.special import ndtri

    tail = rejection_level(level) / 2
    turned = lambda some, turn: change(np.tensordot(some, turn, 1))

    def reach(turn: np.ndarray) -> np.ndarray:
        paths = turned(draws[:_SCREENING], turn)
        middle, width = paths.mean(axis=0), -ndtri(tail) * paths.std(axis=0)
        return np.concatenate([(width - middle).ravel(), (width + middle).ravel()])

    furthest, leaders = reach(rotations[0]), np.zeros((), int)
    for index, turn in enumerate(rotations):
        own = reach(turn)
        leaders, furthest = np.where(own > furthest, index, leaders), np.maximum(own, furthest)
    lower, upper = np.inf, -np.inf
    for index in np.unique(leaders):
        ends = np.quantile(turned(draws, rotations[index]), [tail, 1 - tail], axis=0)
        lower, upper = np.minimum(lower, ends[0]), np.maximum(upper, ends[1])
    return np.asarray(lower), np.asarray(upper)
