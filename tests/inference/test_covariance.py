"""Standard errors against the spread of the estimates. The large run is in the benchmarks."""

import jax
import numpy as np
import pytest
from samples import IMPACT

import jsvar
from jsvar.densities import SkewedT
from jsvar.inference.covariance import angle_errors, deviations
from jsvar.inference.model import model_of
from jsvar.simulation import Design

pytestmark = pytest.mark.optimised


@pytest.mark.parametrize(
    ("method", "covariance"), [("ml", "sandwich"), ("pml", "hac"), ("hckml", "sandwich")]
)
def test_standard_errors_match_the_spread(method, covariance):
    design = Design(1000, IMPACT, SkewedT(7, 0.4))
    study = jsvar.monte_carlo(design, {"it": method}, 300, covariance=covariance)
    ratios = study.standard_errors["it"].mean(axis=0) / study.impacts["it"].std(axis=0)
    np.testing.assert_allclose(ratios, 1, atol=0.15)


def test_model_errors_of_kml_match_the_spread_of_its_rotation(x64):
    def one(key):
        var = jsvar.fit_var(SkewedT(7, 0.4).sample(key, (500, 2)), 0)
        estimate = jsvar.KML()(var.residuals)
        rows = deviations(jsvar.KML(), var, estimate, "model")
        turn = (estimate.impact[1, 0] - estimate.impact[0, 1]) / 2
        return turn, angle_errors(model_of(var, estimate), rows)[0, 1]

    turns, errors = jsvar.replicate(one, 300)
    assert errors.mean() / turns.std() == pytest.approx(1, abs=0.2)


@pytest.mark.filterwarnings("ignore:Identification is doubtful")
def test_a_flat_criterion_warns_and_names_the_shocks():
    class Flat(jsvar.RotationEstimator):
        def criterion(self, shocks):
            return -jax.numpy.log(1 + shocks[:, 0] ** 2).mean()

    data = np.random.default_rng(0).standard_t([3, 30, 30], (300, 3))
    with pytest.warns(jsvar.IdentificationWarning, match="singular.*shock2.*shock3"):
        errors = jsvar.fit(data, 0, Flat(start=np.eye(3))).impact_se
    assert np.isfinite(errors["shock1"]).all() and errors["shock1"].max() < 1
