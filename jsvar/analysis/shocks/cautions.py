"""What is doubtful about a fit, in plain words: for warnings, the summary and the report."""

import numpy as np

from jsvar.analysis.shocks.labelling import failed_signs
from jsvar.analysis.shocks.normality import could_be_gaussian, weak_pairs
from jsvar.analysis.shocks.outliers import outlier_cautions
from jsvar.analysis.shocks.suitability import unsuited
from jsvar.analysis.state.caution import Caution, worst_first
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.names import in_words
from jsvar.data.notices import spelt
from jsvar.errors import ConvergenceWarning, IdentificationWarning, StabilityWarning

# In units of 1/T above one. An estimate of a unit root goes further in a few samples in a hundred.
_EXPLOSIVE = 2.0
# In units of 1/T below one: nearer than this, a root leaves long-run zeros unreliable.
_SLOW = 50.0
# From so many observations on, asymptotic intervals pass without a caution.
_ASYMPTOTIC = 10_000
# The most variables that `robust_irf` takes.
ROBUST_VARIABLES = 4


def cautions_of(state: State) -> list[Caution]:
    found, root = [], state.largest_root
    if (root - 1) * state.var.count > _EXPLOSIVE:
        message = (
            f"The VAR is explosive: its largest root has modulus {root:.4f}. Responses grow "
            "without bound and their bands are unreliable. Consider differences or a trend."
        )
        found.append(Caution("explosive", message, StabilityWarning))
    elif root >= 1:
        message = (
            f"The VAR's largest root, {root:.4f}, cannot be told from one, as is usual in levels. "
            "Responses then need not die out, and long-run effects do not exist."
        )
        found.append(Caution("unit root", message, StabilityWarning))
    elif getattr(state.estimator, "uses_slopes", False) and (1 - root) * state.var.count < _SLOW:
        message = (
            f"With a largest root of {root:.3f} the long run is poorly measured, and so are shocks "
            "that are identified by it (Faust and Leeper 1997). Bands for their impacts can cover "
            "as little as 85% for 95%."
        )
        found.append(Caution("unit root", message, StabilityWarning))
    if not state.estimate.converged:
        message = (
            f"The search of {type(state.estimator).__name__} did not converge, so the estimate "
            "may not be a maximum. Try more starts, or another method."
        )
        found.append(Caution("not converged", message, ConvergenceWarning))
    if gaussian := near_gaussian(state):
        found.append(Caution("near Gaussian", _weakly(state, gaussian), IdentificationWarning))
    found += [*outlier_cautions(state), *unsuited(state), *failed_signs(state)]
    identified = state.identified
    details = {name: value[..., identified] for name, value in state.details.items()}
    own = state.estimator.cautions(details, list(np.array(state.names)[identified]))
    return worst_first(found + [Caution("method", str(c), IdentificationWarning) for c in own])


def asymptotic(state: State, what: str, instead: str) -> list[Caution]:
    """For an interval or a p-value that rests on the estimate's normal law."""
    message = (
        f"{what} on the estimate's asymptotic law, which is a poor guide with "
        f"{int(state.kept.sum())} observations. {instead}"
    )
    return [Caution("asymptotic", message)] if state.var.count < _ASYMPTOTIC else []


def near_gaussian(state: State) -> list[str]:
    """The identified shocks that cannot be told from Gaussian, where that is a problem.

    One Gaussian shock is harmless if the rest are identified and not Gaussian.
    """
    if not state.estimator.statistical:
        return []
    shocks, open_shocks = state.shocks[state.kept], len(state.variables) - state.rank
    if open_shocks:
        # A spurious shock is the best mixture of itself and all the unidentified ones.
        gaussian = could_be_gaussian(shocks, open_shocks + 1)
    else:
        weak = weak_pairs(shocks)
        if weak.any() and "variances" in state.details:
            # Changing variances can make light tails look Gaussian.
            weak &= weak_pairs(shocks / np.sqrt(state.details["variances"][state.kept]))
        gaussian = weak.sum(axis=1) > 0
    return [state.names[j] for j in np.flatnonzero(state.identified & gaussian)]


def allows_robust_bands(state: State) -> bool:
    n, estimator = len(state.variables), state.estimator
    restricted = estimator.ordered or estimator.zero_pattern(n).any()
    return n <= ROBUST_VARIABLES and not restricted and state.structure.completion is None


def beside_rank(state: State, rank: int) -> str:
    """A word where the rank test and the near-Gaussian caution disagree, and otherwise none."""
    gaussian, enough = near_gaussian(state), rank >= min(state.rank, len(state.variables) - 1)
    if gaussian and enough:
        return (
            f"Yet the fit's own check cannot tell {in_words(gaussian)} from Gaussian. It asks "
            "more of each estimated shock than this test asks of the residuals together, so take "
            "the identification as weak."
        )
    if state.estimator.statistical and not gaussian and not enough:
        return (
            "Yet the fit's own check of each estimated shock finds enough of them non-Gaussian. "
            "Where the two differ the evidence is thin, so take the identification as weak."
        )
    return ""


def _weakly(state: State, gaussian: list[str]) -> str:
    """The near-Gaussian caution, with only such advice as this fit can follow."""
    others, advice = state.rank - len(gaussian), "Restrictions or an instrument can identify them."
    if allows_robust_bands(state):
        advice = f"{spelt('robust_irf', '--robust')} gives bands that stay valid."
    elif others:
        partial = spelt(f"TSVD(rank={others})", f"--method tsvd --rank {others}")
        advice = f"{partial} estimates only the rest. {advice}"
    return (
        f"Identification is doubtful: {in_words(gaussian)} cannot be told from Gaussian, and only "
        f"one shock may be. Ordinary bands can be too narrow. {advice} The rank test pools the "
        "evidence of all shocks, and may find more than this check of each."
    )
