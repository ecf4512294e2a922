"""The likelihood of a free impact matrix: as a function, and as problems for the solver."""

from collections.abc import Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jsvar.core.arrays import Scalar, Series, Square, as_float, cast, product
from jsvar.core.cumulants import Paths, Powers
from jsvar.core.densities import Densities, Density, as_densities, log_probs
from jsvar.core.equations import Parameters, Sample, finite_where_unused
from jsvar.core.linalg import inverse, log_determinant
from jsvar.core.solve import Expansion, Problem, Step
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


class Unmixing(Problem):
    """The likelihood in the rows of B⁻¹ and the shapes, whose Hessian is nearly block diagonal."""

    families: Families
    data: Powers

    def free(self) -> Bool[Array, " parameter"]:
        used = self.families.used()
        return jnp.asarray(np.hstack([np.ones((len(used),) * 2, bool), used]).ravel())

    def move(self, point: tuple[Square, Shape], step: Step) -> tuple[Square, Shape]:
        rows, shape = point
        change = step.reshape(len(rows), -1)
        return rows + product(change[:, : len(rows)], rows), shape + change[:, len(rows) :]

    def value(self, point: tuple[Square, Shape]) -> Scalar:
        rows, shape = point
        return self.data.mean(self._terms(self.data.mixed(rows.T), shape)).sum() + _log_det(rows)

    def expand(self, point: tuple[Square, Shape]) -> Expansion:
        rows, shape = point
        (n, size), data, raw = shape.shape, self.data, self.data.mixed(rows.T)
        axes, shapes = np.eye(1 + size, dtype=raw.dtype), range(1, 1 + size)

        def terms(change: Array) -> Paths:
            # One change serves every shock and period, because no term involves two.
            return self._terms(raw + change[0], shape + change[1:])

        def along(a: int, b: int) -> tuple[tuple[Paths, Paths], tuple[Paths, Paths]]:
            slope = lambda change: jax.jvp(terms, (change,), (axes[a],))
            return jax.jvp(slope, (jnp.zeros(1 + size, raw.dtype),), (axes[b],))

        table = {(a, b): along(a, b) for a in range(1 + size) for b in range(a, 1 + size)}
        # Coordinate 0 is the shock itself, whose derivatives count times the data.
        (level, score), (_, slope) = table[0, 0]
        crossed = [data.first(table[0, a][1][1], rows.T) for a in shapes]
        bend = lambda a, b: data.mean(table[min(a, b), max(a, b)][1][1])
        by_rows = data.first(score, rows.T) + np.eye(n, dtype=raw.dtype)
        first = jnp.column_stack([by_rows, *(data.mean(table[a, a][0][1]) for a in shapes)])
        upper = jnp.dstack([data.second(slope, rows.T), *crossed])
        lower = [jnp.column_stack([crossed[a - 1], *(bend(a, b) for b in shapes)]) for a in shapes]
        blocks = jnp.concatenate([upper, *(row[:, None] for row in lower)], axis=1)
        i, j, k, m = np.indices((n, n + size) * 2, sparse=True)
        hessian = (i == k) * blocks[:, :, None, :] - ((i == m) & (j == k))
        value = data.mean(level).sum() + _log_det(rows)
        return value, first.ravel(), hessian.reshape(first.size, first.size)

    def _terms(self, raw: Paths, shape: Shape) -> Paths:
        scales = self.families.core_scales(shape)[:, None]
        return self.families.log_probs(shape, raw * scales) + jnp.log(scales)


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
    value = weighted_mean(terms, sample.weights).sum() - _log_det(parameters.impact)
    if sample.mask is None:
        return value
    # A masked coefficient changes nothing. A penalty holds it at zero, and the Hessian regular.
    return value - (parameters.shift**2 * ~sample.mask[:, None]).sum() / 2


def _log_det(matrix: Square) -> Scalar:
    if len(matrix) <= 3:
        # JAX has closed forms for these sizes.
        return jnp.log(jnp.abs(jnp.linalg.det(matrix)))
    return log_determinant(matrix)
