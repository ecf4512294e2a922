"""Tests of economic restrictions, which non-Gaussianity makes overidentifying."""

from typing import Any

import numpy as np

from jsvar.analysis.fitting.bootstrap import Bootstrap
from jsvar.analysis.fitting.fit import Fit, state_of_fit
from jsvar.analysis.outputs.verdict import Test, chi_squared
from jsvar.analysis.shocks.cautions import largest_root, near_gaussian
from jsvar.analysis.state.compute import run, warn
from jsvar.analysis.state.fitted import State, singular_message
from jsvar.analysis.state.names import Key, by_variable, in_words, position
from jsvar.core.arrays import require_choice
from jsvar.core.restrictions import as_mask, check_zeros
from jsvar.core.var import VAR, least_squares
from jsvar.errors import ConvergenceWarning, IdentificationWarning, InputError
from jsvar.estimators import Estimate, Estimator
from jsvar.inference.structure import Structure
from jsvar.inference.wald import likelihood_statistics, quadratic_form, rotation_wald

_KINDS = {"wald": "Wald", "lr": "Likelihood ratio", "lm": "Lagrange multiplier"}


def zero_test(
    fit: Fit | Bootstrap, zeros: Any, kind: str = "wald", *, covariance: str = "sandwich"
) -> Test:
    """Test that the impacts marked in `zeros`, a variable × shock mask, are zero.

    `kind` is "wald", for any method, or "lr" or "lm", which need a likelihood with a free B.
    Given a bootstrap, the Wald test takes its covariance and its p-value from the draws, which
    holds the size better than the chi-squared law does, but seldom rejects for kernel methods.
    """
    state = fit._state if isinstance(fit, Bootstrap) else state_of_fit(fit)
    require_choice("kind of test", kind, _KINDS)
    if isinstance(fit, Bootstrap) and (kind, covariance) != ("wald", "sandwich"):
        raise InputError("a bootstrap gives only the Wald test, with the draws' own covariance")
    mask = np.array(as_mask(by_variable(zeros, state.variables, "zeros")))
    if mask.shape != state.impact.shape:
        raise InputError(f"the zeros mask has shape {mask.shape}, but B has {state.impact.shape}")
    imposed = state.impact == 0
    tested = mask & ~imposed
    if not tested.any():
        raise InputError(
            "zeros marks no impact that the fit left free, so there is nothing to test"
        )
    whole = np.pad(mask | imposed, ((0, 0), (0, len(mask) - mask.shape[1])))
    check_zeros(as_mask(whole) or (), len(mask))
    entries = (f"{state.names[j]} on {state.variables[i]}" for i, j in np.argwhere(tested))
    name, null = f"{_KINDS[kind]} test of zero impacts", f"no impact of {', '.join(entries)}"
    if isinstance(fit, Bootstrap):
        statistic, pvalue = bootstrap_wald(
            state.impact[tested], fit.impact[fit.converged][:, tested]
        )
        _caution(state)
        return Test(f"Bootstrap {name}", null, statistic, int(tested.sum()), pvalue)
    if kind == "wald":
        rows = state.deviations_of(Structure.impact, covariance)
        statistic = _checked(
            run(quadratic_form, state.impact[tested], rows[:, tested]), tested.sum()
        )
    else:
        statistic = _likelihood_statistics(state, mask | imposed, kind)
    _caution(state)
    return chi_squared(name, null, statistic, tested.sum())


def bootstrap_wald(values: np.ndarray, draws: np.ndarray) -> tuple[float, float]:
    """Wald's statistic for zero, and the share of draws as far from the estimate as zero is."""
    if len(draws) < (least := 19 * len(values)):
        raise InputError(f"this test needs at least {least} converged draws, not {len(draws)}")
    # The estimate counts as one more draw, so that it is measured as they are.
    errors = np.vstack([values, draws - values])
    axes, spread, _ = np.linalg.svd(errors / np.linalg.norm(errors, axis=0), full_matrices=False)
    leverage = (axes**2).sum(axis=1)
    statistic = len(draws) * leverage[0] / (1 - leverage[0])
    _checked((statistic, int((spread > 1e-8).sum())), len(values))
    return float(statistic), float((leverage >= leverage[0]).mean())


