"""One simulated VAR(2) of three variables, so that the tests share their compilations."""

import numpy as np
import pandas as pd
import pytest

import jsvar

IMPACT = np.array([[1.0, 0.4, -0.3], [0.5, 1.0, 0.3], [-0.4, 0.5, 1.0]])
SLOPES = np.array([[[0.5, 0.1, 0.0], [0.1, 0.3, 0.1], [0.0, 0.2, 0.4]], 0.1 * np.eye(3)])
ROWS = 402


@pytest.fixture(scope="session")
def truth():
    return IMPACT.copy()


@pytest.fixture(scope="session")
def simulate():
    """A function that draws the sample. `later` is the impact matrix from 2000Q3 on."""

    def sample(seed=0, later=IMPACT, gaussian=()):
        rng = np.random.default_rng(seed)
        shocks = rng.exponential(size=(ROWS, 3)) - 1
        shocks[:, list(gaussian)] = rng.normal(size=(ROWS, len(gaussian)))
        series = np.vstack([shocks[:202] @ IMPACT.T, shocks[202:] @ later.T]) + 1
        for t in range(2, ROWS):
            series[t] += SLOPES[0] @ series[t - 1] + SLOPES[1] @ series[t - 2]
        dates = pd.period_range("1950Q1", periods=ROWS, freq="Q", name="date")
        return pd.DataFrame(series, dates, ["output", "prices", "rate"])

    return sample


@pytest.fixture
def macro(simulate):
    return simulate()


@pytest.fixture(scope="session")
def pml_fit(simulate):
    return jsvar.fit(simulate(), 2, "pml")


@pytest.fixture(scope="session")
def pml_boot(pml_fit):
    return pml_fit.bootstrap(200)


@pytest.fixture(scope="session")
def partial_fit(simulate):
    """Only the first shock is non-Gaussian, and only it is estimated."""
    return jsvar.fit(simulate(gaussian=(1, 2)), 2, jsvar.TSVD(rank=1))
