import json

import equinox as eqx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jsvar
from jsvar.inference.instruments.anderson_rubin import Ratios, confidence_sets, ratios


@pytest.mark.parametrize("bottom", [0.2, 1.5, 5.0])
def test_the_sets_hold_just_the_values_that_the_test_keeps(bottom):
    generator = np.random.default_rng(0)
    top, across = 3 * generator.normal(size=(20, 2)), generator.uniform(-1, 1, (20, 2))
    sets = confidence_sets(Ratios(top, bottom, np.ones((20, 2)), across, 1.0), 0, 3.84)
    values = np.tan(np.linspace(-1.57, 1.57, 500))[:, None, None]
    kept = (top - values * bottom) ** 2 <= 3.84 * (1 - 2 * values * across + values**2)
    assert (sets.contain(values) == kept)[:, 1:].all()
    assert np.isfinite(sets.upper[1:]).all() == np.isnan(sets.gap_lower).all() == (bottom == 5)


@pytest.mark.parametrize(
    ("case", "first"),
    [("oil_msw", "1900"), pytest.param("gertler_karadi", "1991", marks=pytest.mark.slow)],
)
def test_the_published_sets(x64, real_data, case, first):
    expected = json.loads(real_data("proxy_reference.json").read_text())[case]
    data, lags = pd.read_csv(real_data(expected["data"]), index_col=0), expected["lags"]
    series, instrument = data.iloc[:, :-1].to_numpy(), data.iloc[:, -1].where(data.index > first)
    cumulated = np.zeros(series.shape[1], bool)
    compute = eqx.filter_jit(lambda y, z: ratios(jsvar.fit_var(y, lags), z, 0, 48, cumulated))
    found = Ratios(*map(np.asarray, compute(series, instrument.to_numpy()[lags:])))
    assert found.bottom**2 / found.bottom_variance == pytest.approx(expected["wald"])
    for level in (68, 95):
        sets = confidence_sets(found, 0, stats.chi2.ppf(level / 100, 1))
        for end, values in expected["responses"][f"ar_{level}"].items():
            assert_allclose(getattr(sets, end)[expected["horizons"]], values, atol=1e-7)
