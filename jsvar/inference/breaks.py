"""Wald tests of a change in the shocks' transmission (Lütkepohl and Strohsal 2025)."""

import itertools

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jsvar.core.alignment import Selection, match
from jsvar.core.arrays import Scalar, Square, cast
from jsvar.core.responses import Impact
from jsvar.core.rotations import pairs
from jsvar.core.var import VAR, least_squares
from jsvar.estimators.base import Estimate, Estimator
from jsvar.inference.model import all_columns
from jsvar.inference.resampling import Draw, refit
from jsvar.inference.schemes import Scheme, block_length_of, make_scheme

SLOPES = ("common", "separate")
# Without a floor, one draw at right angles swamps the covariance and the test has no power.
# Without dividing at all, a 5% test rejects up to 15% of true nulls.
_LEAST_COSINE = 0.5

Frames = Float[Array, "regime n n"]
DrawnFrames = Float[Array, "draw regime n n"]
Columns = Float[Array, "regime variable"]
DrawnColumns = Float[Array, "draw regime variable"]
Usable = Bool[Array, " draw"]


class Regimes(eqx.Module):
    """The regimes' estimates, with their columns matched. A key gives a `Draw` of each, stacked.

    `breaks` counts the rows of the series before each new regime. With `common` slopes one
    least-squares VAR covers the sample; otherwise each regime has its own VAR and presample.
    The columns follow `reference`, if there is one.
    """

    whole: VAR | None
    vars: tuple[VAR, ...]
    estimators: tuple[Estimator, ...]
    estimates: tuple[Estimate, ...]
    schemes: tuple[Scheme, ...]
    local: bool = eqx.field(static=True)

    def __init__(
        self,
        estimator: Estimator,
        var: VAR,
        breaks: tuple[int, ...],
        common: bool = True,
        *,
        reference: Impact | None = None,
        scheme: str = "iid",
        block_length: int | None = None,
        local: bool = True,
    ):
        self.whole = least_squares(var.series, var.deterministic) if common else None
        estimator, found = cast(estimator, var.residuals.dtype), []
        for first, stop in spans(len(var.series), var.lags, breaks, common):
            own, part = (
                estimator.on_rows(jnp.arange(first, stop)),
                _part(self.whole or var, first, stop),
            )
            part = part if common else least_squares(part.series, part.deterministic)
            found.append((own, *_identify(own, part, None, common)))
        self.estimators, self.vars, estimates = zip(*found, strict=True)
        self.estimates = _matched(estimator, estimates, reference)
        self.schemes = tuple(
            make_scheme(scheme, part.residuals, block_length_of(scheme, part.nobs, block_length))
            for part in self.vars
        )
        self.local = local

    @property
    def frames(self) -> Frames:
        """The impact matrices, with any unidentified columns last."""
        return jnp.stack([all_columns(one.frame, one.selection) for one in self.estimates])

    def __call__(self, key: PRNGKeyArray) -> Draw:
        keys = jax.random.split(key, len(self.vars))
        innovations, rows = zip(
            *(scheme(own) for scheme, own in zip(self.schemes, keys, strict=True)), strict=True
        )
        if self.whole is None:
            parts = [refit(*pair) for pair in zip(self.vars, innovations, strict=True)]
        else:
            whole = refit(self.whole, jnp.concatenate(innovations))
            edges = np.cumsum([0, *(part.nobs for part in self.vars)])
            parts = [_part(whole, *span) for span in itertools.pairwise(edges)]
        draws = [self._draw(m, part, rows[m]) for m, part in enumerate(parts)]
        return jax.tree.map(lambda *each: jnp.stack(each), *draws)

    def _draw(self, regime: int, var: VAR, rows: Array) -> Draw:
        estimator, estimate = self.estimators[regime].on_rows(rows), self.estimates[regime]
        start = estimate if self.local else None
        var, found = _identify(estimator, var, start, self.whole is not None)
        allowed = estimator.interchangeable(len(found.frame))
        change = match(found.impact, estimate.impact, estimate.frame, allowed)
        impact = all_columns(found.frame, found.selection @ change)
        return Draw(var.slopes, impact, var.covariance, found.converged)


def spans(rows: int, lags: int, breaks: tuple[int, ...], common: bool) -> list[tuple[int, int]]:
    """Each regime's slice of the residuals of a VAR on all the rows."""
    starts = [0, *(row - lags if common else row for row in breaks)]
    return list(zip(starts, [row - lags for row in (*breaks, rows)], strict=True))


