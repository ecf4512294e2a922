"""The VAR estimated again on the data that new innovations generate."""

import equinox as eqx

from jsvar.core.arrays import Series
from jsvar.core.var import VAR, least_squares, regress


class Refitter(eqx.Module):
    """Built once for a model, and called for each draw.

    With `fixed_design` the observed regressors stay, and the series are not rebuilt.
    """

    var: VAR
    fixed_design: bool = eqx.field(default=False, static=True)

    def __call__(self, innovations: Series) -> VAR:
        var = self.var
        if not self.fixed_design:
            return least_squares(var.rebuild(innovations), var.deterministic)
        change, residuals = regress(innovations, var.regressors)
        return VAR(var.series, var.deterministic, var.coefficients + change, residuals)
