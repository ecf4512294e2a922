"""What a new method gets from the bases."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jsvar
from jsvar import estimators
from jsvar.core.var import specify
from jsvar.densities import Gaussian, StudentT
from jsvar.estimators.contract.periods import dated
from jsvar.inference.covariance import deviations


class LongRun(estimators.ClosedFormEstimator):
    uses_slopes = True

    def rotation(self, form):
        total = jnp.linalg.solve(jnp.eye(len(form.root)) - form.slopes.sum(axis=0), form.root)
        return jnp.linalg.solve(total, jnp.linalg.cholesky(total @ total.T))


class Tilted(estimators.SeparableEstimator):
    tilt: object = dated(default=None)

    def terms(self, shocks, weights=None):
        return jnp.average(self.tilt[:, None] * shocks**2, axis=0, weights=weights) ** 2


def test_every_imported_method_is_registered():
    assert list(estimators.METHODS)[:4] == ["hckml", "kml", "tvkml", "ml"]
    assert "rotationestimator" not in estimators.METHODS
    assert {kind.__name__ for kind in estimators.METHODS.values()} < set(estimators.__all__)


def test_a_formula_gets_the_errors_of_the_infinitesimal_jackknife(residuals):
    series = residuals[:200, :2].copy()
    series[1:] += series[:-1] @ [[0.4, -0.2], [0.3, 0.1]]
    design = np.column_stack([np.ones(199), series[:-1]])

    def blanchard_quah(weights):
        coefficients = np.linalg.solve(design.T * weights @ design, design.T * weights @ series[1:])
        errors, lag = series[1:] - design @ coefficients, np.eye(2) - coefficients[1:].T
        total = np.linalg.solve(lag, errors.T)
        return lag @ np.linalg.cholesky(total * weights @ total.T / weights.sum())

    @jax.jit
    def ours(series):
        var, estimate = LongRun().identify(jsvar.fit_var(series, 1))
        return estimate.impact, deviations(LongRun(), var, estimate, "model").impact

    impact, rows = ours(series)
    slopes = [(blanchard_quah(1 + h) - blanchard_quah(1 - h)) / 2e-4 for h in 1e-4 * np.eye(199)]
    np.testing.assert_allclose(impact, blanchard_quah(np.ones(199)))
    np.testing.assert_allclose(*(np.linalg.norm(x, axis=0) for x in (rows, slopes)), rtol=1e-6)
    with pytest.raises(jsvar.InputError, match="needs the VAR"):
        LongRun()(series)


def test_a_dated_option_is_bound_resampled_and_padded(residuals):
    class Calendar:
        def align(self, table):
            return table.reindex(range(2001, 2007)).to_numpy()

    given, var = Tilted(pd.Series(np.arange(10.0), range(2000, 2010))), specify(residuals[:6], 0)
    with pytest.raises(jsvar.InputError, match="tilt is given by dates"):
        given(residuals)
    bound = given.on_dates(Calendar())
    assert list(bound.tilt) == [1, 2, 3, 4, 5, 6]
    assert list(bound.on_rows(np.array([4, 4, 0])).tilt) == [5, 5, 1]
    assert list(bound.padded(var, 8).tilt) == [1, 2, 3, 4, 5, 6, 6, 6]
    with pytest.raises(jsvar.InputError, match=r"tilt has shape \(10,\), but there are 6"):
        Tilted(np.arange(10.0)).padded(var, 10)


def test_the_log_likelihood_is_that_of_scipy(residuals, truth):
    likelihood, shocks = jax.jit(estimators.log_likelihood), np.linalg.solve(truth, residuals.T)
    terms = stats.t.logpdf(shocks, 5, scale=0.6**0.5).sum(axis=0) - np.linalg.slogdet(truth)[1]
    assert likelihood(residuals, truth, StudentT(5)) == pytest.approx(terms.sum())
    kept = np.arange(600) % 3 > 0
    assert likelihood(residuals, truth, StudentT(5), kept * 2.0) == pytest.approx(terms[kept].sum())
    gaussian = stats.multivariate_normal(np.zeros(3), truth @ truth.T).logpdf(residuals).sum()
    assert likelihood(residuals, truth, [Gaussian()] * 3) == pytest.approx(gaussian)
    with pytest.raises(jsvar.InputError, match="impact square"):
        estimators.log_likelihood(residuals, truth[:, :2], StudentT(5))
