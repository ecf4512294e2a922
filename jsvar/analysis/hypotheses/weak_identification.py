"""Inference that stays valid when the shocks are nearly, or exactly, Gaussian."""

from typing import Any

import jax
import numpy as np

from jsvar.analysis.fitting.fit import Fit, state_of_fit
from jsvar.analysis.hypotheses.restrictions import as_rotation
from jsvar.analysis.outputs.response_bounds import ResponseRange
from jsvar.analysis.outputs.responses import Cumulative, response_options
from jsvar.analysis.outputs.uncertainty import Band
from jsvar.analysis.outputs.verdict import Test, chi_squared
from jsvar.analysis.state.compute import run, warn
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.names import check_level
from jsvar.core.alignment import diagonal_order
from jsvar.core.arrays import require_choice, require_count
from jsvar.data.limits import check_draws
from jsvar.errors import IdentificationWarning, InputError
from jsvar.inference.robust import accepted, recursive_responses, rejection_level, robust_bands
from jsvar.inference.score import explore, score_statistic, standardise
from jsvar.inference.structure import Structure

# Rotations tried by default, by the number of variables. Beyond four, the angles are too many.
CANDIDATES = {2: 721, 3: 4000, 4: 16000}


def score_test(fit: Fit, rotation: Any) -> Test:
    """Test that Q is `rotation`, up to order and signs, whatever the shocks' densities.

    Only the fit's residuals are used. The shocks must be independent, which excludes common
    volatility. `score_test(fit, np.eye(n))` tests the recursive scheme. Like any score test it
    has little power at a trough of the likelihood, such as two like shocks turned by π/4.
    """
    state = state_of_fit(fit)
    statistic, df = run(
        _statistic, state.var.residuals, as_rotation(rotation, len(state.variables))
    )
    null = "Q is the given rotation, up to order and signs, and the shocks are independent"
    return chi_squared(
        "Score test of a rotation, robust to weak identification", null, statistic, df
    )


class RobustResponses(ResponseRange):
    """The fit's responses, `values`, with robust bands from `lower` to `upper`.

    `rotations` is the confidence set for Q, and `pvalues` holds their p-values.
    """

    def __init__(self, state: State, options: tuple, found: tuple, level: float, seed: Any):
        self._state, self._found, self.level = state, found, level
        self._recursive = run(_recursive, state.var, *options, seed)
        self.values = state.value(Structure.responses, *options)
        kept = accepted(found[1], level)  # type: ignore[arg-type]
        self.rotations, self.pvalues = found[0][kept] @ self._columns(), found[1][kept]
        self.cumulative = [state.variables[i] for i in np.flatnonzero(options[1])]
        super().__init__(*self.bands(), state.variables, state.names, f"{100 * level:g}% robust")

    def bands(self, level: float | None = None) -> Band:
        """Lower and upper ends. At another level they reuse the same candidate rotations."""
        level = self.level if level is None else check_level(level)
        rotations, pvalues = self._found
        ends = run(robust_bands, *self._recursive, rotations, pvalues, level)
        lower, upper = (end @ self._columns() * self._state.structure.scale for end in ends)
        return np.minimum(lower, upper), np.maximum(lower, upper)

    def to_frame(self) -> Any:
        table = super().to_frame()
        table.insert(3, "response", self.values.ravel())
        return table

    def _columns(self) -> np.ndarray:
        return (
            np.eye(len(self._state.variables), self._state.rank) @ self._state.structure.selection
        )


def robust_irf(
    fit: Fit,
    horizon: int = 20,
    level: float = 0.95,
    cumulative: Cumulative = False,
    *,
    labelling: str = "closest",
    candidates: int | None = None,
    seed: int = 0,
) -> RobustResponses:
    """Bands over every rotation that `score_test` accepts, and the reduced form's uncertainty.

    A second test removes the likelihood's troughs, where the score is zero too. The bands need
    independent shocks, and two to four variables.

    Args:
        labelling: Which of a rotation's shocks counts as which. "closest" matches them to the
            fit's; "diagonal" applies the default column order, and then the fit's labels.
        candidates: How many rotations to try. With three or four variables they are random,
            from `seed`, and too few make the bands too narrow.
    """
    state, level = state_of_fit(fit), check_level(level)
    options, n = response_options(state, horizon, cumulative), len(state.variables)
    require_choice("labelling", labelling, ("closest", "diagonal"))
    if n not in CANDIDATES:
        raise InputError(
            f"robust bands handle 2 to {max(CANDIDATES)} variables, and the fit has {n}. "
            "score_test can still test any one rotation."
        )
    if state.structure.completion is not None or state.estimator.zero_pattern(n).any():
        raise InputError(
            "robust bands do not apply to a fit with zero restrictions, which they would ignore; "
            "use a fit identified by non-Gaussianity alone"
        )
    if labelling == "diagonal" and state.rank < n:
        raise InputError('labelling="diagonal" needs every shock identified')
    count = CANDIDATES[n] if candidates is None else require_count("candidates", candidates, 100)
    check_draws(count, n * n + 1)
    root = np.linalg.cholesky(state.model.covariance)
    left, _, right = np.linalg.svd(np.linalg.solve(root, state.model.impact))
    seed_array = np.asarray(require_count("seed", seed, least=0))
    found = run(
        _explore, state.var.residuals, root, left @ right, level, seed_array, count, labelling
    )
    if found[1].max() < rejection_level(level):  # type: ignore[arg-type]
        warn(
            "The score test rejects every rotation, so the shocks do not seem independent. The "
            "bands rest on the least rejected rotation and are not valid.",
            IdentificationWarning,
        )
    return RobustResponses(state, options, found, level, seed_array)


def _recursive(var: Any, horizon: int, cumulated: Any, seed: Any) -> tuple:
    return recursive_responses(var, horizon, cumulated, jax.random.fold_in(jax.random.key(seed), 1))


def _statistic(residuals: Any, rotation: Any) -> tuple:
    return score_statistic(standardise(residuals), rotation)


def _explore(
    residuals: Any, root: Any, centre: Any, level: Any, seed: Any, count: int, labelling: str
) -> tuple:
    size, key = rejection_level(level), jax.random.key(seed)
    rotations, pvalues = explore(standardise(residuals), centre, size, key, count)
    if labelling == "diagonal":
        rotations = jax.lax.map(lambda turn: turn @ diagonal_order(root @ turn), rotations)
    return rotations, pvalues
