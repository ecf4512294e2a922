"""What is doubtful about a fit, in plain words: for warnings, the summary and the report."""

import numpy as np

from jsvar.analysis.shocks.normality import could_be_gaussian
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.names import in_words
from jsvar.errors import ConvergenceWarning, IdentificationWarning, JsvarWarning, StabilityWarning


def doubts(state: State) -> list[tuple[type[JsvarWarning], str]]:
    found: list[tuple[type[JsvarWarning], str]] = []
    if (root := largest_root(np.asarray(state.model.slopes))) >= 1:
        message = (
            f"The VAR is explosive: its largest root has modulus {root:.4f}. Responses grow "
            "without bound and their bands are unreliable. Consider differences or a trend."
        )
        found.append((StabilityWarning, message))
    if not state.estimate.converged:
        message = (
            f"The search of {type(state.estimator).__name__} did not converge, so the estimate "
            "may not be a maximum. Try more starts, or another method."
        )
        found.append((ConvergenceWarning, message))
    if gaussian := near_gaussian(state):
        message = (
            f"Identification is doubtful: {in_words(gaussian)} cannot be told from Gaussian, "
            "and only one shock may be. Ordinary bands can be too narrow; robust_irf "
            "(--robust on the command line) gives bands that stay valid."
        )
        found.append((IdentificationWarning, message))
    identified = state.identified
    details = {name: value[..., identified] for name, value in state.details.items()}
    cautions = state.estimator.cautions(details, list(np.array(state.names)[identified]))
    return found + [(IdentificationWarning, str(caution)) for caution in cautions]


def largest_root(slopes: np.ndarray) -> float:
    lags, n, _ = slopes.shape
    if lags == 0:
        return 0.0
    companion = np.vstack([np.hstack(list(slopes)), np.eye((lags - 1) * n, lags * n)])
    return float(np.abs(np.linalg.eigvals(companion)).max())


def near_gaussian(state: State) -> list[str]:
    """The identified shocks that cannot be told from Gaussian, where that is a problem.

    One Gaussian shock is harmless if the rest are identified and not Gaussian.
    """
    if not state.estimator.statistical:
        return []
    open_shocks = len(state.variables) - state.rank
    # A spurious shock is the best mixture of itself and all the unidentified ones.
    gaussian = state.identified & could_be_gaussian(state.shocks, max(2, open_shocks + 1))
    allowed = 0 if open_shocks else 1
    return [state.names[j] for j in np.flatnonzero(gaussian)] if gaussian.sum() > allowed else []
