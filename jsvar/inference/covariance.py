"""One mechanism for every standard error: estimating equations, differentiated.

A covariance is held as deviations: rows of changes to the model whose outer products sum to
it. The delta method is then one forward derivative per row, and the result is never indefinite.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from jsvar.core.arrays import Square, cast, frozen, require_choice, varying
from jsvar.core.equations import Parameters, Sample, Stage, contributions, newey_west, weigh
from jsvar.core.linalg import cholesky, inverse
from jsvar.core.responses import Impact
from jsvar.core.var import VAR, Slopes, covariance, slopes_of
from jsvar.estimators.base import Estimate, Estimator
from jsvar.estimators.contract.tracing import compiled, held_unless
from jsvar.inference.model import Model, all_columns

KINDS = ("sandwich", "hac", "model")
Result = TypeVar("Result")
Rows = Float[Array, "row parameter"]

# The deviation given to a direction in which the equations are flat.
UNBOUNDED = 1e6


class Errors(NamedTuple):
    """Standard errors, shaped as the estimate's impact and the VAR's slopes."""

    impact: Impact
    slopes: Slopes


def standard_errors(
    estimator: Estimator, var: VAR, estimate: Estimate, kind: str = "sandwich"
) -> Errors:
    """The errors of what `estimator.identify` returned, as a differentiable pure function.

    "sandwich" carries every estimation step and allows common volatility. "hac" also allows
    serial correlation of the scores. "model" is the formula of the method's own paper.
    """
    return _compiled(_errors, estimator, var, estimate, kind)


def deviations(
    estimator: Estimator,
    var: VAR,
    estimate: Estimate,
    kind: str = "sandwich",
    compress: bool = True,
) -> Model:
    """The sampling covariance of `model_of(var, estimate)`; each leaf gains a leading row axis.

    Compressed rows are fewer, but have no derivative.
    """
    return _compiled(_deviations if compress else _influence, estimator, var, estimate, kind)


def influence(estimator: Estimator, var: VAR, estimate: Estimate) -> Model:
    """The sandwich's deviations with a row for each residual, then one for flat directions."""
    return deviations(estimator, var, estimate, compress=False)


def carry(function: Callable[[Model], PyTree], model: Model, rows: Model) -> tuple[PyTree, PyTree]:
    """A function of the model, and its deviations by the delta method."""
    value, linear = jax.linearize(function, model)
    return value, jax.lax.map(linear, rows)


def delta_errors(function: Callable[[Model], PyTree], model: Model, rows: Model) -> PyTree:
    return jax.tree.map(_spread, carry(function, model, rows)[1])


def angle_errors(model: Model, rows: Model) -> Square:
    """The standard error, in radians, of the turn between each pair of shocks."""
    turn = inverse(model.impact) @ rows.impact
    return jnp.sqrt((((turn - turn.mT) / 2) ** 2).sum(axis=0))


def _compiled(
    function: Callable[..., Result], estimator: Estimator, var: VAR, estimate: Estimate, kind: str
) -> Result:
    require_choice("covariance", kind, KINDS)
    estimator.check_sample(var.nobs, var.residuals.shape[1], var.weights)
    stamp = estimator.stamp(var.residuals, var.weights)
    return compiled(stamp, function, cast(estimator, var.residuals.dtype), var, estimate, kind)


def _errors(estimator: Estimator, var: VAR, estimate: Estimate, kind: str) -> Errors:
    inputs = held_unless(jnp.isfinite(estimate.frame).all(), (estimator, var, estimate))
    # Compressed rows would have no derivative, since some of their columns are zero.
    rows = _deviations(*inputs, kind, compress=False)
    return Errors(_spread(rows.impact[..., : estimate.impact.shape[1]]), _spread(rows.slopes))


def _influence(estimator: Estimator, var: VAR, estimate: Estimate, kind: str) -> Model:
    return _deviations(estimator, var, estimate, kind, compress=False)


def _deviations(
    estimator: Estimator, var: VAR, estimate: Estimate, kind: str, compress: bool = True
) -> Model:
    n = var.residuals.shape[1]
    sample = Sample.of(var, keep_zeros=bool(estimator.zero_pattern(n).any()))
    point = sample.parameters(estimate.frame, estimate.shape)
    own = estimator.model_factor(sample, point) if kind == "model" else None
    if own is None:
        rows = _sandwich_rows(estimator, sample, point, kind == "hac", compress)
    else:
        rows = _model_rows(own, sample, point)
        if estimator.model_knows_covariance:
            rows = jnp.vstack([rows, _covariance_rows(sample, point, compress)])
    change, moments = jax.vmap(point.unflatten)(rows[:, : -n * n]), rows[:, -n * n :]
    return Model(
        slopes_of(sample.coefficient_change(change.shift), var.lags),
        all_columns(sample.scale @ change.impact, estimate.selection),
        sample.scale @ moments.reshape(-1, n, n) @ sample.scale.T,
        change.shape,
    )


