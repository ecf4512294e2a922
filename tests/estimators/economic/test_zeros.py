import equinox as eqx
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jsvar
from jsvar.core.padding import padded
from jsvar.estimators.economic.zeros import LongRun, Zeros
from jsvar.inference.covariance import standard_errors

UPPER = ~np.tri(3, dtype=bool)


def marked(*entries):
    mask = np.zeros((3, 3), bool)
    mask[tuple(zip(*entries, strict=True))] = True
    return mask


@pytest.fixture
def var(residuals):
    series = residuals[:201].copy()
    series[1:] += series[:-1] @ [[0.4, -0.2, 0], [0.3, 0.1, 0.2], [0, 0.3, 0.5]]
    return jax.device_get(jax.jit(jsvar.fit_var, static_argnums=1)(series, 1))


def test_the_triangular_schemes_have_their_closed_forms(var):
    lag = np.eye(3) - var.slopes[0]
    total = np.linalg.solve(lag, np.linalg.solve(lag, var.covariance).T)
    for method in (LongRun(), Zeros(long_run=UPPER)):
        assert_allclose(method.identify(var)[1].impact, lag @ np.linalg.cholesky(total))
    assert_allclose(Zeros(UPPER)(var.residuals).impact, np.linalg.cholesky(var.covariance))


def test_mixed_zeros_hold_and_padding_changes_nothing(var):
    method = Zeros(marked((0, 1)), marked((0, 2), (2, 2)))

    @eqx.filter_jit
    def results(var):
        estimate = method.identify(var)[1]
        return estimate.impact, standard_errors(method, var, estimate).impact

    impact, errors = results(var)
    assert impact[0, 1] == errors[0, 1] == 0 and (np.diag(impact) > 0).all()
    assert_allclose(np.linalg.solve(np.eye(3) - var.slopes[0], impact)[[0, 2], 2], 0, atol=1e-12)
    assert_allclose(impact @ impact.T, var.covariance)
    assert_allclose(results(padded(var, 224, 2)), (impact, errors), atol=1e-10)


@pytest.mark.parametrize(
    ("masks", "message"),
    [
        ((), "too few"),
        ((marked((0, 1)),), "too few"),
        ((UPPER, marked((1, 0))), "too many"),
        ((marked((0, 0), (1, 1), (2, 2)),), "badly spread"),
        ((marked((1, 0), (2, 0), (0, 1)), UPPER[:2, :2]), "of one size"),
        ((np.where(UPPER, 0, np.nan),), "booleans"),
    ],
)
def test_zeros_that_do_not_identify_are_refused(masks, message):
    with pytest.raises(jsvar.InputError, match=message):
        Zeros(*masks)


def test_masks_must_suit_the_var(var):
    with pytest.raises(jsvar.InputError, match="2 rows, but there are 3"):
        Zeros(UPPER[:2, :2]).identify(var)
