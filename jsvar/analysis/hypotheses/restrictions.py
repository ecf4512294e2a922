"""Tests of economic restrictions, which non-Gaussianity makes overidentifying."""

import numpy as np
from numpy.typing import ArrayLike

from jsvar.analysis.fitting.bootstrap import Bootstrap
from jsvar.analysis.fitting.fit import Fit, state_of_fit
from jsvar.analysis.fitting.overidentification import DRAWS, overidentification
from jsvar.analysis.hypotheses.volatility import by_variances, doubts_of_ratio, drawn_ratio
from jsvar.analysis.outputs.verdict import Test, chi_squared
from jsvar.analysis.shocks.cautions import asymptotic, near_gaussian
from jsvar.analysis.state.caution import Caution, give
from jsvar.analysis.state.compute import run
from jsvar.analysis.state.fitted import State, singular
from jsvar.analysis.state.names import Key, by_variable, in_words, position
from jsvar.analysis.state.padding import to_shared_size
from jsvar.batch.progress import waiting
from jsvar.core.alignment import match
from jsvar.core.arrays import require_choice
from jsvar.core.restrictions import as_mask, check_zeros
from jsvar.core.var import VAR, least_squares
from jsvar.errors import IdentificationWarning, InputError
from jsvar.estimators import Cholesky, Estimate, Estimator
from jsvar.inference.structure import Structure
from jsvar.inference.wald import least_wald, likelihood_statistics, quadratic_form, rotation_wald
from jsvar.inference.zeros import restriction_score

_KINDS = {
    "score": "Score",
    "wald": "Wald",
    "lr": "Likelihood ratio",
    "lm": "Lagrange multiplier",
    "bootstrap-lr": "Bootstrap likelihood ratio",
}
_ROTATION_KINDS = {"score": "Score", "wald": "Wald", "min-wald": "Least Wald"}
# The least Wald statistic tries every order of the shocks.
_MOST_ORDERED = 7
# Wald's test of one long-run effect holds its size from here on.
_LONG_SAMPLE = 500


def zero_test(
    fit: Fit | Bootstrap,
    zeros: ArrayLike,
    kind: str | None = None,
    *,
    covariance: str | None = None,
    draws: int = DRAWS,
    seed: int = 0,
    progress: bool = True,
) -> Test:
    """Test that the impacts marked in `zeros`, a variable × shock mask, are zero.

    Args:
        fit: Given a bootstrap, Wald's test takes its covariance and p-value from the draws.
        kind: By default "score", which holds its size for every method that rests on
            non-Gaussianity. Where variances identify the shocks it is "bootstrap-lr", the
            likelihood ratio with a p-value from `draws` samples under the null; for other shocks
            "wald". "wald", "lr" and "lm" are the papers' forms, and reject too often. The last
            two need a likelihood with a free B.
        covariance: That of Wald's test, "sandwich" by default. Naming one asks for that test.
    """
    state = fit._state if isinstance(fit, Bootstrap) else state_of_fit(fit)
    if kind is not None:
        require_choice("kind of test", kind, _KINDS)
    drawn = isinstance(fit, Bootstrap) and kind != "score"
    if drawn and (kind or "wald", covariance or "sandwich") != ("wald", "sandwich"):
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
    scored = state.estimator.statistical and state.identified[tested.any(axis=0)].all()
    if kind == "score" and not scored:
        raise InputError(
            'the score test needs shocks that non-Gaussianity identifies; use kind="wald"'
        )
    if kind == "bootstrap-lr" and not by_variances(state):
        raise InputError("the bootstrap likelihood ratio needs shocks that variances identify")
    best = "score" if scored else "bootstrap-lr" if by_variances(state) else None
    kind = kind or (best if best and covariance is None and not drawn else "wald")
    name, null = f"{_KINDS[kind]} test of zero impacts", f"no impact of {', '.join(entries)}"
    df = int(tested.sum())
    if isinstance(fit, Bootstrap) and drawn:
        impacts = fit.impact[fit.converged][:, tested]
        statistic, pvalue = bootstrap_wald(state.impact[tested], impacts)
        _caution(state, "The bootstrap Wald" if best else None)
        return Test(f"Bootstrap {name}", null, statistic, df, pvalue)
    if kind == "bootstrap-lr":
        statistic, pvalue = drawn_ratio(state, mask | imposed, draws, seed, progress)
        return Test(name, null, statistic, df, pvalue)
    if kind == "score":
        # In the estimate's own columns, with the unidentified ones after them.
        places = np.abs(state.structure.selection[: state.rank]).T @ np.eye(state.rank, len(mask))
        statistic = _score(state, np.eye(len(mask)), tested @ places > 0, imposed @ places > 0)
    elif kind == "wald":
        rows = state.deviations_of(Structure.impact, covariance or "sandwich")
        statistic = _checked(run(quadratic_form, state.impact[tested], rows[:, tested]), df)
    else:
        statistic = _likelihood_statistics(state, mask | imposed, kind)
    _caution(state, f"The {_KINDS[kind]}" if best and kind != best else None)
    return chi_squared(name, null, statistic, df)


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
    if state.largest_root >= 1:
        raise InputError("the long-run test does not apply: an explosive VAR has no long run")
    effects, errors = state.value(Structure.long_run), state.errors(Structure.long_run, covariance)
    if errors[i, j] <= 1e-9 * np.linalg.norm(effects[i]):
        raise InputError("the long-run test does not apply: the fit imposes this zero")
    _caution(state)
    if state.var.count < _LONG_SAMPLE:
        instead = "Check it against the interval of the bootstrap's long_run()."
        give(*asymptotic(state, "The long-run test rests", instead))
    null = f"no long-run effect of {state.names[j]} on {state.variables[i]}"
    return chi_squared("Wald test of a long-run zero", null, (effects[i, j] / errors[i, j]) ** 2, 1)


