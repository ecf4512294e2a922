"""What shocks that the data identify say of a sign pattern."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.optimize import linear_sum_assignment
from scipy.special import ndtr

Pairs = Float[np.ndarray, "wanted shock"]
Paths = Float[np.ndarray, "step variable shock"]

_DRAWS = 9999
# A t-ratio beyond this is taken to be on its side of zero (Andrews and Soares 2010).
_CLEAR = 3.0


class Evidence(NamedTuple):
    """`against` is the p-value of "some shocks have the signs", and `support` that of "none do".

    `shocks` and `mirrors` give the shock and the sign that suit each wanted one best, and `margin`
    the least t-ratio in the wanted direction that they leave.
    """

    against: float
    support: float
    margin: float
    shocks: Int[np.ndarray, " wanted"]
    mirrors: Float[np.ndarray, " wanted"]


def weigh_pattern(
    pattern: Float[np.ndarray, "step variable wanted"],
    responses: Paths,
    rows: Float[np.ndarray, "row step variable shock"],
    seed: int = 0,
) -> Evidence:
    """Test the pattern both ways, for responses with these deviations. No labels are assumed.

    A shock fails the signs if its worst t-ratio is too low even were every doubtful response
    zero. It has them if every t-ratio is high (Berger 1982).
    """
    wanted, n = pattern.shape[2], responses.shape[2]
    most = min(len(rows), (pattern != 0).sum(axis=(0, 1)).max())
    noise = np.random.RandomState(seed).normal(size=(_DRAWS, most))
    margins, mirrors, pvalues = np.zeros((3, wanted, n))
    for a, j in np.ndindex(wanted, n):
        held = pattern[..., a] != 0
        signs, changes = pattern[..., a][held], rows[..., j][:, held]
        errors = np.linalg.norm(changes, axis=0)
        weights = signs / np.where(errors > 0, errors, np.inf)
        ratios = responses[..., j][held] * weights
        mirrors[a, j] = 1 if ratios.min() >= -ratios.max() else -1
        margins[a, j] = (mirrors[a, j] * ratios).min()
        root = np.linalg.qr(changes * weights, mode="r")
        draws = noise[:, : len(root)] @ root
        pvalues[a, j] = max(_as_bad(side * ratios, draws) for side in (1, -1))
    shocks, margin = _bottleneck(margins)
    # Every pair that could pass by chance, beyond the one that each wanted shock needs, counts.
    chances = max(1, int((margins > -_CLEAR).sum()) - wanted + 1)
    against = 1.0 if margin >= 0 else min(1.0, wanted * _bottleneck(pvalues)[1])
    support = min(1.0, chances * float(ndtr(-margin)))
    return Evidence(against, support, margin, shocks, mirrors[np.arange(wanted), shocks])


def _as_bad(ratios: Float[np.ndarray, " sign"], draws: Float[np.ndarray, "draw sign"]) -> float:
    worst = draws[:, ratios < _CLEAR].min(axis=1, initial=np.inf)
    return (1 + (worst <= ratios.min()).sum()) / (1 + len(draws))


def _bottleneck(scores: Pairs) -> tuple[Int[np.ndarray, " wanted"], float]:
    """A different column for each row, such that the least score is greatest; and that score."""
    for least in np.unique(scores)[::-1]:
        penalty = (scores < least) * (1 + 2 * len(scores) * np.ptp(scores))
        rows, columns = linear_sum_assignment(scores - penalty, maximize=True)
        if scores[rows, columns].min() >= least:
            break
    return columns, float(least)
