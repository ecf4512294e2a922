"""A score test of a rotation whose size does not depend on how non-Gaussian the shocks are.

It follows Hoesch, Lee and Mesters (2024), and needs shocks that are independent.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jsvar.core.alignment import match
from jsvar.core.arrays import Scalar, Series, Shocks, Square, elementwise_derivatives
from jsvar.core.rotations import cayley, pairs, random_rotation, unskew
from jsvar.core.smoothing.scores import fit_scores
from jsvar.core.var import whiten
from jsvar.core.weights import Weights, effective_count, weighted_mean
from jsvar.inference.wald import quadratic_form

Rotations = Float[Array, "candidate n n"]

# Rounds of the search for the confidence set, each informed by those before it.
ROUNDS = 8
# The score test's share of a confidence set's error.
_SCORE_SHARE = 0.6


def standardise(residuals: Series, weights: Weights = None) -> Series:
    """Centred even where the VAR has no constant, because the scores ignore the mean."""
    return whiten(residuals - weighted_mean(residuals, weights), weights)[0]


def score_statistic(
    whitened: Series, rotation: Square, weights: Weights = None
) -> tuple[Scalar, Int[Array, ""]]:
    """The statistic for the shocks `whitened @ rotation`, and its χ² degrees of freedom.

    The moments are E[φ_i(e_i) e_j − φ_j(e_j) e_i], with φ the estimated density scores less
    their Gaussian part. Errors in φ and in the VAR's coefficients move them at second order
    only. Errors in the covariance move them at first order, which their variance carries.
    """
    shocks = whitened @ rotation
    low, high = pairs(len(rotation))
    _, score, slope = fit_scores(shocks, weights)
    mean, nobs = lambda x: weighted_mean(x, weights), effective_count(weights, len(shocks))
    moments = 2 * unskew(mean(score[:, :, None] * shocks[:, None])) * nobs**0.5
    information = mean(score**2)
    own = jnp.diag(jnp.sqrt(information[low] + information[high]))
    carried = 2 * unskew(mean(slope) * _mixing(shocks, rotation, weights))
    return quadratic_form(moments, jnp.vstack([own, carried]))


def score_pvalue(whitened: Series, rotation: Square, weights: Weights = None) -> Scalar:
    statistic, df = score_statistic(whitened, rotation, weights)
    return jnp.where(df > 0, jax.scipy.special.gammaincc(df / 2, statistic / 2), 1)


def trough_pvalue(whitened: Series, rotation: Square, weights: Weights = None) -> Scalar:
    """A one-sided test against the likelihood's troughs, where the score is zero as well.

    Where two shocks are mixed, the slope of one's score rises with the size of the other.
    """
    shocks = whitened @ rotation
    nobs, (low, high) = effective_count(weights, len(shocks)), pairs(len(rotation))
    average = lambda x: weighted_mean(x, weights)
    slope = fit_scores(shocks, weights)[2]
    size, size_slope, _ = elementwise_derivatives(lambda x: x * x / (3 + x * x), shocks)
    linear = average(size * shocks)
    slope, size = slope - average(slope), size - average(size) - linear * shocks
    both = lambda table: table[..., low, high] + table[..., high, low]
    mean = lambda a, b: average(a * b)
    own = jnp.outer(mean(slope, slope), mean(size, size))
    own = own + jnp.outer(mean(slope, size), mean(slope, size))
    effects = jnp.outer(mean(slope, shocks), average(size_slope) - linear)
    variances = both(own) + (both(effects * _mixing(shocks, rotation, weights)) ** 2).sum(axis=0)
    ratios = both(mean(slope[:, :, None], size[:, None])) * jnp.sqrt(nobs / variances)
    return jnp.minimum(len(low) * jax.scipy.special.ndtr(-ratios.max()), 1)


def set_pvalue(whitened: Series, rotation: Square, weights: Weights = None) -> Scalar:
    """Both tests together, by Bonferroni's inequality: what a confidence set inverts."""
    score = score_pvalue(whitened, rotation, weights) / _SCORE_SHARE
    return jnp.minimum(
        jnp.minimum(score, trough_pvalue(whitened, rotation, weights) / (1 - _SCORE_SHARE)), 1
    )


