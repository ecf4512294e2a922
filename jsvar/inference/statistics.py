"""The tests' statistics as pure functions of a VAR and an estimate, as `identify` returns them."""

from typing import NamedTuple, NoReturn

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jsvar.core.arrays import Scalar, Square, Tree, require_count
from jsvar.core.restrictions import as_mask, check_zeros
from jsvar.core.var import VAR
from jsvar.errors import InputError
from jsvar.estimators import Estimate, Estimator
from jsvar.inference.bootstrap import nulls
from jsvar.inference.covariance import deviations
from jsvar.inference.model import all_columns
from jsvar.inference.rank import RankTest, Statistics
from jsvar.inference.score import score_statistic, standardise
from jsvar.inference.wald import quadratic_form
from jsvar.inference.zeros import restriction_score


class ChiSquared(NamedTuple):
    """A statistic with the degrees of freedom of its χ² law."""

    statistic: Scalar
    df: Int[Array, ""]

    @property
    def pvalue(self) -> Scalar:
        tail = jax.scipy.special.gammaincc(jnp.maximum(self.df, 1) / 2, self.statistic / 2)
        return jnp.where(self.df > 0, tail, jnp.nan)


class Autocorrelation(NamedTuple):
    portmanteau: Scalar
    adjusted: Scalar
    ljung_box: Float[Array, " variable"]


@jax.jit
def score(var: VAR, rotation: Square) -> ChiSquared:
    """That of `score_test`: Q is this orthogonal matrix, whatever the shocks' densities."""
    n, rotation = var.residuals.shape[1], jnp.asarray(rotation, var.residuals.dtype)
    if rotation.shape != (n, n):
        raise InputError(f"rotation has shape {rotation.shape}, but there are {n} variables")
    whitened = standardise(var.residuals, var.weights)
    return ChiSquared(*score_statistic(whitened, rotation, var.weights))


def zeros(estimator: Estimator, var: VAR, estimate: Estimate, mask: ArrayLike) -> ChiSquared:
    """That of `zero_test` by default: the impacts marked in a variable × shock mask are zero.

    It comes from a search with a loose tolerance, and refuses to be differentiated.
    """
    if not estimator.statistical:
        raise InputError("the score test needs shocks that non-Gaussianity identifies; use wald")
    tested, n = _tested(estimator, estimate, mask), len(estimate.frame)
    impact, rank = all_columns(estimate.frame, estimate.selection), estimate.impact.shape[1]
    whole = np.pad(tested, ((0, 0), (0, n - rank)))
    turn, imposed = jnp.eye(n, dtype=impact.dtype), estimator.zero_pattern(n)
    var, impact = _without_gradient((var, impact))
    masks = jnp.asarray(whole), jnp.asarray(imposed)
    value = restriction_score(var, impact, jnp.asarray(rank), turn, *masks)
    return ChiSquared(value, jnp.asarray(tested.sum()))


def wald(
    estimator: Estimator, var: VAR, estimate: Estimate, mask: ArrayLike, kind: str = "sandwich"
) -> ChiSquared:
    """That of `zero_test(kind="wald")`, with this kind of covariance. It rejects too often."""
    rows, columns = np.nonzero(_tested(estimator, estimate, mask))
    changes = deviations(estimator, var, estimate, kind, compress=False).impact
    return ChiSquared(*quadratic_form(estimate.impact[rows, columns], changes[:, rows, columns]))


def rank(var: VAR) -> Statistics:
    """Those of `rank_test`: (skewness, kurtosis, both) × rank under the null × (Wald, LR)."""
    return RankTest(var).statistics


def rank_pvalues(var: VAR, key: PRNGKeyArray, draws: int) -> Statistics:
    """Their bootstrap p-values. These are steps, so they refuse to be differentiated."""
    return RankTest(_without_gradient(var)).pvalues(key, require_count("draws", draws))


def j(estimator: Estimator, estimate: Estimate) -> Scalar:
    """That of `j_test`, for two-step GMM. The χ² law is no guide to it."""
    if not estimator.overidentifying(len(estimate.frame)):
        raise InputError(
            f"the J test does not apply to this {type(estimator).__name__}: it needs more moment "
            'conditions than parameters, with GMM(weights="two-step")'
        )
    return -estimate.count * estimate.objective


def autocorrelation(var: VAR, lags: int) -> Autocorrelation:
    """Those of `diagnose` for the residuals. The χ² law suits them only in a small, stable VAR."""
    if require_count("lags", lags) >= var.nobs:
        raise InputError(f"lags must stay below the {var.nobs} observations, got {lags}")
    values = jnp.asarray(nulls.autocorrelation(var.residuals, var.weights, lags))
    return Autocorrelation(values[0], values[1], values[2:])


def _tested(
    estimator: Estimator, estimate: Estimate, mask: ArrayLike
) -> Bool[np.ndarray, "n shock"]:
    if isinstance(mask, jax.core.Tracer):
        raise InputError("the mask of zeros must be known when tracing: give a NumPy array")
    marked, (n, rank) = np.array(as_mask(mask)), estimate.impact.shape
    if marked.shape != (n, rank):
        raise InputError(f"the zeros mask has shape {marked.shape}, but B has {(n, rank)}")
    imposed = estimator.zero_pattern(n)
    check_zeros(as_mask(np.pad(marked, ((0, 0), (0, n - rank))) | imposed) or (), n)
    if not (tested := marked & ~imposed[:, :rank]).any():
        raise InputError("the mask marks no impact that the method left free")
    return tested


@eqx.filter_custom_jvp
def _without_gradient(tree: Tree) -> Tree:
    return tree


@_without_gradient.def_jvp
def _refuse(primals: tuple, tangents: tuple) -> NoReturn:
    raise InputError(
        "this statistic has no derivative. To report it beside a gradient, pass its arguments "
        "through jax.lax.stop_gradient"
    )
