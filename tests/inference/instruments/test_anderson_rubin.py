import numpy as np
import pytest

from jsvar.inference.instruments.anderson_rubin import Ratios, confidence_sets


@pytest.mark.parametrize("bottom", [0.2, 1.5, 5.0])
def test_the_sets_hold_just_the_values_that_the_test_keeps(bottom):
    generator = np.random.default_rng(0)
    top, across = 3 * generator.normal(size=(20, 2)), generator.uniform(-1, 1, (20, 2))
    sets = confidence_sets(Ratios(top, bottom, np.ones((20, 2)), across, 1.0), 0, 3.84)
    values = np.tan(np.linspace(-1.57, 1.57, 500))[:, None, None]
    kept = (top - values * bottom) ** 2 <= 3.84 * (1 - 2 * values * across + values**2)
    assert (sets.contain(values) == kept)[:, 1:].all()
    assert np.isfinite(sets.upper[1:]).all() == np.isnan(sets.gap_lower).all() == (bottom == 5)