def rotation_statistic(frames: Frames, draws: DrawnFrames, usable: Usable, rank: int) -> Scalar:
    """Statistic (8): the rotations that remain after each regime's own Cholesky factor.

    All are matched to the first regime's and measured in the chart centred on it, so that no
    angle wraps and no relabelling counts as a change. Only `rank` columns are compared.
    """
    rotation = lambda frame: jnp.linalg.solve(jnp.linalg.cholesky(frame @ frame.T), frame)
    centre, identity = rotation(frames[0]), jnp.eye(frames.shape[1], dtype=frames.dtype)
    closest = lambda frame: match(rotation(frame)[:, :rank], centre[:, :rank], identity)
    changes = jax.vmap(closest)(frames)
    low, high = (side[pairs(len(centre))[0] < rank] for side in pairs(len(centre)))

    def angles(frame: Square, change: Selection) -> Array:
        overlap = centre.T @ rotation(frame)[:, :rank] @ change
        mirrored = jnp.where(high < rank, -overlap[low, high % rank], overlap[high, low])
        return jnp.arcsin(jnp.clip((overlap[high, low] + mirrored) / 2, -1, 1))

    each = lambda regimes: jax.vmap(angles)(regimes, changes)
    return _wald(each(frames), jax.lax.map(each, draws), usable, jnp.ones(len(low), bool))


def ratio_statistic(columns: Columns, draws: DrawnColumns, usable: Usable, unit: int) -> Scalar:
    """Statistic (10) as in the paper: one shock's impacts over that on the variable `unit`.

    Impacts restricted to zero are left out.
    """
    relative = lambda impacts: impacts / impacts[..., unit, None]
    free = (columns != 0).any(axis=0) & (jnp.arange(columns.shape[1]) != unit)
    return _wald(relative(columns), relative(draws), usable, free)


def direction_statistic(
    columns: Columns, draws: DrawnColumns, usable: Usable, frames: Frames
) -> Scalar:
    """Statistic (10), with the impacts relative to their part along the regimes' mean direction.

    Angles are in the metric of the pooled covariance.
    """
    precision = jnp.linalg.inv((frames @ frames.mT).sum(axis=0))
    scaled = lambda b: b / jnp.sqrt((b @ precision * b).sum(axis=-1, keepdims=True))
    centre = scaled(scaled(columns).sum(axis=0))
    weights = precision @ centre

    def tangent(impacts: Array) -> Array:
        cosine = (scaled(impacts) @ weights)[..., None]
        return (scaled(impacts) - cosine * centre) / jnp.maximum(cosine, _LEAST_COSINE)

    # Every tangent obeys one linear equation, which implies one of its entries.
    implied = jnp.abs(centre * weights).argmax()
    free = (columns != 0).any(axis=0) & (jnp.arange(len(centre)) != implied)
    return _wald(tangent(columns), tangent(draws), usable, free)


def _wald(
    values: Float[Array, "regime k"],
    draws: Float[Array, "draw regime k"],
    usable: Usable,
    free: Bool[Array, " k"],
) -> Scalar:
    """Every regime against the first. Differences within a draw carry any common slopes."""
    gaps = lambda x: ((x[..., 1:, :] - x[..., :1, :]) * free).reshape(*x.shape[:-2], -1)
    drawn = jnp.where(usable[:, None], gaps(draws), 0)
    centred = (drawn - drawn.sum(axis=0) / usable.sum()) * usable[:, None]
    fixed = jnp.diag(jnp.tile(~free, len(values) - 1))
    covariance = centred.T @ centred / (usable.sum() - 1) + fixed
    scale = jnp.sqrt(jnp.diag(covariance))
    gap = gaps(values) / scale
    return gap @ jnp.linalg.solve(covariance / scale / scale[:, None], gap)


def _part(var: VAR, first: int, stop: int) -> VAR:
    series = var.series[first : stop + var.lags]
    return VAR(series, var.deterministic[first:stop], var.coefficients, var.residuals[first:stop])


def _identify(
    estimator: Estimator, var: VAR, start: Estimate | None, common: bool
) -> tuple[VAR, Estimate]:
    # A method that estimates the VAR again must not do so for one regime of common slopes.
    return (var, estimator(var.residuals, start)) if common else estimator.identify(var, start)


def _matched(
    estimator: Estimator, estimates: tuple[Estimate, ...], reference: Impact | None
) -> tuple[Estimate, ...]:
    """Match the regimes to each other first, so that they never straddle the reference."""
    first = estimates[0]
    allowed = estimator.interchangeable(len(first.frame))
    changes = [match(one.impact, first.impact, first.frame, allowed) for one in estimates]
    if reference is not None:
        mean = sum(one.impact @ change for one, change in zip(estimates, changes, strict=True))
        root = jnp.linalg.cholesky(sum(one.frame @ one.frame.T for one in estimates))
        shared = match(jnp.asarray(mean), reference, root, allowed)
        changes = [change @ shared for change in changes]
    moved = lambda one: (one.impact, one.rotation, one.shocks, one.selection)
    return tuple(
        eqx.tree_at(
            lambda one: (*moved(one), one.details),
            one,
            (*(part @ change for part in moved(one)), estimator.follow(one.details, change)),
        )
        for one, change in zip(estimates, changes, strict=True)
    )
