"""The reduced form: least squares, lag choice and simulation."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float

from jsvar.core.arrays import Scalar, Series, Square, as_float, require_choice, require_count
from jsvar.errors import InputError

Slopes = Float[Array, "lag variable variable"]
Coefficients = Float[Array, "regressor variable"]

TRENDS = {"n": (), "c": ("const",), "ct": ("const", "trend"), "ctt": ("const", "trend", "trend2")}


class VAR(eqx.Module):
    """A fitted VAR. The regressors are the trend terms, the exogenous series, then the lags."""

    series: Float[Array, "row variable"]
    deterministic: Float[Array, "time term"]
    coefficients: Coefficients
    residuals: Series

    @property
    def nobs(self) -> int:
        return self.residuals.shape[-2]

    @property
    def lags(self) -> int:
        return self.series.shape[-2] - self.nobs

    @property
    def regressors(self) -> Float[Array, "time regressor"]:
        return regressors(self.series, self.deterministic)

    @property
    def slopes(self) -> Slopes:
        """`slopes[l, i, j]` is the effect on variable i of variable j, l + 1 periods earlier."""
        return slopes_of(self.coefficients, self.lags)

    @property
    def covariance(self) -> Square:
        return covariance(self.residuals)

    def with_coefficients(self, coefficients: Coefficients) -> "VAR":
        """The same data under other coefficients, with the residuals that they leave."""
        # From the residuals, not the series, which in a fixed design hold only the regressors.
        residuals = self.residuals - self.regressors @ (coefficients - self.coefficients)
        return VAR(self.series, self.deterministic, coefficients, residuals)

    def rebuild(self, innovations: Series) -> Float[Array, "row variable"]:
        """The series that these innovations generate from the observed presample."""
        drift = self.deterministic @ self.coefficients[: self.deterministic.shape[1]]
        presample = self.series[: self.lags]
        return jnp.concatenate([presample, propagate(self.slopes, presample, drift + innovations)])


def fit_var(
    series: Float[Array, "row variable"],
    lags: int,
    trend: str = "c",
    exog: Float[Array, "row exog"] | None = None,
) -> VAR:
    """Fit a VAR by least squares. `exog` has one row per row of `series`."""
    series = as_float(series)
    return least_squares(series, deterministic_terms(series, lags, trend, exog))


def deterministic_terms(
    series: Float[Array, "row variable"],
    lags: int,
    trend: str,
    exog: Float[Array, "row exog"] | None,
) -> Float[Array, "time term"]:
    """Trend terms and exogenous series after the presample. The trend is 1 in the first row."""
    require_choice("trend", trend, TRENDS)
    require_count("lags", lags, least=0)
    if series.ndim != 2:
        raise InputError(f"the series must be a time × variable matrix, got shape {series.shape}")
    rows, n = series.shape
    terms = jnp.asarray(np.arange(1.0, rows + 1)[:, None] ** np.arange(len(TRENDS[trend])))
    if exog is not None:
        if len(exog) != rows:
            raise InputError(f"exog has {len(exog)} rows but the series have {rows}")
        terms = jnp.column_stack([terms, jnp.asarray(exog)])
    needed = rows_needed(n, lags, terms.shape[1])
    if rows < needed:
        raise InputError(
            f"too few rows for {lags} lags: {n} variables need at least {needed} rows, "
            f"and the data have {rows}"
        )
    return terms[lags:].astype(series.dtype)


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
    series: Float[Array, "row variable"], deterministic: Float[Array, "time term"]
) -> VAR:
    design = regressors(series, deterministic)
    coefficients, residuals = regress(series[len(series) - len(design) :], design)
    return VAR(series, deterministic, coefficients, residuals)


def regress(targets: Series, design: Float[Array, "time regressor"]) -> tuple[Coefficients, Series]:
    """Least squares by QR: the normal equations lose too many digits on trending data."""
    k = design.shape[1]
    if k == 0:
        return jnp.zeros((0, targets.shape[1]), targets.dtype), targets
    factor = jnp.linalg.qr(jnp.concatenate([design, targets], axis=1), mode="r")
    coefficients = solve_triangular(factor[:k, :k], factor[:k, k:])
    return coefficients, targets - design @ coefficients


def orthonormal(
    design: Float[Array, "time regressor"],
) -> tuple[Float[Array, "time regressor"], Float[Array, "regressor regressor"]]:
    """Uncorrelated regressors of unit size, and the matrix that makes them from `design`."""
    nobs, k = design.shape
    if k == 0:
        return design, jnp.zeros((0, 0), design.dtype)
    basis, factor = jnp.linalg.qr(design)
    return basis * nobs**0.5, solve_triangular(factor, jnp.eye(k, dtype=design.dtype)) * nobs**0.5


def slopes_of(coefficients: Coefficients, lags: int) -> Slopes:
    k, n = coefficients.shape
    return coefficients[k - lags * n :].reshape(lags, n, n).transpose(0, 2, 1)


def covariance(residuals: Series) -> Square:
    """Second moments about zero, with divisor T."""
    return residuals.T @ residuals / len(residuals)


def whiten(residuals: Series) -> tuple[Series, Square]:
    """Residuals of identity covariance, and the lower Cholesky factor that was taken out."""
    root = jnp.linalg.cholesky(covariance(residuals))
    return solve_triangular(root, residuals.T, lower=True).T, root


def propagate(
    slopes: Slopes, presample: Float[Array, "lag variable ..."], inputs: Float[Array, "time ..."]
) -> Float[Array, "time variable ..."]:
    """Run `y_t = Σ_l A_l y_{t−l} + input_t`. Trailing axes are separate paths."""
    lags, n, _ = slopes.shape
    if lags == 0:
        return inputs
    paths = inputs.shape[2:]
    stacked = jnp.concatenate(list(slopes[::-1]), axis=1).reshape(n, lags * n, *[1] * len(paths))

    def advance(past: Array, now: Array) -> tuple[Array, Array]:
        # A product and a sum, not a matrix product, so that the CPU compiles one tight loop.
        now = now + (stacked * past).sum(axis=1)
        return jnp.concatenate([past[n:], now]), now

    return jax.lax.scan(advance, presample.reshape(lags * n, *paths), inputs)[1]


def companion(slopes: Slopes) -> Float[Array, "state state"]:
    lags, n, _ = slopes.shape
    top = slopes.transpose(1, 0, 2).reshape(n, lags * n)
    return jnp.concatenate([top, jnp.eye((lags - 1) * n, lags * n, dtype=slopes.dtype)])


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
) -> dict[str, Float[Array, " order"]]:
    """AIC, BIC and HQ for 0 to `max_lags` lags, all on the sample that the longest leaves."""
    series = as_float(series)
    deterministic = deterministic_terms(series, max_lags, trend, exog)
    (nobs, terms), n = deterministic.shape, series.shape[1]
    # The models are nested, so one factorisation holds every residual covariance.
    joint = jnp.concatenate([regressors(series, deterministic), series[max_lags:]], axis=1)
    loadings = jnp.linalg.qr(joint, mode="r")[:, -n:]
    used = terms + n * np.arange(max_lags + 1)
    unexplained = np.arange(len(loadings)) >= used[:, None]
    fit = jnp.linalg.slogdet(jnp.einsum("lk,ki,kj->lij", unexplained, loadings, loadings) / nobs)[1]
    penalties = {"aic": 2.0, "bic": np.log(nobs), "hq": 2 * np.log(np.log(nobs))}
    return {name: fit + penalty * n * used / nobs for name, penalty in penalties.items()}
