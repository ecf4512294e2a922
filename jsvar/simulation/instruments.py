"""An external instrument for a simulated sample."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jsvar.core.arrays import numeric, product, require, require_count
from jsvar.errors import InputError
from jsvar.simulation.design import Simulated


def instrument(
    sample: Simulated,
    loadings: ArrayLike = 1.0,
    noise: float = 1.0,
    observed: float = 1.0,
    lags: int | None = None,
) -> Float[Array, "time ..."]:
    """`shocks @ loadings` plus Gaussian noise, with one row per residual.

    The noise is seeded by the sample, so that `lambda sample: Proxy(instrument(sample))` is an
    estimator for `monte_carlo`.

    Args:
        loadings: On the first shocks: a number, a vector, or a shock × instrument matrix.
        noise: Its standard deviation.
        observed: The share of periods, the last ones, that have the instrument. The rest are NaN.
        lags: Those of the VAR that will be fitted, if not the design's.
    """
    shocks, given = sample.shocks, jnp.atleast_1d(jnp.asarray(numeric(loadings)))
    if given.ndim > 2 or len(given) > shocks.shape[1]:
        raise InputError(f"loadings need at most {shocks.shape[1]} rows, got shape {given.shape}")
    require(lambda x: 0 < x <= 1, "observed must be a share above zero", observed)
    first = jax.lax.stop_gradient(shocks[:2, 0]).astype(jnp.float32)
    key = jax.random.wrap_key_data(first.view(jnp.uint32), impl="threefry2x32")
    values = product(shocks[:, : len(given)], given.reshape(len(given), -1).astype(shocks.dtype))
    values += noise * jax.random.normal(key, values.shape, jnp.float32)
    late = jnp.arange(len(values))[:, None] >= (1 - observed) * len(values) - 1e-3
    extra = len(sample.series) - len(values)
    values = jnp.pad(
        jnp.where(late, values, jnp.nan), ((extra, 0), (0, 0)), constant_values=jnp.nan
    )
    values = values[extra if lags is None else require_count("lags", lags, least=0) :]
    return values if given.ndim == 2 else values[:, 0]
