"""The reduced form: least squares, lag choice and simulation."""

from collections.abc import Sequence
from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Bool, Float, Int

from jsvar.core.arrays import (
    Scalar,
    Series,
    Square,
    as_float,
    contained,
    frozen,
    full_precision,
    namespace,
    product,
    require_choice,
    require_count,
    varying,
)
from jsvar.core.linalg import cholesky_and_inverse
from jsvar.core.weights import Weights, checked_weights, effective_count, moment_factor, shares
from jsvar.errors import InputError

Slopes = Float[Array, "lag variable variable"]
Coefficients = Float[Array, "regressor variable"]
Design = Float[Array, "time regressor"]
Mask = Bool[Array, " regressor"] | None

TRENDS = {"n": (), "c": ("const",), "ct": ("const", "trend"), "ctt": ("const", "trend", "trend2")}


class VAR(eqx.Module):
    """A fitted VAR. The regressors are the trend terms, the exogenous series, then the lags.

    A residual of weight zero is reported, but counts in nothing. Where `mask` is false the
    coefficients are exactly zero.
    """

    series: Float[Array, "row variable"]
    deterministic: Float[Array, "time term"]
    coefficients: Coefficients
    residuals: Series
    weights: Weights = None
    mask: Mask = None

    @property
    def nobs(self) -> int:
        return self.residuals.shape[-2]

    @property
    def lags(self) -> int:
        return self.series.shape[-2] - self.nobs

    @property
    def terms(self) -> int:
        return self.deterministic.shape[-1]

    @property
    def count(self) -> Scalar | int:
        """The effective number of observations."""
        return effective_count(self.weights, self.nobs)

    @property
    def used(self) -> Int[Array, ""] | int:
        """The number of regressors that the mask leaves in each equation."""
        return self.coefficients.shape[-2] if self.mask is None else self.mask.sum(axis=-1)

    @property
    def regressors(self) -> Float[Array, "time regressor"]:
        return regressors(self.series, self.deterministic)

    @property
    def slopes(self) -> Slopes:
        """`slopes[l, i, j]` is the effect on variable i of variable j, l + 1 periods earlier."""
        return slopes_of(self.coefficients, self.lags)

    @property
    def covariance(self) -> Square:
        return covariance(self.residuals, self.weights)

    def with_coefficients(self, coefficients: Coefficients) -> "VAR":
        """The same data under other coefficients, with the residuals that they leave."""
        if self.mask is not None:
            coefficients = jnp.where(self.mask[:, None], coefficients, 0)
        # From the residuals, not the series, which in a fixed design hold only the regressors.
        residuals = self.residuals - product(self.regressors, coefficients - self.coefficients)
        return replace(self, coefficients=coefficients, residuals=residuals)

    def rebuild(self, innovations: Series) -> Float[Array, "row variable"]:
        """The series that these innovations generate from the observed presample."""
        drift = product(self.deterministic, self.coefficients[: self.terms])
        presample = self.series[: self.lags]
        return jnp.concatenate([presample, propagate(self.slopes, presample, drift + innovations)])


def fit_var(
    series: Float[Array, "row variable"],
    lags: int | Sequence[int],
    trend: str = "c",
    exog: Float[Array, "row exog"] | None = None,
    weights: Float[Array, " row"] | None = None,
) -> VAR:
    """Fit a VAR by least squares. `exog` has one row per row of `series`.

    `lags` is an order, or the lags to use, such as `[1, 2, 12]`. `weights` are relative, with one
    per residual or per row of `series`. A weight of zero acts as a dummy for that date.
    """
    model = jax.tree.map(jnp.asarray, specify(series, lags, trend, exog, weights))
    return least_squares(model.series, model.deterministic, model.weights, model.mask)


def specify(
    series: Float[Array, "row variable"],
    lags: int | Sequence[int],
    trend: str = "c",
    exog: Float[Array, "row exog"] | None = None,
    weights: Float[Array, " row"] | None = None,
) -> VAR:
    """The checked model before it is fitted, with coefficients of zero. It compiles nothing.

    The trend is 1 in the first row of the series.
    """
    require_choice("trend", trend, TRENDS)
    chosen, xp = chosen_lags(lags), namespace(series, exog)
    series = xp.asarray(series)
    floating = jnp.issubdtype(series.dtype, jnp.floating)
    dtype = jax.dtypes.canonicalize_dtype(series.dtype if floating else float)
    if series.ndim != 2:
        raise InputError(f"the series must be a time × variable matrix, got shape {series.shape}")
    (rows, n), order = series.shape, chosen[-1] if chosen else 0
    terms = np.arange(1.0, rows + 1)[:, None] ** np.arange(len(TRENDS[trend]))
    if exog is not None:
        if len(exog) != rows:
            raise InputError(f"exog has {len(exog)} rows but the series have {rows}")
        terms = xp.column_stack([terms, xp.asarray(exog)])
    least = rows_needed(n, len(chosen), terms.shape[1]) - len(chosen)
    if rows < order + least:
        raise InputError(
            f"too few rows for {order} lags: {n} variables need at least {order + least} rows, "
            f"and the data have {rows}"
        )
    mask = np.r_[[True] * terms.shape[1], np.isin(np.arange(order) + 1, chosen).repeat(n)] > 0
    series = series.astype(dtype)
    return VAR(
        series,
        xp.asarray(terms[order:], dtype),
        xp.zeros((len(mask), n), dtype),
        series[order:],
        checked_weights(weights, rows - order, least, dtype, presample=order),
        None if mask.all() else xp.asarray(mask),
    )


