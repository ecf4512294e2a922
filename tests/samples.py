"""Simulated data of one shape, so that the tests of inference share their compilations."""

import numpy as np
import pandas as pd

IMPACT = np.array([[1.0, -0.4], [0.5, 1.0]])
SLOPES = np.array([[0.7, 0.1], [0.2, 0.5]])


def simulate(seed, df=4.0, impact=IMPACT, rows=400):
    """A VAR(1) with Student t shocks, or Gaussian ones for `df=None`."""
    generator = np.random.default_rng(seed)
    if df is None:
        shocks = generator.normal(size=(rows, 2))
    else:
        shocks = generator.standard_t(df, (rows, 2)) * np.sqrt(1 - 2 / df)
    series = shocks @ impact.T
    for t in range(1, rows):
        series[t] += SLOPES @ series[t - 1]
    return pd.DataFrame(series, pd.period_range("1920Q1", periods=rows, freq="Q"), ["gdp", "rate"])