def _spread(rows: Float[Array, "row ..."]) -> Float[Array, "..."]:
    variance = (rows**2).sum(axis=0)
    # A restricted entry has no error, and the root no slope there.
    return jnp.where(variance == 0, 0, jnp.sqrt(jnp.where(variance == 0, 1, variance)))


def _compressed(rows: Rows) -> Rows:
    return jnp.linalg.qr(rows, mode="r") if len(rows) > 2 * rows.shape[1] else rows


def _sandwich_rows(
    estimator: Estimator, sample: Sample, point: Parameters, hac: bool, compress: bool
) -> Rows:
    """Each observation's influence on the parameters, then on the residual covariance."""
    residuals, weights, nobs = sample.residuals, sample.weights, len(sample.residuals)
    outer = lambda left: (left[:, :, None] * residuals[:, None, :]).reshape(nobs, -1)
    # Least squares comes first, and its regressors are orthonormal.
    influence = weigh(outer(sample.basis), weights)
    influence = jnp.pad(influence, ((0, 0), (0, point.impact.size + point.shape.size)))
    unbounded = jnp.zeros_like(influence[0])
    for stage in estimator.stages(sample, point):
        influence, flat = _after(stage, point, influence)
        unbounded = unbounded.at[stage.free].add(flat)
    terms = jnp.concatenate([influence, contributions(outer(residuals), weights)], axis=1)
    rows = newey_west(terms, None, weights) / sample.count**0.5 if hac else terms / nobs
    rows = _compressed(rows) if compress else rows
    return jnp.vstack([rows, jnp.pad(unbounded, (0, point.impact.size))])


def _after(stage: Stage, point: Parameters, influence: Rows) -> tuple[Rows, Array]:
    """The influence once this stage has set its parameters, and the directions that it cannot."""
    values, pull = jax.vjp(lambda flat: stage.equations(point.unflatten(flat)), point.flat())
    (jacobian,) = jax.lax.map(pull, varying(jnp.eye(len(values), dtype=values.dtype), values))
    effects = stage.contributions + influence @ (jacobian * ~stage.free).T
    own = jacobian[:, stage.free]
    left, sizes, right = jnp.linalg.svd(frozen(own))
    flat = sizes < jnp.finfo(sizes.dtype).eps ** 0.6
    # The axes are held still, as they have no derivative where two sizes are equal.
    core = jnp.where(
        flat | flat[:, None], np.eye(len(own), dtype=own.dtype), left.T @ own @ right.T
    )
    solved = -effects @ ((left * ~flat) @ inverse(core).T @ right)
    return influence.at[:, stage.free].set(solved), UNBOUNDED * flat @ right


def _model_rows(own: Rows, sample: Sample, point: Parameters) -> Rows:
    """The method's own rows, beside those of least squares where it leaves the VAR alone."""
    own = jnp.clip(jnp.nan_to_num(own, nan=UNBOUNDED), -UNBOUNDED, UNBOUNDED)
    k = sample.basis.shape[1]
    root = cholesky(covariance(sample.residuals, sample.weights) / sample.count)
    shifts = jnp.kron(np.eye(k, dtype=root.dtype), root.T) * ~own[:, : point.shift.size].any()
    rows = jnp.vstack([own, jnp.pad(shifts, ((0, 0), (0, own.shape[1] - point.shift.size)))])
    return jnp.pad(rows, ((0, 0), (0, root.size)))


def _covariance_rows(sample: Sample, point: Parameters, compress: bool) -> Rows:
    """The residual covariance's own error, which moves B = LQ through L and leaves Q."""
    (nobs, n), weights = sample.residuals.shape, sample.weights
    products = (sample.residuals[:, :, None] * sample.residuals[:, None, :]).reshape(nobs, -1)
    rows = contributions(products, weights) / nobs
    rows = _compressed(rows) if compress else rows
    moments, still = covariance(sample.residuals, weights), jax.tree.map(jnp.zeros_like, point)
    rotation = inverse(cholesky(moments)) @ point.impact

    def moved(change: Float[Array, " entry"]) -> Float[Array, " parameter"]:
        root = jax.jvp(cholesky, (moments,), (change.reshape(n, n),))[1]
        return jnp.concatenate([still._replace(impact=root @ rotation).flat(), change])

    return jax.vmap(moved)(rows)