def chosen_lags(lags: int | Sequence[int]) -> Sequence[int]:
    """The lags of an order or of a list, ascending."""
    if not (isinstance(lags, list | tuple | range) or getattr(lags, "ndim", 0) == 1):
        return range(1, require_count("lags", lags, least=0) + 1)
    listed = lags if isinstance(lags, list | tuple | range) else np.asarray(lags).tolist()
    chosen = sorted(require_count("each lag", lag) for lag in listed)
    if len(set(chosen)) < len(chosen):
        raise InputError(f"a lag is repeated in {chosen}")
    return chosen


def rows_needed(variables: int, lags: int, terms: int) -> int:
    """The presample, the regressors, and enough left over for a covariance of full rank."""
    return lags + terms + variables * lags + variables + 1


def regressors(
    series: Float[Array, "row variable"], deterministic: Float[Array, "time term"]
) -> Float[Array, "time regressor"]:
    nobs = len(deterministic)
    lags = len(series) - nobs
    rows = lags + np.arange(nobs)[:, None] - np.arange(1, lags + 1)
    return jnp.concatenate([deterministic, series[rows].reshape(nobs, -1)], axis=1)


def least_squares(
    series: Float[Array, "row variable"],
    deterministic: Float[Array, "time term"],
    weights: Weights = None,
    mask: Mask = None,
) -> VAR:
    design = regressors(series, deterministic)
    coefficients, residuals = regress(series[len(series) - len(design) :], design, weights, mask)
    return VAR(series, deterministic, coefficients, residuals, weights, mask)


@contained
@full_precision
def regress(
    targets: Series, design: Design, weights: Weights = None, mask: Mask = None
) -> tuple[Coefficients, Series]:
    """Least squares by QR: the normal equations lose too many digits on trending data."""
    k, n = design.shape[1], targets.shape[1]
    if k == 0:
        return jnp.zeros((0, n), targets.dtype), targets
    kept = None if mask is None else jnp.pad(mask, (0, n), constant_values=True)
    factor = _factor(jnp.concatenate([design, targets], axis=1), weights, kept)
    # Collinear regressors would give huge coefficients, and residuals that are rounding alone.
    own = frozen(factor[:k, :k])
    distinct = jnp.abs(jnp.diag(own)) > 16 * jnp.finfo(own.dtype).eps * jnp.abs(own).max(axis=0)
    coefficients = solve_triangular(factor[:k, :k], factor[:k, k:])
    coefficients = jnp.where(distinct.all(), coefficients, jnp.nan)
    if mask is not None:
        coefficients = jnp.where(mask[:, None], coefficients, 0)
    return coefficients, targets - design @ coefficients


@full_precision
def orthonormal(
    design: Design, weights: Weights = None, mask: Mask = None
) -> tuple[Design, Float[Array, "regressor regressor"]]:
    """Uncorrelated regressors of unit size, and the matrix that makes them from `design`.

    Masked regressors become zero, as do their rows and columns of the matrix.
    """
    k = design.shape[1]
    if k == 0:
        return design, jnp.zeros((0, 0), design.dtype)
    transform = solve_triangular(_factor(design, weights, mask), jnp.eye(k, dtype=design.dtype))
    if mask is not None:
        transform = jnp.where(mask & mask[:, None], transform, 0)
    return design @ transform, transform


def _factor(columns: Design, weights: Weights, mask: Mask) -> Square:
    """R with R′R the weighted second moments. A masked column is one apart from all others."""
    share = shares(weights, len(columns), columns.dtype)
    if mask is not None:
        columns = jnp.vstack([jnp.where(mask, columns, 0), jnp.diag(~mask).astype(columns.dtype)])
        share = jnp.pad(share, (0, len(mask)), constant_values=1)
    return moment_factor(columns, share)


def slopes_of(coefficients: Coefficients, lags: int) -> Slopes:
    *batch, k, n = coefficients.shape
    return coefficients[..., k - lags * n :, :].reshape(*batch, lags, n, n).swapaxes(-1, -2)


