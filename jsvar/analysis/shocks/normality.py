"""How far shocks are from Gaussian, by their skewness and kurtosis."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

# The chance that the most non-Gaussian mixture of Gaussian shocks passes for non-Gaussian.
_LEVEL = 0.025
# How fast the two scores change as a direction turns: 3 for skewness and 4 for kurtosis.
_ROUGHNESS = 3.5
# The angles tried within a right angle.
_TURNS = 12
# In a Gaussian sample: T times the variance of Geary's ratio, and its correlation with kurtosis.
_GEARY, _ALIKE = 1 - 3 / math.pi, 0.79


def skewness_and_kurtosis(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each column; the kurtosis is in excess of 3."""
    scaled = (series - series.mean(axis=0)) / series.std(axis=0)
    squares = scaled * scaled
    return (squares * scaled).mean(axis=0), (squares * squares).mean(axis=0) - 3


def shape_table(shocks: np.ndarray, names: Sequence[str]) -> pd.DataFrame:
    skewness, kurtosis = skewness_and_kurtosis(shocks)
    return pd.DataFrame({"skewness": skewness, "kurtosis": kurtosis}, list(names))


def normal_scores(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Skewness and kurtosis, transformed to be standard normal for a Gaussian column.

    The transformations are D'Agostino's (1970) and Anscombe and Glynn's (1983). Unlike the
    terms of Jarque–Bera they hold in short samples, and are sensitive to light tails.
    """
    skewness, excess = skewness_and_kurtosis(series)
    t = float(len(series))
    if t < 8:
        return np.full_like(skewness, np.nan), np.full_like(excess, np.nan)
    scaled = skewness * math.sqrt((t + 1) * (t + 3) / (6 * (t - 2)))
    tails = 3 * (t**2 + 27 * t - 70) * (t + 1) * (t + 3) / ((t - 2) * (t + 5) * (t + 7) * (t + 9))
    width = math.sqrt(2 * (tails - 1)) - 1
    third = np.arcsinh(scaled * math.sqrt((width - 1) / 2)) / math.sqrt(math.log(width) / 2)

    variance = 24 * t * (t - 2) * (t - 3) / ((t + 1) ** 2 * (t + 3) * (t + 5))
    scaled = (excess + 6 / (t + 1)) / math.sqrt(variance)
    lean = 6 * (t**2 - 5 * t + 2) / ((t + 7) * (t + 9))
    lean *= math.sqrt(6 * (t + 3) * (t + 5) / (t * (t - 2) * (t - 3)))
    shape = 6 + 8 / lean * (2 / lean + math.sqrt(1 + 4 / lean**2))
    # The approximating law has a least value, and anything lighter is far in its tail.
    ratio = (1 - 2 / shape) / np.maximum(1 + scaled * math.sqrt(2 / (shape - 4)), 1e-6)
    return third, (1 - 2 / (9 * shape) - np.cbrt(ratio)) * math.sqrt(4.5 * shape)


def could_be_gaussian(shocks: np.ndarray, dimensions: int) -> np.ndarray:
    """Which columns are no further from Gaussian than the best mixture of so many Gaussian ones.

    An estimator turns the shocks until they look as non-Gaussian as they can, so a test at the
    usual critical value would often mistake its success for evidence. The tail used here is the
    leading term for the maximum of a χ²(2) field over all directions (Davies 1987).
    """
    distance = np.maximum(np.nan_to_num(np.square(normal_scores(shocks)).sum(axis=0)), dimensions)
    directions = dimensions / 2 * math.log(math.pi) - math.lgamma(dimensions / 2)
    crossings = (dimensions - 1) / 2 * np.log(_ROUGHNESS * distance / (2 * math.pi))
    return directions + crossings - distance / 2 > math.log(_LEVEL)


def weak_pairs(shocks: np.ndarray) -> np.ndarray:
    """Shock × shock: whether the pair is too near Gaussian for its angle to be well known.

    A pair's evidence is the sum of its two shocks', at the angle where that is largest, so that it
    hardly depends on the method.
    """
    nobs, n = shocks.shape
    angles = np.linspace(0, np.pi, 2 * _TURNS, endpoint=False)
    turns, weak = np.array([np.cos(angles), np.sin(angles)]), np.zeros((n, n), bool)
    # The bound grows with the sample, since so does the cost of an angle that is poorly known.
    bound = np.clip(0.75 * math.sqrt(nobs), 10.5, 20)
    for i, j in itertools.combinations(range(n), 2):
        evidence = _distance(shocks[:, [i, j]] @ turns).reshape(2, -1).sum(axis=0)
        weak[i, j] = weak[j, i] = evidence.max() < bound
    return weak


def _distance(series: np.ndarray) -> np.ndarray:
    """Tails count by kurtosis and by the mean absolute value (Geary 1935) alike.

    Together they tell mild tails from heavy ones better than either does.
    """
    scaled, nobs = (series - series.mean(axis=0)) / series.std(axis=0), len(series)
    geary = (math.sqrt(2 / math.pi) - np.abs(scaled).mean(axis=0)) * math.sqrt(nobs / _GEARY)
    skewness, kurtosis = np.nan_to_num(normal_scores(series))
    return skewness**2 + (geary + kurtosis) ** 2 / (2 + 2 * _ALIKE)
