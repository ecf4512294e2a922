"""The base of every estimator: the contract's parts, and the way from residuals to an estimate."""

import abc
import dataclasses
from collections.abc import Hashable
from typing import TypeVar

from jaxtyping import PyTree

from jsvar.core.arrays import Series, as_float, cast
from jsvar.core.equations import finite_where_unused
from jsvar.core.var import VAR, whiten
from jsvar.core.weights import Weights, checked_weights
from jsvar.errors import InputError
from jsvar.estimators.contract.columns import Columns, regular
from jsvar.estimators.contract.equations import Equations
from jsvar.estimators.contract.estimate import Details as Details
from jsvar.estimators.contract.estimate import Estimate as Estimate
from jsvar.estimators.contract.periods import Periods, weighted
from jsvar.estimators.contract.reporting import Reporting
from jsvar.estimators.contract.tracing import compiled, held_unless, stamp_of

Options = TypeVar("Options")


class Estimator(Columns, Equations, Periods, Reporting):
    """A pure function from residuals to an `Estimate`. Its numeric options are pytree leaves."""

    def __call__(
        self, residuals: Series, start: Estimate | None = None, weights: Weights = None
    ) -> Estimate:
        """Estimate from residuals of mean zero. From an earlier estimate the search is local.

        `weights` are relative, one per row. A row of weight zero counts in nothing.
        """
        residuals, weights = self.checked(residuals, weights)
        estimator, stamp = cast(self, residuals.dtype), self.stamp(residuals, weights)
        return compiled(stamp, _solve, estimator, residuals, start, weights)

    def identify(self, var: VAR, start: Estimate | None = None) -> tuple[VAR, Estimate]:
        """Estimate from a fitted VAR, with its weights. The method may estimate the VAR again."""
        self.checked(var.residuals, var.weights)
        return var, weighted(self, var.weights)(var.residuals, start)

    @property
    def reestimates(self) -> bool:
        """Whether `identify` changes the VAR's coefficients."""
        return False

    @abc.abstractmethod
    def solve(self, residuals: Series, start: Estimate | None, weights: Weights = None) -> Estimate:
        """The estimate for checked input, put in order by `conclude`."""

    def checked(self, residuals: Series, weights: Weights) -> tuple[Series, Weights]:
        """The input as arrays of one dtype, or an `InputError`."""
        residuals = as_float(residuals)
        if residuals.ndim != 2 or not 2 <= residuals.shape[1] < residuals.shape[0]:
            raise InputError(
                "residuals must be a time × variable matrix with at least two variables and "
                f"more periods than variables, got shape {residuals.shape}"
            )
        nobs, n = residuals.shape
        weights = checked_weights(weights, nobs, n + 1, residuals.dtype)
        self.check_sample(nobs, n, weights)
        return residuals, weights

    def stamp(self, residuals: Series, weights: Weights = None) -> Hashable:
        """A key for compiled code, which changes with any value that a user's code closes over."""
        return stamp_of(type(self)._formulas, cast(self, residuals.dtype), residuals, weights)

    def _formulas(self, residuals: Series, weights: Weights) -> PyTree:
        """All that a subclass computes. A base that does the solving can trace much less."""
        return weighted(self.solve, weights)(residuals, None)


def guarded(
    residuals: Series, weights: Weights, options: Options
) -> tuple[Series, Weights, Options]:
    """The input of an estimate. A singular sample gives NaN, but passes back no gradient."""
    residuals = finite_where_unused(residuals, weights)
    return held_unless(regular(whiten(residuals, weights)[1]), (residuals, weights, options))


def _solve(
    estimator: Estimator, residuals: Series, start: Estimate | None, weights: Weights
) -> Estimate:
    residuals, weights, estimator = guarded(residuals, weights, estimator)
    found = weighted(estimator.solve, weights)(residuals, start)
    return dataclasses.replace(found, weights=weights)