def recursive_test(fit: Fit, covariance: str | None = None, *, kind: str | None = None) -> Test:
    """Test the Cholesky scheme, in the order of the variables. Options as for `rotation_test`."""
    state = state_of_fit(fit)
    null = f"B is lower triangular in the order {', '.join(state.variables)}"
    identity = np.eye(len(state.variables))
    if by_variances(state) and not (kind or covariance or (state.impact == 0).any()):
        turn = run(match, state.impact, *[np.linalg.cholesky(state.model.covariance)] * 2)
        zeros = np.triu(np.ones_like(identity), 1) @ np.abs(turn).T > 0
        statistic, pvalue = drawn_ratio(state, zeros, DRAWS, 0, progress=True, labelled=False)
        name = f"{_KINDS['bootstrap-lr']} test of the recursive scheme"
        return Test(name, null, statistic, int(zeros.sum()), pvalue)
    return _rotation_test(state, identity, covariance, kind, "the recursive scheme", null)


def rotation_test(
    fit: Fit, rotation: ArrayLike, covariance: str | None = None, *, kind: str | None = None
) -> Test:
    """Test that Q is `rotation`, up to order and signs.

    Args:
        covariance: That of Wald's test, "sandwich" by default. Naming one asks for that test.
        kind: "score" by default, which holds its size. The forms of Gouriéroux et al. (2017, §2.5)
            reject too often: "wald" takes the closest order and signs, and "min-wald" the least
            statistic over all of them.
    """
    state = state_of_fit(fit)
    matrix = as_rotation(rotation, len(state.variables))
    null = "Q is the given rotation, up to order and signs"
    return _rotation_test(state, matrix, covariance, kind, "a rotation", null)


def j_test(fit: Fit, draws: int = DRAWS, seed: int = 0, *, progress: bool = True) -> Test:
    """Hansen's test of GMM's overidentifying restrictions.

    The χ² law is no guide to a statistic made of fourth moments, so the p-value comes from
    `draws` samples whose shocks are shuffled apart from each other.
    """
    return overidentification(state_of_fit(fit), draws, seed, progress)


