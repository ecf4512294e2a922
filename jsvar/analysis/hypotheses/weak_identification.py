"""Inference that stays valid when the shocks are nearly, or exactly, Gaussian."""

import jax
import numpy as np
from jaxtyping import Array
from numpy.typing import ArrayLike

from jsvar.analysis.fitting.bootstrap import models_of, structure_of_draws
from jsvar.analysis.fitting.draw_cautions import draw_cautions
from jsvar.analysis.fitting.fit import Fit, state_of_fit
from jsvar.analysis.fitting.run_draws import draw, settings_of
from jsvar.analysis.hypotheses.anderson_rubin import AndersonRubin, anderson_rubin
from jsvar.analysis.hypotheses.restrictions import as_rotation
from jsvar.analysis.hypotheses.robust_bands import accepted, rejection_level, robust_bands
from jsvar.analysis.hypotheses.volatility import by_variances
from jsvar.analysis.outputs.response_bounds import ResponseRange
from jsvar.analysis.outputs.responses import Cumulative, response_options
from jsvar.analysis.outputs.verdict import Test, chi_squared
from jsvar.analysis.state.caution import give
from jsvar.analysis.state.compute import over_draws, run, warn
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.names import check_level
from jsvar.batch.progress import waiting
from jsvar.core.alignment import diagonal_order
from jsvar.core.arrays import Scalar, Square, require_choice, require_count
from jsvar.core.var import VAR
from jsvar.data.limits import check_draws
from jsvar.errors import IdentificationWarning, InputError
from jsvar.inference.score import explore, score_statistic, standardise
from jsvar.inference.structure import Structure

# Rotations tried by default, by the number of variables. Beyond four, the angles are too many.
CANDIDATES = {2: 721, 3: 4000, 4: 16000}


def score_test(fit: Fit, rotation: ArrayLike) -> Test:
    """Test that Q is `rotation`, up to order and signs, whatever the shocks' densities.

    Only the fit's residuals are used. The shocks must be independent, which excludes common
    volatility. `score_test(fit, np.eye(n))` tests the recursive scheme. Like any score test it
    has little power at a trough of the likelihood, such as two like shocks turned by π/4.
    """
    state = state_of_fit(fit)
    statistic, df = run(_statistic, state.padded[1], as_rotation(rotation, len(state.variables)))
    null = "Q is the given rotation, up to order and signs, and the shocks are independent"
    return chi_squared(
        "Score test of a rotation, robust to weak identification", null, statistic, df
    )


class RobustResponses(ResponseRange):
    """The fit's responses, `values`, with robust bands from `lower` to `upper`.

    `rotations` is the confidence set for Q, and `pvalues` holds their p-values.
    """

    def __init__(
        self,
        state: State,
        options: tuple[int, np.ndarray],
        draws: np.ndarray,
        rotations: np.ndarray,
        pvalues: np.ndarray,
        level: float,
    ):
        """`draws` are those of the recursive responses."""
        rotations = rotations[..., : state.rank] @ state.structure.selection
        kept = accepted(pvalues, level)
        self.rotations, self.pvalues = rotations[kept], pvalues[kept]
        ends = lambda at, change: robust_bands(draws, rotations[accepted(pvalues, at)], at, change)
        # The bands are for shocks of variance one in the sample, which a free B need not give.
        sizes = np.linalg.norm(
            np.linalg.solve(state.model.impact, np.linalg.cholesky(state.model.covariance)), axis=1
        )
        values = state.value(Structure.responses, *options)
        values = values * (sizes[: state.rank] @ np.abs(state.structure.selection))
        super().__init__(state, values, options[1], ends, "{} robust", level, estimated=True)


def robust_irf(
    fit: Fit,
    horizon: int = 20,
    level: float = 0.95,
    cumulative: Cumulative = False,
    *,
    labelling: str = "closest",
    candidates: int | None = None,
    seed: int = 0,
    draws: int = 1000,
) -> RobustResponses | AndersonRubin:
    """Bands over every rotation that `score_test` accepts, and the reduced form's uncertainty.

    A second test removes the likelihood's troughs, where the score is zero too. The bands need
    independent shocks, and two to four variables.

    For a fit by an instrument they are Anderson–Rubin sets instead, which hold however weak it
    is. Those are for a unit effect on its first-stage variable, and need none of the options.

    Args:
        labelling: Which of a rotation's shocks counts as which. "closest" matches them to the
            fit's; "diagonal" applies the default column order, and then the fit's labels.
        candidates: How many rotations to try. With three or four variables they are random,
            from `seed`, and too few make the bands too narrow.
        draws: Bootstrap draws of the reduced form, by the default scheme and corrections.
    """
    state, level = state_of_fit(fit), check_level(level)
    options, n = response_options(state, horizon, cumulative), len(state.variables)
    require_choice("labelling", labelling, ("closest", "diagonal"))
    if hasattr(state.estimator, "instruments"):
        return anderson_rubin(state, options, level)
    if by_variances(state):
        raise InputError(
            "robust bands do not apply to shocks that changing variances identify, since they "
            "assume constant ones. The shocks that volatility_test tells from all others keep "
            "their ordinary bands."
        )
    if n not in CANDIDATES:
        raise InputError(
            f"robust bands handle 2 to {max(CANDIDATES)} variables, and the fit has {n}. "
            "score_test can still test any one rotation."
        )
    restricted = state.estimator.ordered or state.estimator.zero_pattern(n).any()
    if state.structure.completion is not None or restricted:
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
    settings, (_, var, _) = settings_of(state, seed=seed), state.padded
    with waiting("Robust bands"):
        search = level, np.asarray(settings.seed), count, labelling
        rotations, pvalues = run(_explore, var, root, left @ right, *search)
        found, settings = draw(state, draws, settings, recursive=True, progress=False)
    give(*draw_cautions(state, found, settings))
    if pvalues.max() < rejection_level(level):
        warn(
            "The score test rejects every rotation, so the shocks do not seem independent. The "
            "bands rest on the least rejected rotation and are not valid.",
            IdentificationWarning,
        )
    plain = structure_of_draws(Structure(np.eye(n), state.structure.scale), settings)  # type: ignore[arg-type]
    models = models_of(found, np.asarray(found.converged))
    paths = over_draws(Structure.responses, plain, models, *options)
    return RobustResponses(state, options, paths, rotations, pvalues, level)


def _statistic(var: VAR, rotation: Square) -> tuple[Scalar, Array]:
    return score_statistic(standardise(var.residuals, var.weights), rotation, var.weights)


def _explore(
    var: VAR, root: Square, centre: Square, level: float, seed: Array, count: int, labelling: str
) -> tuple[Array, Array]:
    whitened, key = standardise(var.residuals, var.weights), jax.random.key(seed)
    rotations, pvalues = explore(whitened, centre, rejection_level(level), key, count, var.weights)
    if labelling == "diagonal":
        rotations = jax.lax.map(lambda turn: turn @ diagonal_order(root @ turn), rotations)
    return rotations, pvalues
