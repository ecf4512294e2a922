"""What shocks that the data identify say of a sign pattern."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.optimize import linear_sum_assignment
from scipy.special import ndtr

Pairs = Float[np.ndarray, "wanted shock"]
Paths = Float[np.ndarray, "step variable shock"]

_DRAWS = 9999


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

    A shock fails the signs if its worst t-ratio is too low even were every response zero, the
    least favourable case. It has them if every t-ratio is high (Berger 1982).
    """
    wanted, n = pattern.shape[2], responses.shape[2]
    noise = np.random.RandomState(seed).normal(size=(_DRAWS, len(rows)))
    margins, mirrors, pvalues = np.zeros((3, wanted, n))
    for a, j in np.ndindex(wanted, n):
        held = pattern[..., a] != 0
        signs, changes = pattern[..., a][held], rows[..., j][:, held]
        errors = np.linalg.norm(changes, axis=0)
        weights = signs / np.where(errors > 0, errors, np.inf)
        ratios = responses[..., j][held] * weights
        mirrors[a, j] = 1 if ratios.min() >= -ratios.max() else -1
        margins[a, j] = (mirrors[a, j] * ratios).min()
        worst = (noise @ (changes * weights)).min(axis=1)
        pvalues[a, j] = (1 + (worst <= margins[a, j]).sum()) / (1 + _DRAWS)
    shocks, margin = _bottleneck(margins)
    # So many pairs at most stand between a false pattern and a true one, by Hall's theorem.
    chances = max(size * (n - size + 1) for size in range(1, wanted + 1))
    against = 1.0 if margin >= 0 else min(1.0, wanted * _bottleneck(pvalues)[1])
    support = min(1.0, chances * float(ndtr(-margin)))
    return Evidence(against, support, margin, shocks, mirrors[np.arange(wanted), shocks])


def _bottleneck(scores: Pairs) -> tuple[Int[np.ndarray, " wanted"], float]:
    """A different column for each row, such that the least score is greatest; and that score."""
    for least in np.unique(scores)[::-1]:
        penalty = (scores < least) * (1 + 2 * len(scores) * np.ptp(scores))
        rows, columns = linear_sum_assignment(scores - penalty, maximize=True)
        if scores[rows, columns].min() >= least:
            break
    return columns, float(least)