def explore(
    whitened: Series,
    centre: Square,
    size: Scalar | float,
    key: PRNGKeyArray,
    count: int,
    weights: Weights = None,
) -> tuple[Rotations, Float[Array, " candidate"]]:
    """About `count` rotations and their p-values, each labelled to lie closest to `centre`.

    Two shocks have one angle, which a grid covers. With more, rounds of random candidates spread
    over all rotations and then press on the edge of those with a p-value above `size`.
    """
    n, dtype, nobs = len(centre), centre.dtype, effective_count(weights, len(whitened))
    test = lambda rotation: (rotation, set_pvalue(whitened, rotation, weights))
    if n == 2:
        angles = np.linspace(-np.pi / 4, np.pi / 4, count | 1, dtype=dtype)
        cos, sin = np.cos(angles), np.sin(angles)
        return jax.lax.map(test, centre @ np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1))

    width, identity = -(-count // ROUNDS), jnp.eye(n, dtype=dtype)

    def next_round(index: Array, found: tuple[Rotations, Array]) -> tuple[Rotations, Array]:
        rotations, pvalues = found
        angles = unskew(centre.T @ rotations)
        # Until something is accepted, the least rejected candidates lead the way.
        leads = pvalues >= jnp.minimum(size, jnp.sort(pvalues)[-4])
        spread = jnp.sqrt(leads @ angles**2 / leads.sum()) + 0.5 / nobs**0.5

        def candidate(key: PRNGKeyArray) -> tuple[Square, Scalar]:
            keys = jax.random.split(key, 4)
            towards, step = jax.random.normal(keys[0], (2, angles.shape[1]), dtype)
            # The accepted rotation that lies furthest in a random direction is on the edge.
            edge = jnp.where(leads, angles @ (towards / spread), -jnp.inf).argmax()
            reach, chance = jax.random.uniform(keys[1], (2,), dtype)
            stride = spread * jnp.where(index == 0, 30.0**reach, 0.1 * 10.0**reach)
            near = rotations[edge] @ cayley((step + towards / 2) * stride / len(step) ** 0.5)
            anywhere = chance < jnp.where(index == 0, 0.5, 0.15)
            trial = jnp.where(anywhere, random_rotation(keys[2], n).astype(dtype), near)
            return test(trial @ match(trial, centre, identity))

        new = jax.lax.map(candidate, jax.random.split(jax.random.fold_in(key, index), width))
        place = lambda old, part: jax.lax.dynamic_update_slice_in_dim(
            old, part, 1 + index * width, 0
        )
        return place(rotations, new[0]), place(pvalues, new[1])

    total = 1 + ROUNDS * width
    pvalues = jnp.full(total, -1, dtype).at[0].set(set_pvalue(whitened, centre, weights))
    return jax.lax.fori_loop(0, ROUNDS, next_round, (jnp.tile(centre, (total, 1, 1)), pvalues))


def _mixing(
    shocks: Shocks, rotation: Square, weights: Weights
) -> Float[Array, "moment shock shock"]:
    """How much of shock i leaks into shock j, per deviation of each estimated second moment.

    Each moment changes the Cholesky factor. Under independence they are uncorrelated with each
    other and with the tests' own moments.
    """
    n = len(rotation)
    first, second = np.triu_indices(n)
    unit = np.zeros((len(first), n, n), shocks.dtype)
    unit[np.arange(len(first)), first, second] = unit[np.arange(len(first)), second, first] = 1
    spread = jnp.where(first == second, jnp.sqrt(weighted_mean(shocks**4, weights) - 1)[first], 1)
    change = rotation @ (unit * spread[:, None, None]) @ rotation.T
    return rotation.T @ (jnp.triu(change) + jnp.triu(change, 1)) @ rotation / 2
