"""Residuals of one shape throughout, so that each estimator compiles once."""

import numpy as np
import pytest

IMPACT = np.array([[1.0, -0.4, 0.3], [0.5, 1.0, -0.3], [0.3, 0.5, 1.0]])


@pytest.fixture(autouse=True)
def double_precision(x64):
    pass


@pytest.fixture
def truth():
    return IMPACT.copy()


@pytest.fixture
def residuals():
    """Skewed, heavy-tailed shocks of different shapes, as every method needs."""
    shapes = np.array([1.0, 2.5, 5.0])
    shocks = np.random.default_rng(0).gamma(shapes, size=(600, 3)) / np.sqrt(shapes)
    noise = np.random.default_rng(1).standard_t(6, (600, 3)) / 4
    mixed = (shocks + noise) @ IMPACT.T
    return mixed - mixed.mean(axis=0)
