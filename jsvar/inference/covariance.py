"""One mechanism for every standard error: estimating equations, differentiated.

A covariance is held as deviations: rows of changes to the model whose outer products sum to
it. The delta method is then one forward derivative per row, and the result is never indefinite.
"""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from jsvar.core.arrays import Square, cast, require_choice
from jsvar.core.equations import Parameters, Sample, Stage, contributions, newey_west, weigh
from jsvar.core.var import VAR, covariance, slopes_of
from jsvar.estimators.base import Estimate, Estimator
from jsvar.inference.model import Model, all_columns

KINDS = ("sandwich", "hac", "model")
Rows = Float[Array, "row parameter"]

# The deviation given to a direction in which the equations are flat.
UNBOUNDED = 1e6


@eqx.filter_jit
def deviations(estimator: Estimator, var: VAR, estimate: Estimate, kind: str = "sandwich") -> Model:
    """The sampling covariance of `model_of(var, estimate)`; each leaf gains a leading row axis.

    "sandwich" carries every estimation step and allows common volatility. "hac" also allows
    serial correlation of the scores. "model" is the formula of the method's own paper.
    """
    require_choice("covariance", kind, KINDS)
    estimator, n = cast(estimator, var.residuals.dtype), var.residuals.shape[1]
    estimator.check_sample(var.nobs, n, var.weights)
    sample = Sample.of(var, keep_zeros=bool(estimator.zero_pattern(n).any()))
    point = sample.parameters(estimate.frame, estimate.shape)
    own = estimator.model_factor(sample, point) if kind == "model" else None
    if own is not None:
        rows = _model_rows(own, sample, point)
        moments = jnp.zeros((len(rows), n, n), rows.dtype)
    else:
        rows = _sandwich_rows(estimator, sample, point, kind == "hac")
        rows, moments = rows[:, : -n * n], rows[:, -n * n :].reshape(-1, n, n)
    change = jax.vmap(point.unflatten)(rows)
    return Model(
        jax.vmap(lambda shift: slopes_of(sample.coefficient_change(shift), var.lags))(change.shift),
        all_columns(sample.scale @ change.impact, estimate.selection),
        sample.scale @ moments @ sample.scale.T,
        change.shape,
    )


def carry(function: Callable[[Model], PyTree], model: Model, rows: Model) -> tuple[PyTree, PyTree]:
    """A function of the model, and its deviations by the delta method."""
    value, linear = jax.linearize(function, model)
    return value, jax.lax.map(linear, rows)


def standard_errors(function: Callable[[Model], PyTree], model: Model, rows: Model) -> PyTree:
    return jax.tree.map(lambda x: jnp.sqrt((x**2).sum(axis=0)), carry(function, model, rows)[1])


def angle_errors(model: Model, rows: Model) -> Square:
    """The standard error, in radians, of the turn between each pair of shocks."""
    turn = jnp.linalg.inv(model.impact) @ rows.impact
    return jnp.sqrt((((turn - turn.mT) / 2) ** 2).sum(axis=0))


def _sandwich_rows(estimator: Estimator, sample: Sample, point: Parameters, hac: bool) -> Rows:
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
    if len(rows) > 2 * rows.shape[1]:
        rows = jnp.linalg.qr(rows, mode="r")
    return jnp.vstack([rows, jnp.pad(unbounded, (0, point.impact.size))])


def _after(stage: Stage, point: Parameters, influence: Rows) -> tuple[Rows, Array]:
    """The influence once this stage has set its parameters, and the directions that it cannot."""
    values, pull = jax.vjp(lambda flat: stage.equations(point.unflatten(flat)), point.flat())
    (jacobian,) = jax.lax.map(pull, jnp.eye(len(values), dtype=values.dtype))
    effects = stage.contributions + influence @ (jacobian * ~stage.free).T
    left, sizes, right = jnp.linalg.svd(jacobian[:, stage.free])
    flat = sizes < jnp.finfo(sizes.dtype).eps ** 0.6
    solved = -(effects @ left) / jnp.where(flat, jnp.inf, sizes) @ right
    return influence.at[:, stage.free].set(solved), UNBOUNDED * flat @ right


def _model_rows(own: Rows, sample: Sample, point: Parameters) -> Rows:
    """The method's own rows, beside those of least squares where it leaves the VAR alone."""
    own = jnp.clip(jnp.nan_to_num(own, nan=UNBOUNDED), -UNBOUNDED, UNBOUNDED)
    k = sample.basis.shape[1]
    root = jnp.linalg.cholesky(covariance(sample.residuals, sample.weights) / sample.count)
    shifts = jnp.kron(np.eye(k, dtype=root.dtype), root.T) * ~own[:, : point.shift.size].any()
    return jnp.vstack([own, jnp.pad(shifts, ((0, 0), (0, own.shape[1] - point.shift.size)))])
