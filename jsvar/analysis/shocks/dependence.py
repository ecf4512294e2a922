"""Permutation tests of dependence between shocks.

Each permutation shifts every shock's dates cyclically, by an amount of its own. That keeps a
shock's own volatility clustering, which shuffling would mistake for dependence, and one FFT a
pair gives the statistic at every shift.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np


def independence_test(shocks: np.ndarray, permutations: int, seed: int) -> tuple[float, float]:
    """The statistic and p-value for the correlations between polynomials of the tamed shocks.

    The polynomials are made uncorrelated with their own shock. An error in B then does not move
    the statistic to first order, so estimating the shocks does not make them look independent.
    """
    nobs = len(shocks)
    features = []
    for shock in ((shocks - shocks.mean(axis=0)) / shocks.std(axis=0)).T:
        # Bounded against heavy tails. Ranks would be too, but are not smooth at a law's edge.
        powers = np.polynomial.legendre.legvander(np.tanh(0.7 * shock), 4)
        features.append(np.linalg.qr(np.column_stack([powers[:, 0], shock, powers[:, 2:]]))[0])
    pair = lambda correlations: nobs * (correlations**2).sum(axis=(1, 2))
    return _shifted([basis[:, 2:] for basis in features], pair, permutations, seed)


def common_volatility_test(shocks: np.ndarray, permutations: int, seed: int) -> tuple[float, float]:
    """The statistic and p-value for the mean correlation between the shocks' local sizes.

    A local size is the mean rank of the absolute shock within T^⅓ periods on either side.
    """
    nobs, count = shocks.shape
    distance = np.minimum(np.arange(nobs), nobs - np.arange(nobs))
    window = np.fft.rfft(np.maximum(1 - distance / (1 + nobs ** (1 / 3)), 0))[:, None]
    sizes = np.fft.irfft(np.fft.rfft(_ranks(np.abs(shocks)) - 0.5, axis=0) * window, nobs, axis=0)
    sizes /= np.linalg.norm(sizes, axis=0)
    pair = lambda correlations: correlations[:, 0, 0] * 2 / (count * (count - 1))
    return _shifted(list(sizes.T[:, :, None]), pair, permutations, seed)


def _ranks(series: np.ndarray) -> np.ndarray:
    return (series.argsort(axis=0).argsort(axis=0) + 0.5) / len(series)


def _shifted(
    features: list[np.ndarray],
    pair: Callable[[np.ndarray], np.ndarray],
    permutations: int,
    seed: int,
) -> tuple[float, float]:
    """A sum over pairs of shocks, and the share of random shifts that make it as large."""
    nobs = len(features[0])
    shifts = np.random.RandomState(seed % 2**32).randint(
        nobs, size=(permutations + 1, len(features))
    )
    shifts[0] = 0
    spectra = [np.fft.rfft(each, axis=0) for each in features]
    totals = np.zeros(permutations + 1)
    for i, j in combinations(range(len(features)), 2):
        correlations = np.fft.irfft(spectra[i][:, :, None] * spectra[j][:, None].conj(), nobs, 0)
        totals += pair(correlations)[(shifts[:, i] - shifts[:, j]) % nobs]
    return float(totals[0]), float(np.mean(totals >= totals[0]))
