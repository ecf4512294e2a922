"""How far shocks are from Gaussian, by their skewness and kurtosis."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

# The chance that the most non-Gaussian mixture of Gaussian shocks passes for non-Gaussian.
_LEVEL = 0.025
# How fast the two scores change as a direction turns: 3 for skewness and 4 for kurtosis.
_ROUGHNESS = 3.5


def skewness_and_kurtosis(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each column; the kurtosis is in excess of 3."""
    scaled = (series - series.mean(axis=0)) / series.std(axis=0)
    return (scaled**3).mean(axis=0), (scaled**4).mean(axis=0) - 3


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


def in_weak_pairs(shocks: np.ndarray) -> np.ndarray:
    """Which columns belong to a pair that is too near Gaussian for its angle to be well known.

    A pair's evidence is the sum of its two shocks'. Tails are measured by the mean absolute value
    (Geary 1935), which unlike the kurtosis does not hang on a few dates.
    """
    nobs, n = shocks.shape
    scaled = (shocks - shocks.mean(axis=0)) / shocks.std(axis=0)
    tails = (np.abs(scaled).mean(axis=0) - math.sqrt(2 / math.pi)) ** 2 * nobs / (1 - 3 / math.pi)
    distance = np.nan_to_num(normal_scores(shocks)[0] ** 2) + tails
    # The bound grows with the sample, since so does the cost of an angle that is poorly known.
    weak = distance[:, None] + distance < np.clip(0.7 * math.sqrt(nobs), 10, 20)
    return (weak & ~np.eye(n, dtype=bool)).any(axis=1)
