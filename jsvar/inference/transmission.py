"""Wald tests of a change in the shocks' transmission (Lütkepohl and Strohsal 2025).

Each draw's error is measured from its own regime's estimate, as if the null were true. In one chart
for all regimes, the errors would shrink or grow with the very gap that is being tested.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import betainc, gammaln
from jaxtyping import Array, Bool, Float

from jsvar.core.alignment import match
from jsvar.core.arrays import Scalar, Square
from jsvar.core.rotations import pairs

# Errors are tangents, which widen the spread where shocks are weakly identified and the draws
# understate it. Without a floor, one draw at right angles would take all the test's power.
_LEAST_COSINE = 0.5
# A rotation turns in several planes at once, and each lowers the cosines of the others.
_LEAST_IN_A_PLANE = 0.85
# Resampling gives the draws heavier tails than the estimate has, so their spread is taken by this
# power of their distances, and not by the square.
_POWER = 1.5

Frames = Float[Array, "regime n n"]
DrawnFrames = Float[Array, "draw regime n n"]
Columns = Float[Array, "regime variable"]
DrawnColumns = Float[Array, "draw regime variable"]
Usable = Bool[Array, " draw"]
Values = Float[Array, "regime k"]
Errors = Float[Array, "draw regime k"]
Free = Bool[Array, " k"]


class Wald(NamedTuple):
    """`pvalue` is from Hotelling's law, which allows for the number of draws."""

    statistic: Scalar
    pvalue: Scalar


def rotation_statistic(frames: Frames, draws: DrawnFrames, usable: Usable, rank: int) -> Wald:
    """Statistic (8): the rotations that remain after each regime's own Cholesky factor.

    All are matched to the first regime's and measured from it, so that no angle wraps and no
    relabelling counts as a change. Only `rank` columns are compared.
    """
    n = frames.shape[1]
    rotation = lambda frame: jnp.linalg.solve(jnp.linalg.cholesky(frame @ frame.T), frame)
    centre, identity = rotation(frames[0]), jnp.eye(n, dtype=frames.dtype)
    low, high = (side[pairs(n)[0] < rank] for side in pairs(n))

    def aligned(own: Square) -> Square:
        """The change of columns that takes it nearest the centre. Unidentified ones may mix."""
        named = match(own[:, :rank], centre[:, :rank], identity)
        left, _, right = jnp.linalg.svd(own[:, rank:].T @ centre[:, rank:])
        return jax.scipy.linalg.block_diag(named, left @ right)

    def turn(overlap: Square) -> tuple[Array, Array]:
        """The sine and cosine in each plane."""
        sines = overlap[high, low], jnp.where(high < rank, -overlap[low, high], overlap[high, low])
        cosines = overlap[low, low], jnp.diag(overlap)[jnp.where(high < rank, high, low)]
        return jnp.clip(jnp.add(*sines) / 2, -1, 1), jnp.add(*cosines) / 2

    def gap(own: Square, change: Square) -> Array:
        return 2 * jnp.tan(jnp.arcsin(turn(centre.T @ own @ change)[0]) / 2)

    def error(frame: Square, own: Square, change: Square) -> Array:
        sine, cosine = turn(change.T @ own.T @ rotation(frame) @ change)
        return sine / jnp.maximum(cosine, _LEAST_IN_A_PLANE)

    rotations = jax.vmap(rotation)(frames)
    changes = jax.vmap(aligned)(rotations)
    errors = jax.lax.map(lambda drawn: jax.vmap(error)(drawn, rotations, changes), draws)
    return _under_null(jax.vmap(gap)(rotations, changes), errors, usable, jnp.ones(len(low), bool))


def direction_statistic(
    columns: Columns, draws: DrawnColumns, usable: Usable, frames: Frames
) -> Wald:
    """Statistic (10), with the impacts relative to their part along the regimes' mean direction.

    Angles are in the metric of the pooled covariance.
    """
    precision = jnp.linalg.inv((frames @ frames.mT).sum(axis=0))
    cosine = lambda a, b: (a @ precision * b).sum(axis=-1, keepdims=True)
    own, drawn = (b / jnp.sqrt(cosine(b, b)) for b in (columns, draws))
    # A mirrored shock has the same relative impacts.
    own = jnp.where(cosine(own, own[0]) < 0, -own, own)
    drawn = jnp.where(cosine(drawn, own) < 0, -drawn, drawn)
    centre = own.sum(axis=0) / jnp.sqrt(cosine(own.sum(axis=0), own.sum(axis=0)))
    # The least turn that takes each regime's direction to the centre takes its draws along.
    middle = own + centre
    moved = 2 * centre * cosine(own, drawn) - middle * cosine(middle, drawn) / cosine(middle, own)
    floored = lambda b: jnp.maximum(cosine(b, centre), _LEAST_COSINE)
    tangent = lambda b: (b - cosine(b, centre) * centre) / floored(b)
    # Every tangent obeys one linear equation, which implies one of its entries.
    implied = jnp.abs(centre * (precision @ centre)).argmax()
    free = (columns != 0).any(axis=0) & (jnp.arange(len(centre)) != implied)
    return _under_null(tangent(own), tangent(drawn + moved), usable, free)


def ratio_statistic(columns: Columns, draws: DrawnColumns, usable: Usable, unit: int) -> Wald:
    """Statistic (10) as in the paper: one shock's impacts over that on the variable `unit`.

    The covariance is that of the draws as they are. Impacts restricted to zero are left out.
    """
    values, drawn = (impacts / impacts[..., unit, None] for impacts in (columns, draws))
    free = (columns != 0).any(axis=0) & (jnp.arange(columns.shape[1]) != unit)
    errors = drawn - drawn.mean(axis=0, where=usable[:, None, None])
    spare = usable.sum() - 1.0
    statistic = spare * _distances(values, errors, usable, free)[0]
    return _hotelling(statistic, free.sum() * (len(values) - 1), spare)


def _under_null(values: Values, errors: Errors, usable: Usable, free: Free) -> Wald:
    distances, df = _distances(values, errors, usable, free), free.sum() * (len(values) - 1)
    half = _POWER / 2
    expected = 2**half * jnp.exp(gammaln(df / 2 + half) - gammaln(df / 2))
    spread = ((distances[1:] ** half).mean(where=usable) / expected) ** (1 / half)
    return _hotelling(distances[0] / spread, df, usable.sum() * 1.0)


def _distances(values: Values, errors: Errors, usable: Usable, free: Free) -> Array:
    """The squared gap between the regimes, then each draw's, over the draws' sum of squares.

    Every regime is set against the first. Differences within a draw carry any common slopes.
    """
    gaps = lambda x: ((x[..., 1:, :] - x[..., :1, :]) * free).reshape(*x.shape[:-2], -1)
    drawn = jnp.where(usable[:, None], gaps(errors), 0)
    squares = drawn.T @ drawn + jnp.diag(jnp.tile(~free, len(values) - 1))
    scale = jnp.sqrt(jnp.diag(squares))
    rows = jnp.vstack([gaps(values), drawn]) / scale
    return (rows * jnp.linalg.solve(squares / scale / scale[:, None], rows.T).T).sum(axis=1)


def _hotelling(statistic: Scalar, df: Array, spare: Scalar) -> Wald:
    return Wald(statistic, betainc((spare - df + 1) / 2, df / 2, spare / (spare + statistic)))