def long_run_test(fit: Fit, variable: Key, shock: Key, *, covariance: str = "sandwich") -> Test:
    """Wald test that a variable's responses to a shock sum to zero over all horizons."""
    state = state_of_fit(fit)
    i, j = position(variable, state.variables, "variable"), position(shock, state.names, "shock")
    if largest_root(np.asarray(state.model.slopes)) >= 1:
        raise InputError("the long-run test does not apply: an explosive VAR has no long run")
    effects, errors = state.value(Structure.long_run), state.errors(Structure.long_run, covariance)
    if errors[i, j] <= 1e-9 * np.linalg.norm(effects[i]):
        raise InputError("the long-run test does not apply: the fit imposes this zero")
    _caution(state)
    null = f"no long-run effect of {state.names[j]} on {state.variables[i]}"
    return chi_squared("Wald test of a long-run zero", null, (effects[i, j] / errors[i, j]) ** 2, 1)


def recursive_test(fit: Fit, covariance: str = "sandwich") -> Test:
    """Wald test of the Cholesky scheme, in the order of the variables."""
    state = state_of_fit(fit)
    null = f"B is lower triangular in the order {', '.join(state.variables)}"
    identity = np.eye(len(state.variables))
    return _rotation_test(state, identity, covariance, "Wald test of the recursive scheme", null)


def rotation_test(fit: Fit, rotation: Any, covariance: str = "sandwich") -> Test:
    """Wald test that Q is `rotation` up to order and signs (Gouriéroux et al. 2017, §2.5)."""
    state = state_of_fit(fit)
    matrix = as_rotation(rotation, len(state.variables))
    null = "Q is the given rotation, up to order and signs"
    return _rotation_test(state, matrix, covariance, "Wald test of a rotation", null)


def as_rotation(rotation: Any, n: int) -> np.ndarray:
    """An exactly orthogonal matrix, from one that may have been copied from a table."""
    try:
        matrix = np.array(rotation, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"rotation must be an orthogonal matrix, got {rotation!r}") from None
    if matrix.shape != (n, n):
        raise InputError(f"rotation has shape {matrix.shape}, but there are {n} variables")
    if not np.allclose(matrix.T @ matrix, np.eye(n), atol=0.02):
        raise InputError(
            "rotation must be an orthogonal matrix. For another matrix Q, such as that of ML, "
            "give jsvar.rotations.nearest_rotation(Q)."
        )
    left, _, right = np.linalg.svd(matrix)
    return left @ right


def _rotation_test(
    state: State, rotation: np.ndarray, covariance: str, name: str, null: str
) -> Test:
    n = len(rotation)
    if state.rank < n or state.estimator.zero_pattern(n).any():
        raise InputError(
            f"the {name} does not apply to this {type(state.estimator).__name__} fit: it needs "
            "every shock identified by the data alone, without restrictions"
        )
    rows = state.deviations(covariance)
    if undetermined := state.undetermined(covariance):
        warn(singular_message(undetermined), IdentificationWarning)
    parts = state.estimator, state.estimate, state.model, rows
    df = n * (n - 1) // 2
    statistic = _checked(run(rotation_wald, *parts, rotation, covariance == "model"), df)
    _caution(state)
    return chi_squared(name, null, statistic, df)


def _likelihood_statistics(state: State, zeros: np.ndarray, kind: str) -> float:
    restricted = None
    if state.rank == len(state.variables):
        places = np.abs(state.estimate.selection @ state.structure.selection)
        restricted = state.estimator.with_zeros(zeros @ places.T > 0)
    if restricted is None:
        raise InputError(
            f"the {kind.upper()} test does not apply to {type(state.estimator).__name__}: it needs "
            'the likelihood of ML. Use kind="wald".'
        )
    ratio, multiplier, converged = run(
        _refit, state.estimator, restricted, state.var, state.estimate
    )
    if not converged:
        warn("The restricted fit did not converge, so the test is unreliable.", ConvergenceWarning)
    if ratio < -1e-4:
        warn(
            "The restricted fit is more likely than the fit itself, which therefore missed its "
            "maximum. Fit again with more starts.",
            ConvergenceWarning,
        )
    return max(float(ratio), 0.0) if kind == "lr" else float(multiplier)


def _refit(estimator: Estimator, restricted: Estimator, var: VAR, estimate: Estimate) -> tuple:
    ordinary = least_squares(var.series, var.deterministic)
    return likelihood_statistics(estimator, restricted, ordinary, estimate)


def _checked(form: tuple[float, int], df: int) -> float:
    statistic, rank = form
    if rank < df:
        raise InputError(
            f"the Wald test does not apply: the covariance of these {df} restrictions has rank "
            f"{rank}. Some follow from the others or the fit's own, or shocks are unidentified."
        )
    return statistic


def _caution(state: State) -> None:
    if gaussian := near_gaussian(state):
        warn(
            f"This test may reject too often, because {in_words(gaussian)} cannot be told from "
            "Gaussian. score_test keeps its size.",
            IdentificationWarning,
        )
