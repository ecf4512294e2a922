import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def clean():
    """Forty quarters of three series."""
    values = np.random.default_rng(0).normal(size=(40, 3)).round(4) + [20, 0, 5]
    index = pd.period_range("1960Q1", periods=40, freq="Q", name="date")
    return pd.DataFrame(values.round(4), index, ["gdp", "infl", "rate"])


@pytest.fixture
def write(tmp_path):
    """Save text or bytes, unchanged, and give the path."""

    def save(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
