"""Where a result's bands come from: bootstrap draws, the delta method, or bounds."""

import functools
from collections.abc import Callable
from statistics import NormalDist
from typing import Protocol

import numpy as np

from jsvar.analysis.state.caution import Caution, give
from jsvar.core.arrays import require_choice
from jsvar.errors import InputError

Band = tuple[np.ndarray, np.ndarray]
# A change of an array [..., step, variable, shock].
Change = Callable[[np.ndarray], np.ndarray]

# The centre is held among these quantiles of the draws.
_MIDDLE = (0.3, 0.7)


class Uncertainty(Protocol):
    """`kinds` are its kinds of band and `levels` those shown unasked."""

    kinds: tuple[str, ...]
    levels: tuple[float, ...]

    def errors(self) -> np.ndarray: ...

    def centre(self, values: np.ndarray) -> np.ndarray: ...

    def band(self, values: np.ndarray, level: float, kind: str | None) -> Band: ...

    def changed(self, values: np.ndarray, change: Change) -> "Uncertainty": ...


class Sampled:
    """Uncertainty as draws, draw × step × variable × shock.

    `corrected` holds the values of the bias-corrected model, if the draws are around one.
    `mirrored` then computes those of the draws' models reflected in it, for Hall's band:
    reflecting the paths themselves covers 70 to 80% where they are far from linear in the slopes.
    """

    kinds: tuple[str, ...] = ("percentile", "hall", "sup-t")
    levels: tuple[float, ...] = (0.68, 0.95)

    def __init__(
        self,
        draws: np.ndarray,
        corrected: np.ndarray | None = None,
        mirrored: Callable[[], np.ndarray] | None = None,
    ):
        self.draws, self.corrected = draws, corrected
        self.mirrored = mirrored and functools.cache(mirrored)

    def errors(self) -> np.ndarray:
        if len(self.draws) == 1:
            return np.full_like(self.draws[0], np.nan)
        return self.draws.std(axis=0, ddof=1)

    def centre(self, values: np.ndarray) -> np.ndarray:
        """A weakly identified shock has lopsided draws, which the line must not stray from."""
        if self.corrected is None:
            return values
        return np.clip(self.corrected, *np.quantile(self.draws, _MIDDLE, axis=0))

    def band(self, values: np.ndarray, level: float, kind: str | None) -> Band:
        require_choice("kind of band", kind or self.kinds[0], self.kinds)
        if kind == "sup-t":
            return _simultaneous(self.draws, level)
        draws = self.draws
        if kind == "hall":
            draws = self.mirrored() if self.mirrored else 2 * values - draws
        lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
        return lower, upper

    def changed(self, values: np.ndarray, change: Change) -> "Sampled":
        if self.corrected is None or (mirrored := self.mirrored) is None:
            return Sampled(change(self.draws))
        return Sampled(change(self.draws), change(self.corrected), lambda: change(mirrored()))


class Bounded:
    """Uncertainty as the ends of a range, computed for a level and a change of the paths."""

    kinds: tuple[str, ...] = ("range",)
    levels: tuple[float, ...] = ()

    def __init__(self, ends: Callable[[float, Change], Band], change: Change = lambda paths: paths):
        self._ends, self._change = ends, change

    def errors(self) -> np.ndarray:
        raise InputError("a range has no standard errors; use its lower and upper ends")

    def centre(self, values: np.ndarray) -> np.ndarray:
        return values

    def band(self, values: np.ndarray, level: float, kind: str | None) -> Band:
        require_choice("kind of band for a range", kind or self.kinds[0], self.kinds)
        return self._ends(level, self._change)

    def changed(self, values: np.ndarray, change: Change) -> "Bounded":
        return Bounded(self._ends, lambda paths: change(self._change(paths)))


class Linearised:
    """Uncertainty as rows whose outer products sum to the covariance, computed when needed."""

    kinds: tuple[str, ...] = ("normal", "sup-t")
    levels: tuple[float, ...] = ()

    def __init__(self, compute: Callable[[], np.ndarray], cautions: list[Caution]):
        self._compute, self._cautions = compute, cautions
        self._rows: np.ndarray | None = None

    def rows(self) -> np.ndarray:
        if self._rows is None:
            self._rows = self._compute()
        return self._rows

    def errors(self) -> np.ndarray:
        return np.linalg.norm(self.rows(), axis=0)

    def centre(self, values: np.ndarray) -> np.ndarray:
        return values

    def band(self, values: np.ndarray, level: float, kind: str | None) -> Band:
        require_choice("kind of band without a bootstrap", kind or self.kinds[0], self.kinds)
        errors = self.errors()
        give(*self._cautions)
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
        rows = lambda: change(values + 1e-30j * self.rows()).imag * 1e30
        return Linearised(rows, self._cautions)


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
