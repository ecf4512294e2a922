"""The one compiled path from a specified model to its estimate."""

from jsvar.analysis.state.compute import run
from jsvar.analysis.state.padding import to_shared_size
from jsvar.core.padding import unpadded
from jsvar.core.var import VAR, least_squares
from jsvar.estimators import Estimate, Estimator


def estimated(estimator: Estimator, model: VAR) -> tuple[VAR, Estimate]:
    """Only the model's data, weights and mask are read, so a refit compiles nothing."""
    var, estimate = run(_estimate, *to_shared_size(estimator, model))
    var = unpadded(var, model.nobs, model.lags)
    return var, estimate.resized(var.nobs, var.weights)


def _estimate(estimator: Estimator, model: VAR) -> tuple[VAR, Estimate]:
    var = least_squares(model.series, model.deterministic, model.weights, model.mask)
    return estimator.identify(var)
