"""A base for methods that maximise nothing: a formula gives the rotation."""

import abc
import dataclasses
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.core.arrays import Scalar, Series, Square, cast
from jsvar.core.equations import Parameters, Sample, Stage
from jsvar.core.var import VAR, Slopes, whiten
from jsvar.core.weights import Weights
from jsvar.errors import InputError
from jsvar.estimators.base import Estimator, guarded
from jsvar.estimators.contract.estimate import Estimate
from jsvar.estimators.contract.reporting import whitened_loglik
from jsvar.estimators.contract.tracing import compiled


class ReducedForm(NamedTuple):
    """What a formula may read. The residuals are `whitened @ root.T`."""

    whitened: Series
    root: Square
    slopes: Slopes
    weights: Weights


class ClosedFormEstimator(Estimator):
    """Subclass this and write `rotation` to get standard errors and the bootstrap.

    The shocks keep the order and signs that the formula gives them. The objective is the
    Gaussian one, which no rotation changes.
    """

    ordered = True
    statistical = False
    # Whether the formula reads the VAR's slopes, so that residuals alone will not do.
    uses_slopes: ClassVar[bool] = False

    @abc.abstractmethod
    def rotation(self, form: ReducedForm) -> Square:
        """An orthogonal matrix, with the identified columns first.

        Every mean over time must use `form.weights`: standard errors are derivatives in them.
        """

    def solve(self, residuals: Series, start: Estimate | None, weights: Weights = None) -> Estimate:
        if self.uses_slopes:
            raise InputError(
                f"{type(self).__name__} needs the VAR and not only its residuals: "
                "use identify(jsvar.fit_var(series, lags))"
            )
        n = residuals.shape[1]
        return _apply(self, residuals, jnp.zeros((0, n, n), residuals.dtype), weights)

    def identify(self, var: VAR, start: Estimate | None = None) -> tuple[VAR, Estimate]:
        residuals, weights = self.checked(var.residuals, var.weights)
        estimator, stamp = cast(self, residuals.dtype), self.stamp(residuals, weights)
        return var, compiled(stamp, _apply, estimator, residuals, var.slopes, weights)

    def loglik(self, estimate: Estimate) -> Scalar:
        return whitened_loglik(estimate)

    def stages(self, sample: Sample, point: Parameters) -> list[Stage]:
        free, nobs = ~self.zero_pattern(len(point.impact)), len(sample.residuals)

        def gap(parameters: Parameters, weights: Weights) -> Float[Array, " equation"]:
            whitened, root = whiten(sample.innovations(parameters) @ sample.scale.T, weights)
            rotation = self.rotation(
                ReducedForm(whitened, root, sample.slopes(parameters), weights)
            )
            return (sample.standardise(root @ rotation) - parameters.impact)[free]

        # An observation's influence is the derivative in its weight.
        weights = jnp.ones(nobs, point.impact.dtype) if sample.weights is None else sample.weights
        influence = nobs * (weights * jax.jacrev(gap, 1)(point, weights)).T
        return [Stage(point.mask(impact=free), lambda moved: gap(moved, weights), influence)]

    def _formulas(self, residuals: Series, weights: Weights) -> Square:
        root = residuals[: residuals.shape[1]]
        return self.rotation(ReducedForm(residuals, root, root[None], weights))


def _apply(
    estimator: ClosedFormEstimator, residuals: Series, slopes: Slopes, weights: Weights
) -> Estimate:
    residuals, weights, (estimator, slopes) = guarded(residuals, weights, (estimator, slopes))
    whitened, root = whiten(residuals, weights)
    rotation = estimator.rotation(ReducedForm(whitened, root, slopes, weights))
    objective = jnp.asarray(-len(root) / 2 * (1 + np.log(2 * np.pi)), root.dtype)
    found = estimator.conclude(root, rotation, whitened @ rotation, objective, jnp.array(True))
    return dataclasses.replace(found, weights=weights)