def as_rotation(rotation: ArrayLike, n: int) -> np.ndarray:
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
    state: State, rotation: np.ndarray, covariance: str | None, kind: str | None, of: str, null: str
) -> Test:
    n = len(rotation)
    kind = kind or ("score" if covariance is None and state.estimator.statistical else "wald")
    require_choice("kind of test", kind, _ROTATION_KINDS)
    name, df = f"{_ROTATION_KINDS[kind]} test of {of}", n * (n - 1) // 2
    if state.rank < n or state.estimator.zero_pattern(n).any() or state.estimator.ordered:
        raise InputError(
            f"the {name} does not apply to this {type(state.estimator).__name__} fit: it needs "
            "every shock identified by the data alone, without restrictions"
        )
    if kind == "min-wald" and n > _MOST_ORDERED:
        raise InputError(f'{n} shocks have too many orders to try them all; use kind="wald"')
    if kind == "score":
        root = np.linalg.cholesky(state.model.covariance)
        turn = rotation @ run(match, root @ rotation, state.model.impact, root)
        upper = np.triu(np.ones((n, n), bool), 1)
        statistic = _score(state, turn, upper, upper & False)
    else:
        covariance = covariance or "sandwich"
        rows = state.deviations(covariance)
        if undetermined := state.undetermined(covariance):
            give(singular(undetermined))
        parts = state.estimator, state.estimate, state.model, rows, rotation, covariance == "model"
        statistic = _checked(run(rotation_wald if kind == "wald" else least_wald, *parts), df)
    _caution(state, None if kind == "score" else "The Wald")
    return chi_squared(name, null, statistic, df)


def _score(state: State, turn: np.ndarray, tested: np.ndarray, imposed: np.ndarray) -> float:
    var = to_shared_size(Cholesky(), state.var)[1]
    with waiting("Score test"):
        parts = var, state.model.impact, np.asarray(state.rank), turn, tested, imposed
        return float(run(restriction_score, *parts))


def _likelihood_statistics(state: State, zeros: np.ndarray, kind: str) -> float:
    restricted = None
    if state.rank == len(state.variables):
        places = np.abs(state.estimate.selection @ state.structure.selection)
        restricted = state.estimator.with_zeros(zeros @ places.T > 0)
    if restricted is None:
        raise InputError(
            f"the {kind.upper()} test does not apply to {type(state.estimator).__name__}: it needs "
            'a likelihood with a free B, as that of ML. Use kind="wald".'
        )
    estimator, var, estimate = state.padded
    restricted = restricted.padded(state.var, var.nobs)
    ratio, multiplier, null = run(_refit, estimator, restricted, var, estimate)
    give(*doubts_of_ratio(state, zeros, null, float(ratio)))
    return max(float(ratio), 0.0) if kind == "lr" else float(multiplier)


def _refit(estimator: Estimator, restricted: Estimator, var: VAR, estimate: Estimate) -> tuple:
    ordinary = least_squares(var.series, var.deterministic, var.weights, var.mask)
    return likelihood_statistics(estimator, restricted, ordinary, estimate)


def _checked(form: tuple[float, int], df: int) -> float:
    statistic, rank = form
    if rank < df:
        raise InputError(
            f"the Wald test does not apply: the covariance of these {df} restrictions has rank "
            f"{rank}. Some follow from the others or the fit's own, or shocks are unidentified."
        )
    return statistic


def _caution(state: State, form: str | None = None) -> None:
    """`form` names a test that is known to miss its size."""
    if gaussian := near_gaussian(state):
        message = (
            f"This test may miss its size and has little power, because {in_words(gaussian)} "
            "cannot be told from Gaussian. score_test keeps its size."
        )
        give(Caution("near Gaussian", message, IdentificationWarning))
    if form is not None:
        instead = (
            "It can miss its size by far. The default test of a fit's zeros holds it, but in short "
            "samples often fails to reject false ones."
        )
        give(*asymptotic(state, f"{form} test rests", instead))
