"""A model with regimes: its estimates, matched to each other, and its bootstrap."""

import itertools
from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.core.alignment import match
from jsvar.core.arrays import cast
from jsvar.core.refit import Refitter
from jsvar.core.responses import Impact
from jsvar.core.var import VAR, least_squares
from jsvar.estimators.base import Estimate, Estimator
from jsvar.estimators.contract.periods import weighted
from jsvar.inference.bootstrap.draws import Draw, Identifier, Plan, Resampler, variance_path
from jsvar.inference.bootstrap.schemes import Joined, Rows
from jsvar.inference.model import all_columns

SLOPES = ("common", "separate")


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
    def frames(self) -> Float[Array, "regime n n"]:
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
