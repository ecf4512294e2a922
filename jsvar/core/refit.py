"""The VAR estimated again on the data that new innovations generate."""

import equinox as eqx

from jsvar.core.arrays import Series
from jsvar.core.var import VAR, regress, regressors
from jsvar.core.weights import Weights


class Refitter(eqx.Module):
    """Built once for a model, and called for each draw.

    With `fixed_design` the observed regressors stay, and the series are not rebuilt.
    """

    var: VAR
    fixed_design: bool = eqx.field(default=False, static=True)

    def __call__(self, innovations: Series, weights: Weights = None) -> VAR:
        """`weights` replace the model's for this draw."""
        var = self.var
        weights = var.weights if weights is None else weights
        series = var.series if self.fixed_design else var.rebuild(innovations)
        design = regressors(series, var.deterministic)
        change, residuals = regress(innovations, design, weights, var.mask)
        coefficients = var.coefficients + change
        return VAR(series, var.deterministic, coefficients, residuals, weights, var.mask)
