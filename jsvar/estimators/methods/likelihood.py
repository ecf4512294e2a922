"""The likelihood of a free impact matrix: as a function, and as a problem for the solver."""

from collections.abc import Sequence

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jsvar.core.arrays import (
    Scalar,
    Series,
    Square,
    as_float,
    cast,
)
from jsvar.core.cumulants import Paths
from jsvar.core.densities import Densities, Density, as_densities, log_probs
from jsvar.core.equations import Parameters, Sample, finite_where_unused
from jsvar.core.linalg import inverse, log_determinant
from jsvar.core.optimise.solve import Problem, Step
from jsvar.core.weights import Weights, checked_weights, effective_count, weighted_mean
from jsvar.errors import InputError

Shape = Float[Array, "shock parameter"]


def log_likelihood(
    residuals: Series,
    impact: Square,
    densities: Density | Sequence[Density],
    weights: Weights = None,
) -> Scalar:
    """The log density of the residuals `u_t = B ε_t`, constants included, summed over time.

    `densities` is one density for all shocks, or one per column of `impact`. With relative
    `weights`, the result is the weighted mean times the effective number of observations.
    """
    residuals, impact = as_float(residuals), as_float(impact)
    if residuals.ndim != 2 or impact.shape != (residuals.shape[1],) * 2:
        raise InputError(
            "residuals must be a time × variable matrix, and impact square with a row per "
            f"variable; got shapes {residuals.shape} and {impact.shape}"
        )
    weights = checked_weights(weights, len(residuals), 1, residuals.dtype)
    shocks = finite_where_unused(residuals, weights) @ inverse(impact).T
    terms = log_probs(cast(as_densities(densities), shocks.dtype), shocks).sum(axis=1)
    if weights is not None:
        terms = finite_where_unused(terms[:, None], weights)[:, 0]
    mean = weighted_mean(terms, weights) - log_determinant(impact)
    return effective_count(weights, len(residuals)) * mean


class Families(eqx.Module):
    """One family of densities per shock, with unbounded coordinates for their shapes.

    A coordinate's sine is the bounded parameter, so a bound is an ordinary maximum that
    Newton's method reaches in a few steps.
    """

    members: tuple[Density, ...]

    def used(self) -> Bool[np.ndarray, "shock parameter"]:
        counts = np.array([len(member.shape_names) for member in self.members])
        return np.arange(counts.max()) < counts[:, None]

    def alike(self) -> bool:
        first = self.members[0]
        return bool(first.shape_names) and all(type(m) is type(first) for m in self.members)

    def initial(self) -> Shape:
        size = self.used().shape[1]
        units = [member.to_unit() for member in self.members]
        return inside(jnp.stack([jnp.pad(unit, (0, size - len(unit))) for unit in units]))

    def each(self, shape: Shape) -> tuple[Density, ...]:
        return tuple(m.from_unit(jnp.sin(shape[i])) for i, m in enumerate(self.members))

    def at(self, shape: Shape) -> Densities:
        return self.members[0].from_unit(jnp.sin(shape).T) if self.alike() else self.each(shape)

    def log_probs(self, shape: Shape, paths: Paths) -> Paths:
        if self.alike():
            return self.members[0].from_unit(jnp.sin(shape).T[..., None]).log_prob(paths)
        return jnp.stack([density.log_prob(paths[i]) for i, density in enumerate(self.each(shape))])

    def core_scales(self, shape: Shape) -> Float[Array, " shock"]:
        densities = self.at(shape)
        if isinstance(densities, Density):
            return jnp.broadcast_to(densities.core_scale(), len(shape)).astype(shape.dtype)
        return jnp.array([density.core_scale() for density in densities], shape.dtype)


def inside(unit: Shape) -> Shape:
    """Coordinates of a start. On a bound the slope is zero, so a start keeps clear of it."""
    return jnp.arcsin(jnp.clip(unit, -0.98, 0.98))


class Likelihood(Problem):
    """The likelihood in the VAR coefficients, B and the shapes, as changes from an anchor."""

    families: Families
    sample: Sample
    anchor: Parameters
    movable: Bool[Array, " parameter"]

    def free(self) -> Bool[Array, " parameter"]:
        return self.movable

    def move(self, point: Step, step: Step) -> Step:
        return point + step

    def value(self, point: Step) -> Scalar:
        return mean_likelihood(self.families, self.sample, self.parameters(point))

    def parameters(self, point: Step) -> Parameters:
        return self.anchor.unflatten(self.anchor.flat() + point)


def mean_likelihood(families: Families, sample: Sample, parameters: Parameters) -> Scalar:
    """The mean log-likelihood over time, in the sample's coordinates."""
    terms = log_probs(families.at(parameters.shape), sample.shocks(parameters))
    value = weighted_mean(terms, sample.weights).sum() - log_volume(parameters.impact)
    if sample.mask is None:
        return value
    # A masked coefficient changes nothing. A penalty holds it at zero, and the Hessian regular.
    return value - (parameters.shift**2 * ~sample.mask[:, None]).sum() / 2


def log_volume(matrix: Square) -> Scalar:
    if len(matrix) <= 3:
        # JAX has closed forms for these sizes.
        return jnp.log(jnp.abs(jnp.linalg.det(matrix)))
    return log_determinant(matrix)
