"""The VAR estimated again on the data that new innovations generate.

The normal equations take under half the time of QR. They are solved for the change in the
coefficients, on regressors from which the model's levels and trends have been taken, and so lose
few digits. A draw in which they would lose many is solved again by orthogonalisation.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.core.arrays import Series, choose, frozen, full_precision, varying
from jsvar.core.linalg import cholesky_and_inverse, solve_definite
from jsvar.core.var import VAR, Coefficients, propagate, regress
from jsvar.core.weights import Weights, shares

# Time is the inner axis, along which a CPU vectorises.
Table = Float[Array, "regressor time"]
# Longer blocks take fewer passes of a loop, but more arithmetic.
_BLOCK_ENTRIES = 36


class Refitter(eqx.Module):
    """Built once for a model, and called for each draw.

    With `fixed_design` the observed regressors stay, and the series are not rebuilt.
    """

    var: VAR
    fixed_design: bool = eqx.field(static=True)
    # Each regressor's fit on the deterministic terms before it: the loadings, and their path.
    loadings: Float[Array, "regressor term"]
    trends: Table
    # A block of periods, as a linear function of the periods before it and then of its own inputs.
    block: Float[Array, "entry source"]

    @full_precision
    def __init__(self, var: VAR, fixed_design: bool = False):
        self.var, self.fixed_design = var, fixed_design
        model = frozen(var)
        table = _table(model)
        share = shares(model.weights, var.nobs, table.dtype)
        made_of = _orthogonalised(_masked(model, table), share, var.terms)[1]
        self.loadings = jnp.eye(len(table), var.terms, dtype=table.dtype) - made_of
        self.trends = self.loadings @ model.deterministic.T
        self.block = _block(var)

    def __call__(self, innovations: Series, weights: Weights = None) -> VAR:
        """`weights` replace the model's for this draw."""
        var = self.var
        weights = var.weights if weights is None else weights
        series = var.series if self.fixed_design else self._rebuild(innovations)
        draw = VAR(series, var.deterministic, var.coefficients, innovations, weights, var.mask)
        if len(var.coefficients) == 0:
            return draw
        change, residuals = _correction(draw, self.loadings, self.trends)
        coefficients = var.coefficients + change
        return VAR(series, var.deterministic, coefficients, residuals, weights, var.mask)

    @full_precision
    def _rebuild(self, innovations: Series) -> Float[Array, "row variable"]:
        """`VAR.rebuild` by blocks: a pass of a loop costs far more than one period's arithmetic."""
        var, entries = self.var, len(self.block)
        inputs = (var.deterministic[:, :, None] * var.coefficients[: var.terms]).sum(axis=1)
        inputs, presample = inputs + innovations, var.series[: var.lags].ravel()
        if var.lags == 0:
            return inputs
        carried, fed = jnp.split(self.block.T, [presample.size])
        own = jnp.pad(inputs.ravel(), (0, -inputs.size % entries)).reshape(-1, entries) @ fed

        def advance(past: Array, own: Array) -> tuple[Array, Array]:
            now = own + (past[:, None] * carried).sum(axis=0)
            return now[entries - presample.size :], now

        path = jax.lax.scan(advance, varying(presample, own), own)[1]
        return jnp.append(presample, path.ravel()[: inputs.size]).reshape(var.series.shape)


@jax.custom_jvp
@full_precision
def _correction(draw: VAR, loadings: Array, trends: Table) -> tuple[Coefficients, Series]:
    """The regression of a VAR's residuals on its regressors."""
    table, k = _masked(draw, _table(draw) - trends), len(trends)
    share = shares(draw.weights, draw.nobs, table.dtype)
    joint = jnp.vstack([table, draw.residuals.T])
    moments = (joint if draw.weights is None else joint * share) @ joint.T
    gram = moments[:k, :k] if draw.mask is None else moments[:k, :k] + jnp.diag(~draw.mask)
    change, pivots = solve_definite(gram, moments[:k, k:])
    # A pivot is the part of a regressor that the earlier ones leave unexplained.
    accurate = (pivots > float(jnp.finfo(gram.dtype).eps) ** 0.375 * jnp.diag(gram)).all()

    def again(_: tuple) -> tuple[Array, Coefficients, Table]:
        rest, made_of = _orthogonalised(joint, share, k)
        return varying((jnp.array(True), -made_of[k:].T, rest[k:]), accurate)

    left = jnp.vstack([-change, jnp.eye(change.shape[1], dtype=change.dtype)]).T @ joint
    # Not a `cond`, which in a batch would take both branches even if no draw needed the second.
    _, change, left = jax.lax.while_loop(lambda state: ~state[0], again, (accurate, change, left))
    levels = (loadings[:, :, None] * change[:, None, :]).sum(axis=0)
    return change - jnp.pad(levels, ((0, k - draw.terms), (0, 0))), left.T


@_correction.defjvp
def _correction_jvp(primals: tuple, tangents: tuple) -> tuple[tuple, tuple]:
    by_qr = lambda draw: regress(draw.residuals, draw.regressors, draw.weights, draw.mask)
    return jax.jvp(by_qr, primals[:1], tangents[:1])


def _block(var: VAR) -> Float[Array, "entry source"]:
    n, lags = var.series.shape[1], var.lags
    periods = max(lags, _BLOCK_ENTRIES // n, 1)
    # Impulses shaped like the residuals: for nearly collinear variables, unit ones lose digits.
    factors = cholesky_and_inverse(frozen(var).covariance)
    root, inverted = choose(jnp.isfinite(factors[1]).all(), factors, (jnp.eye(n, dtype=bool),) * 2)
    sources = jnp.kron(np.eye(lags + periods, dtype=root.dtype), root).reshape(
        lags + periods, n, -1
    )
    paths = propagate(var.slopes, sources[:lags], sources[lags:])
    return (paths.reshape(-1, n) @ inverted).reshape(periods * n, -1)


def _table(var: VAR) -> Table:
    """The regressors, transposed."""
    if var.lags == 0:
        return var.deterministic.T
    series = var.series.T
    lagged = [series[:, first : first + var.nobs] for first in range(var.lags - 1, -1, -1)]
    return jnp.vstack([var.deterministic.T, *lagged])


def _masked(var: VAR, table: Table) -> Table:
    return table if var.mask is None else jnp.where(var.mask[:, None], table, 0)


def _orthogonalised(
    table: Table, share: Float[Array, " time"], steps: int
) -> tuple[Table, Float[Array, "regressor step"]]:
    """Take each of the first rows out of all later ones, by modified Gram–Schmidt.

    Returns what is left, and how much of each of those first rows is in it.
    """
    rows, nobs = table.shape
    share = jnp.pad(share, (0, steps))

    def clear(k: Array, rest: Array) -> Array:
        products = (rest * (rest[k] * share)).sum(axis=1)
        later = (np.arange(rows) > k) & (products[k] > 0)
        return rest - jnp.where(later, products / products[k], 0)[:, None] * rest[k]

    rest = jnp.hstack([table, jnp.eye(rows, steps, dtype=table.dtype)])
    if steps:
        rest = jax.lax.fori_loop(0, steps, clear, varying(rest, share))
    return rest[:, :nobs], rest[:, nobs:]
