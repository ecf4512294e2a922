"""Wald tests of a change in the shocks' transmission (Lütkepohl and Strohsal 2025)."""

import itertools
from dataclasses import replace
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jsvar.core.alignment import Selection, match
from jsvar.core.arrays import Scalar, Square, cast
from jsvar.core.refit import Refitter
from jsvar.core.responses import Impact
from jsvar.core.rotations import pairs
from jsvar.core.var import VAR, least_squares
from jsvar.estimators.base import Estimate, Estimator
from jsvar.estimators.contract.periods import weighted
from jsvar.inference.bootstrap.draws import Draw, Identifier, Plan, Resampler, variance_path
from jsvar.inference.bootstrap.schemes import Joined, Rows
from jsvar.inference.model import all_columns

SLOPES = ("common", "separate")
# Without a floor, one draw at right angles swamps the covariance and the test has no power.
# Without dividing at all, a 5% test rejects up to 15% of true nulls.
_LEAST_COSINE = 0.5

Frames = Float[Array, "regime n n"]
DrawnFrames = Float[Array, "draw regime n n"]
Columns = Float[Array, "regime variable"]
DrawnColumns = Float[Array, "draw regime variable"]
Usable = Bool[Array, " draw"]


class Wald(NamedTuple):
    """`pvalue` is the share of draws that lie as far from the estimate as the null does."""

    statistic: Scalar
    pvalue: Scalar


class Regimes(eqx.Module):
    """The regimes' estimates, with their columns matched.

    `breaks` counts the rows of the series before each new regime. With `common` slopes one
    least-squares VAR covers the sample; otherwise each regime has its own VAR and presample.
    The columns follow `reference`, if there is one.
    """

    whole: VAR | None
    vars: tuple[VAR, ...]
    estimators: tuple[Estimator, ...]
    estimates: tuple[Estimate, ...]

    def __init__(
        self,
        estimator: Estimator,
        var: VAR,
        breaks: tuple[int, ...],
        common: bool = True,
        reference: Impact | None = None,
    ):
        self.whole = _refitted(var) if common else None
        estimator, found = cast(estimator, var.residuals.dtype), []
        for first, stop in spans(len(var.series), var.lags, breaks, common):
            own = estimator.on_rows(jnp.arange(first, stop))
            part = _part(self.whole or var, first, stop)
            if common and own.reestimates:
                # It must not estimate the common slopes again for one regime.
                found.append((own, part, weighted(own, part.weights)(part.residuals)))
            else:
                found.append((own, *own.identify(part if common else _refitted(part))))
        self.estimators, self.vars, estimates = zip(*found, strict=True)
        self.estimates = (
            estimates if estimator.ordered else _matched(estimator, estimates, reference)
        )

    @property
    def frames(self) -> Frames:
        """The impact matrices, with any unidentified columns last."""
        return jnp.stack([all_columns(one.frame, one.selection) for one in self.estimates])

    def resampler(self, plans: tuple[Plan, ...]) -> Resampler:
        """Under common slopes: each regime's innovations come from its own residuals."""
        assert self.whole is not None
        inflation, schemes, identifiers = plans[0].inflation(self.whole), [], []
        for m, (var, estimate) in enumerate(zip(self.vars, self.estimates, strict=True)):
            schemes.append(plans[m].scheme(var, estimate.frame, variance_path(estimate), inflation))
            root = jnp.linalg.cholesky(var.covariance)
            options = plans[m].local, plans[m].bias_correct
            identifiers.append(Identifier(self.estimators[m], estimate, root, *options))
        parts = (
            Joined(self.whole.residuals, tuple(schemes)),
            Refitter(self.whole),
            _ByRegime(tuple(identifiers)),
        )
        return Resampler(*parts, jnp.zeros_like(self.whole.slopes), inflation, jnp.array(True))


class _ByRegime(eqx.Module):
    """A draw with one set of slopes, and everything else stacked by regime."""

    identifiers: tuple[Identifier, ...]

    @property
    def reestimates(self) -> bool:
        return False

    def __call__(self, var: VAR, dates: Rows) -> Draw:
        edges = np.cumsum([0, *(len(one.estimate.shocks) for one in self.identifiers)]).tolist()
        spans = zip(self.identifiers, itertools.pairwise(edges), strict=True)
        draws = [one(_part(var, a, b), dates[a:b] - a, one.reestimates) for one, (a, b) in spans]
        return self._stacked(draws)

    def skip(self, var: VAR) -> Draw:
        return self._stacked([one.skip(var) for one in self.identifiers])

    def _stacked(self, draws: list[Draw]) -> Draw:
        stacked = jax.tree.map(lambda *each: jnp.stack(each), *draws)
        return stacked._replace(slopes=draws[0].slopes, converged=stacked.converged.all())


def spans(rows: int, lags: int, breaks: tuple[int, ...], common: bool) -> list[tuple[int, int]]:
    """Each regime's slice of the residuals of a VAR on all the rows."""
    starts = [0, *(row - lags if common else row for row in breaks)]
    return list(zip(starts, [row - lags for row in (*breaks, rows)], strict=True))


def rotation_statistic(frames: Frames, draws: DrawnFrames, usable: Usable, rank: int) -> Wald:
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


def ratio_statistic(columns: Columns, draws: DrawnColumns, usable: Usable, unit: int) -> Wald:
    """Statistic (10) as in the paper: one shock's impacts over that on the variable `unit`.

    Impacts restricted to zero are left out.
    """
    relative = lambda impacts: impacts / impacts[..., unit, None]
    free = (columns != 0).any(axis=0) & (jnp.arange(columns.shape[1]) != unit)
    return _wald(relative(columns), relative(draws), usable, free)


def direction_statistic(
    columns: Columns, draws: DrawnColumns, usable: Usable, frames: Frames
) -> Wald:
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
) -> Wald:
    """Every regime against the first. Differences within a draw carry any common slopes."""
    gaps = lambda x: ((x[..., 1:, :] - x[..., :1, :]) * free).reshape(*x.shape[:-2], -1)
    drawn = jnp.where(usable[:, None], gaps(draws), 0)
    centred = (drawn - drawn.sum(axis=0) / usable.sum()) * usable[:, None]
    fixed = jnp.diag(jnp.tile(~free, len(values) - 1))
    covariance = centred.T @ centred / (usable.sum() - 1) + fixed
    scale = jnp.sqrt(jnp.diag(covariance))
    gap = gaps(values) / scale
    statistic = gap @ jnp.linalg.solve(covariance / scale / scale[:, None], gap)
    # The estimate counts as one more draw, so that it is measured as they are.
    errors = jnp.vstack([gap, (drawn / scale - gap) * usable[:, None]])
    leverage = (errors * jnp.linalg.solve(errors.T @ errors + fixed, errors.T).T).sum(axis=1)
    return Wald(statistic, (leverage >= leverage[0]).sum() / (usable.sum() + 1.0))


def _part(var: VAR, first: int, stop: int) -> VAR:
    rows = slice(first, stop)
    return replace(
        var,
        series=var.series[first : stop + var.lags],
        deterministic=var.deterministic[rows],
        residuals=var.residuals[rows],
        weights=None if var.weights is None else var.weights[rows],
    )


def _refitted(var: VAR) -> VAR:
    return least_squares(var.series, var.deterministic, var.weights, var.mask)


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
