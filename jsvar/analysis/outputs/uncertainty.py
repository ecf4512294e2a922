"""Bands around a path, from bootstrap draws or from the delta method."""

from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from jsvar.core.arrays import require_choice

Band = tuple[np.ndarray, np.ndarray]
# A change of an array [..., step, variable, shock].
Change = Callable[[np.ndarray], np.ndarray]


class Sampled:
    """Uncertainty as draws, draw × step × variable × shock."""

    kinds = ("percentile", "hall", "sup-t")
    levels: tuple[float, ...] = (0.68, 0.95)

    def __init__(self, draws: np.ndarray):
        self.draws = draws

    def errors(self) -> np.ndarray:
        if len(self.draws) == 1:
            return np.full_like(self.draws[0], np.nan)
        return self.draws.std(axis=0, ddof=1)

    def band(self, values: np.ndarray, level: float, kind: str | None) -> Band:
        require_choice("kind of band", kind or self.kinds[0], self.kinds)
        if kind == "sup-t":
            return _simultaneous(self.draws, level)
        lower, upper = np.quantile(self.draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
        return (2 * values - upper, 2 * values - lower) if kind == "hall" else (lower, upper)

    def changed(self, values: np.ndarray, change: Change) -> "Sampled":
        return Sampled(change(self.draws))


class Linearised:
    """Uncertainty as rows whose outer products sum to the covariance, computed when needed."""

    kinds = ("normal", "sup-t")
    levels: tuple[float, ...] = ()

    def __init__(self, compute: Callable[[], np.ndarray]):
        self._compute = compute
        self._rows: np.ndarray | None = None

    def rows(self) -> np.ndarray:
        if self._rows is None:
            self._rows = self._compute()
        return self._rows

    def errors(self) -> np.ndarray:
        return np.linalg.norm(self.rows(), axis=0)

    def band(self, values: np.ndarray, level: float, kind: str | None) -> Band:
        require_choice("kind of band without a bootstrap", kind or self.kinds[0], self.kinds)
        errors = self.errors()
        width = NormalDist().inv_cdf((1 + level) / 2) * errors
        if kind == "sup-t":
            weights = np.random.RandomState(0).normal(size=(4000, len(self.rows())))
            ratios = np.tensordot(weights, self.rows() / np.where(errors > 0, errors, 1), 1)
            width = np.maximum(
                width, np.quantile(np.abs(ratios).max(axis=1), level, axis=0) * errors
            )
        return values - width, values + width

    def changed(self, values: np.ndarray, change: Change) -> "Linearised":
        # A complex step differentiates exactly, without a difference to cancel digits.
        return Linearised(lambda: change(values + 1e-30j * self.rows()).imag * 1e30)


def _simultaneous(draws: np.ndarray, level: float) -> Band:
    """The narrowest equal-tailed band that holds this share of whole paths.

    This is the quantile form of the sup-t band (Montiel Olea and Plagborg-Møller 2019).
    """
    from scipy.stats import rankdata

    count = len(draws)
    # How many order statistics can be cut from each end before a path leaves the band.
    depth = np.minimum(rankdata(draws, "max", axis=0), rankdata(-draws, "max", axis=0)).min(axis=1)
    cut = np.quantile(depth, 1 - level, axis=0, method="lower").astype(int) - 1
    cut = np.minimum(cut, int((count - 1) * (1 - level) / 2))
    ranked = np.sort(draws, axis=0)
    at = lambda order: np.take_along_axis(ranked, order[None, None], axis=0)[0]
    return at(cut), at(count - 1 - cut)
