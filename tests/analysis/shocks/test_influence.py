"""`influence` against fits that leave the dates out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jsvar

pytestmark = pytest.mark.filterwarnings("ignore::jsvar.JsvarWarning")


def turns(fit, other):
    precision = np.linalg.inv(fit.covariance)
    a, b = fit.impact.to_numpy(), other.impact.to_numpy()
    inner = lambda x, y: np.diag(x.T @ precision @ y)
    return np.arccos(np.abs(inner(a, b)) / np.sqrt(inner(a, a) * inner(b, b)))


def test_the_derivative_is_that_of_a_small_change_in_the_weight(pml_fit, macro):
    table = pml_fit.influence(refit=0)
    assert table.index.equals(pml_fit.shocks.index) and table.attrs["refitted"] == []
    for row in (10, 150, 399):
        weights = np.where(np.arange(400) == row, 0.99, 1)
        lighter = jsvar.fit(macro, 2, "pml", weights=weights)
        assert_allclose(table.iloc[row], turns(pml_fit, lighter) / 0.01, rtol=0.02)


def test_the_leading_dates_are_refitted_and_follow_the_labels(pml_fit, macro):
    table = pml_fit.influence()
    assert table.max(axis=1).idxmax() in table.attrs["refitted"]
    for date in table.attrs["refitted"]:
        without = jsvar.fit(macro, 2, "pml", exclude=date)
        assert_allclose(table.loc[date], turns(pml_fit, without), atol=1e-7)
    moved = pml_fit.label(order=[2, 0, 1], flip=0).influence()
    assert_allclose(moved[table.columns], table, atol=1e-9)


def test_a_date_that_carries_the_identification_is_named_and_drawn(simulate, truth):
    data = simulate(gaussian=(0, 1, 2))
    data.iloc[-1] += 12 * truth[:, 0]
    fit = jsvar.fit(data, 2, "pml", exclude="1960Q1")
    table = fit.influence()
    assert table.max(axis=1).idxmax() == data.index[-1] and not table.loc["1960Q1"].any()
    assert "exclude=['1960Q1', '2050Q2']" in " ".join(fit.summary().split())
    assert "2050Q2" in [text.get_text() for text in fit.plot_influence(shocks=0).axes[0].texts]


def test_a_clean_summary_names_no_date(pml_fit):
    assert "Influential" not in pml_fit.summary()


@pytest.mark.slow
def test_a_method_without_weights_gets_the_influence_of_its_equations(macro):
    class Skewness(jsvar.RotationEstimator):
        def criterion(self, shocks):
            return ((shocks**3).mean(axis=0) ** 2).sum()

    fit = jsvar.fit(macro, 2, Skewness())
    table, shorter = fit.influence(), jsvar.fit(macro.iloc[:-1], 2, Skewness())
    assert table.attrs["refitted"] == []
    assert_allclose(table.iloc[-1], turns(fit, shorter), rtol=0.1)
