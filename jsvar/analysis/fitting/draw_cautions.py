"""What is doubtful about a bootstrap's bands."""

import numpy as np

from jsvar.analysis.state.caution import Caution, worst_first
from jsvar.analysis.state.fitted import State, largest_root
from jsvar.analysis.state.settings import Settings
from jsvar.errors import ConvergenceWarning, StabilityWarning
from jsvar.inference.bootstrap.draws import Draw
from jsvar.inference.bootstrap.schemes import WILD

# T (1 − root), for the corrected root, below which no correction of the bias is enough.
_NEAR_ONE = 12
# Uncorrected draws need T (1 − root) above this for each variable and one more.
_MILD = 20
_FEW_REGRESSORS, _SHORT_BLOCKS = 0.05, 0.08
_NEEDS = {
    "block": "the method needs blocks of the residuals as they are",
    "volatility": "the shocks' variances shift over the sample",
    "garch": "the shocks' variances cluster",
}


def draw_cautions(state: State, draws: Draw, settings: Settings) -> list[Caution]:
    found, converged, nobs = [], np.asarray(draws.converged), float(state.var.count)
    if failed := int((~converged).sum()):
        message = (
            f"{failed} of {len(converged)} bootstrap draws did not converge, and enter no band or "
            "standard error; `converged` marks them."
        )
        found.append(Caution("failed draws", message, ConvergenceWarning))
    scheme = "block" if settings.scheme == "iid" else settings.scheme
    if scheme in WILD:
        message = (
            f"The {scheme} scheme erases skewness and freezes or inflates the even moments, so its "
            'bands can be far too narrow or too wide. scheme="auto" keeps both.'
        )
        found.append(Caution("wild scheme", message))
    elif settings.suited not in ("", scheme):
        message = (
            f"The {settings.scheme} scheme does not suit this fit: {_NEEDS[settings.suited]}, "
            f'which its draws lose, so its bands miss their level. Use scheme="{settings.suited}".'
        )
        found.append(Caution("unsuited scheme", message))
    elif settings.suited == "garch":
        message = (
            "The shocks' variances cluster, so the sample says little about their long-run size. "
            "Bands for a shock's own impact then cover about 85% for 95%. Responses scaled to a "
            "unit effect do not depend on that size."
        )
        found.append(Caution("volatility", message))
    if settings.block_length > _SHORT_BLOCKS * nobs and not settings.reason:
        message = (
            f"With blocks of {settings.block_length} a draw has few blocks, and bands run narrow."
        )
        found.append(Caution("long blocks", message))
    root = state.largest_root
    if settings.bias_correct:
        root = largest_root(np.asarray(draws.slopes)[converged].mean(axis=0))
    elif state.var.lags and (
        nobs * (1 - root) < _MILD * (len(state.variables) + 1)
        or state.var.used > _FEW_REGRESSORS * nobs
    ):
        message = (
            "These draws are not corrected for the bias of least squares, which matters in a VAR "
            "of this size and persistence, so their bands cover too little. "
            "The default corrects it."
        )
        found.append(Caution("uncorrected draws", message))
    if state.var.lags and nobs * (1 - root) < _NEAR_ONE:
        message = (
            f"The VAR may have a unit root: its largest root is {state.largest_root:.3f}, in "
            f"{nobs:.0f} observations. Bands at long horizons then cover less than their level, "
            "about 80 to 90% for 95%. Short horizons are much less affected."
        )
        found.append(Caution("unit root", message, StabilityWarning))
    return worst_first(found)