@full_precision
def covariance(residuals: Series, weights: Weights = None) -> Square:
    """Second moments about zero, with divisor T."""
    if weights is None:
        return residuals.mT @ residuals / residuals.shape[-2]
    share = weights / weights.sum(axis=-1, keepdims=True)
    moments = (residuals * share[..., None]).mT @ residuals
    return (moments + moments.mT) / 2


@contained
def whiten(residuals: Series, weights: Weights = None) -> tuple[Series, Square]:
    """Residuals of identity covariance, and the lower Cholesky factor that was taken out."""
    root, inverted = cholesky_and_inverse(covariance(as_float(residuals), weights))
    return product(residuals, inverted.T), root


def propagate(
    slopes: Slopes,
    presample: Float[Array, "lag variable ..."] | None,
    inputs: Float[Array, "time ..."],
) -> Float[Array, "time variable ..."]:
    """Run `y_t = Σ_l A_l y_{t−l} + input_t`, by default from rest. Trailing axes are paths."""
    lags, n, _ = slopes.shape
    if lags == 0:
        return inputs
    paths = inputs.shape[2:]
    effects = slopes.transpose(2, 0, 1).reshape(n, lags * n, *[1] * len(paths))

    def advance(pending: Array, now: Array) -> tuple[Array, Array]:
        # What is due in each coming period is carried along. No product is long, and none is a
        # matrix product, so that a CPU compiles one tight loop.
        now = now + pending[:n]
        later = jnp.pad(pending[n:], [(0, n)] + [(0, 0)] * len(paths))
        return later + sum(effects[j] * now[j] for j in range(n)), now

    due = jnp.zeros((lags, *inputs.shape[1:]), jnp.result_type(slopes, inputs))
    if presample is not None:
        lag = np.arange(lags)[:, None] + np.arange(lags)
        reaching = jnp.where((lag < lags)[:, :, None, None], slopes[lag % lags], 0)
        due += jnp.einsum("dmij,mj...->di...", reaching, presample[::-1], precision="highest")
    return jax.lax.scan(advance, varying(due.reshape(lags * n, *paths), slopes, inputs), inputs)[1]


def companion(slopes: Slopes) -> Float[Array, "state state"]:
    lags, n, _ = slopes.shape
    top = slopes.transpose(1, 0, 2).reshape(n, lags * n)
    return jnp.concatenate([top, jnp.eye((lags - 1) * n, lags * n, dtype=slopes.dtype)])


@full_precision
def spectral_radius(slopes: Slopes) -> Scalar:
    """The largest root's modulus to about 1e-4, from the growth of the companion's powers.

    Unlike an eigenvalue routine this runs on every backend.
    """
    if len(slopes) == 0:
        return jnp.zeros((), slopes.dtype)
    tiny = jnp.finfo(slopes.dtype).tiny

    def square(power: Array, _: None) -> tuple[Array, Array]:
        size = jnp.abs(power).max() + tiny
        return (power / size) @ (power / size), jnp.log(size)

    logs = jax.lax.scan(square, companion(slopes), length=18)[1]
    return jnp.exp(logs @ jnp.asarray(0.5 ** np.arange(18), slopes.dtype))


def information_criteria(
    series: Float[Array, "row variable"],
    max_lags: int,
    trend: str = "c",
    exog: Float[Array, "row exog"] | None = None,
    weights: Float[Array, " row"] | None = None,
) -> dict[str, Float[Array, " order"]]:
    """AIC, BIC and HQ for 0 to `max_lags` lags, all on the sample that the longest leaves."""
    max_lags = require_count("lags", max_lags, least=0)
    return criteria_by_order(specify(series, max_lags, trend, exog, weights))


@full_precision
def criteria_by_order(var: VAR) -> dict[str, Float[Array, " order"]]:
    """The criteria of each order up to that of a model, which need not be fitted."""
    n, count = var.series.shape[1], var.count
    # The models are nested, so one factorisation holds every residual covariance.
    joint = jnp.concatenate([var.regressors, var.series[var.lags :]], axis=1)
    kept = None if var.mask is None else jnp.pad(var.mask, (0, n), constant_values=True)
    loadings = _factor(joint, var.weights, kept)[:, -n:]
    unexplained = np.arange(len(loadings)) >= var.terms + n * np.arange(var.lags + 1)[:, None]
    used = (~unexplained if kept is None else ~unexplained & kept).sum(axis=1).astype(joint.dtype)
    fit = jnp.linalg.slogdet(jnp.einsum("lk,ki,kj->lij", unexplained, loadings, loadings))[1]
    penalties: dict[str, Array | float]
    penalties = {"aic": 2.0, "bic": jnp.log(count), "hq": 2 * jnp.log(jnp.log(count))}
    return {name: fit + penalty * n * used / count for name, penalty in penalties.items()}
