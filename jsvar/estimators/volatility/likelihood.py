"""The likelihood of shocks whose variances move, as a problem for the solver.

Time is the last axis here, since that is the one that a CPU vectorises.
"""

import abc
import math
from typing import ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jsvar.core.arrays import Scalar, Square, product
from jsvar.core.densities import log_probs
from jsvar.core.linalg import inverse, log_determinant, solve, solve_definite
from jsvar.core.optimise.solve import Expansion, Problem, Step
from jsvar.core.restrictions import Mask
from jsvar.estimators.methods.likelihood import Families, inside
from jsvar.estimators.volatility.separation import Separation

Paths = Float[Array, "shock time"]
Shares = Float[Array, " time"]
Coordinates = Float[Array, "shock coordinate"]
Loadings = Float[Array, "shock regressor"]


class Variances(eqx.Module):
    """A model of the variances on one sample. A shock's path depends on no other shock."""

    # Whether each coordinate's sine is a bounded parameter.
    bounded: ClassVar[bool] = False

    @property
    @abc.abstractmethod
    def own(self) -> int:
        """How many coordinates each shock has to itself."""

    @property
    def common(self) -> int:
        """How many further coordinates all shocks share. They are bounded."""
        return 0

    @abc.abstractmethod
    def __call__(self, shocks: Paths, coordinates: Coordinates, shares: Shares) -> Paths: ...

    @abc.abstractmethod
    def separation(self, shocks: Paths, variances: Paths, shares: Shares) -> Separation:
        """For each pair, a test of whether its variances move in proportion."""

    def constants(self) -> Float[Array, " constant"]:
        """What it takes, beside the coordinates, to give the parameters in their own units."""
        return jnp.zeros(0)

    def guesses(self) -> Float[np.ndarray, "guess coordinate"]:
        """Starting coordinates. A search tries the first most often."""
        return np.zeros((1, self.own + self.common))

    def relocated(
        self, shocks: Paths, coordinates: Coordinates, shares: Shares, place: Array | None
    ) -> Coordinates:
        """Other common coordinates to climb from: the best, or the sharp one at this place."""
        return coordinates


class Model(eqx.Module):
    """The variances and the densities. The coordinates of the first come first."""

    variances: Variances
    families: Families | None

    @property
    def split(self) -> int:
        return self.variances.own + self.variances.common

    def free(self, n: int) -> Bool[np.ndarray, "shock coordinate"]:
        """The first shock holds the common coordinates."""
        own = (np.arange(self.split) < self.variances.own) | (np.arange(n) == 0)[:, None]
        return own if self.families is None else np.hstack([own, self.families.used()])

    def common(self, size: int) -> Bool[np.ndarray, " coordinate"]:
        return (np.arange(size) >= self.variances.own) & (np.arange(size) < self.split)

    def tied(self, coordinates: Coordinates) -> Coordinates:
        return jnp.where(self.common(coordinates.shape[1]), coordinates[0], coordinates)

    def off_bounds(self, coordinates: Coordinates) -> Coordinates:
        bounded = (np.arange(coordinates.shape[1]) >= self.variances.own) | self.variances.bounded
        return jnp.where(bounded, inside(jnp.sin(coordinates)), coordinates)

    def core_scales(self, coordinates: Coordinates) -> Float[Array, "shock 1"]:
        if self.families is None:
            return jnp.ones_like(coordinates[:, :1])
        return self.families.core_scales(coordinates[:, self.split :])[:, None]

    def path(self, shocks: Paths, coordinates: Coordinates, shares: Shares) -> Paths:
        return self.variances(shocks, coordinates[:, : self.split], shares)

    def terms(self, shocks: Paths, coordinates: Coordinates, shares: Shares) -> Paths:
        """Each shock's log density in each period."""
        logarithm, precision = _log_and_reciprocal(self.path(shocks, coordinates, shares))
        if self.families is None:
            return -(shocks**2 * precision + logarithm + math.log(2 * math.pi)) / 2
        densities = self.families.at(coordinates[:, self.split :])
        return log_probs(densities, (shocks * jnp.sqrt(precision)).T).T - logarithm / 2


class Point(NamedTuple):
    """`matrix` is B where it has zeros, and otherwise B⁻¹. It scales each density's core to one."""

    matrix: Square
    coordinates: Coordinates
    loadings: Loadings


class Likelihood(Problem):
    """The mean log-likelihood of the shocks `B⁻¹ residuals − loadings basis`.

    With Gaussian densities the loadings are weighted regressions, which are concentrated out.
    So `basis` must be empty if the variances depend on the shocks.
    """

    model: Model
    residuals: Float[Array, "variable time"]
    basis: Float[Array, "regressor time"]
    unused: Bool[Array, " regressor"]
    shares: Shares
    zeros: Mask | None = eqx.field(static=True)

    @property
    def concentrated(self) -> bool:
        return self.model.families is None and len(self.basis) > 0

    def point(self, impact: Square, coordinates: Coordinates) -> Point:
        impact = impact * self.model.core_scales(coordinates).T
        matrix = inverse(impact) if self.zeros is None else impact * ~np.array(self.zeros)
        size = 0 if self.concentrated else len(self.basis)
        return Point(matrix, coordinates, jnp.zeros((len(impact), size), impact.dtype))

    def impact(self, point: Point) -> Square:
        matrix = inverse(point.matrix) if self.zeros is None else point.matrix
        return matrix / self.model.core_scales(point.coordinates).T

    def shift(self, point: Point) -> Float[Array, "regressor variable"]:
        """What the regressors take from the residuals."""
        rows = self._rows(point)
        return product(inverse(rows), self._loadings(point, rows)).T

    def free(self) -> Bool[Array, " parameter"]:
        n, size = len(self.residuals), 0 if self.concentrated else len(self.basis)
        matrix = np.ones((n, n), bool) if self.zeros is None else ~np.array(self.zeros).T
        loadings = jnp.broadcast_to(~self.unused[:size], (n, size))
        return jnp.hstack([matrix, self.model.free(n), loadings]).ravel()

    def move(self, point: Point, step: Step) -> Point:
        n, size = point.coordinates.shape
        turn, change, added = jnp.split(step.reshape(n, -1), [n, n + size], axis=1)
        coordinates = point.coordinates + self.model.tied(change)
        if self.zeros is None:
            # The second order keeps a step on the ridge along which the shocks rotate.
            matrix = point.matrix + product(turn + product(turn, turn) / 2, point.matrix)
        else:
            matrix = point.matrix + turn.T
        if added.size == 0:
            return Point(matrix, coordinates, point.loadings)
        old, new = point.matrix, matrix
        change = product(new, inverse(old)) if self.zeros is None else product(inverse(new), old)
        return Point(matrix, coordinates, product(change, point.loadings) + added)

    def value(self, point: Point) -> Scalar:
        rows = self._rows(point)
        shocks = self._shocks(rows, self._loadings(point, rows))
        return self._mean(shocks, point.coordinates) + log_determinant(rows)

    def expand(self, point: Point) -> Expansion:
        rows, coordinates = self._rows(point), point.coordinates
        (n, size), loadings = coordinates.shape, point.loadings
        if self.concentrated:
            moments, sides = self._normal_equations(rows, coordinates)
            identity = jnp.eye(len(self.basis), dtype=rows.dtype)
            inverted = jax.vmap(lambda matrix: solve_definite(matrix, identity)[0])(moments)
            loadings = (inverted * sides[:, None]).sum(axis=2)
        shocks = self._shocks(rows, loadings)

        def slopes(shocks: Paths, coordinates: Coordinates) -> tuple[tuple, Scalar]:
            return jax.value_and_grad(self._mean, (0, 1))(shocks, coordinates)[::-1]

        (score, gradient), linear, value = jax.linearize(slopes, shocks, coordinates, has_aux=True)
        # No term involves two shocks, so that one change serves them all.
        along = lambda path, unit: linear(
            jnp.broadcast_to(path, shocks.shape), jnp.broadcast_to(unit, coordinates.shape)
        )
        units = np.eye(n + size, size, -n, dtype=rows.dtype)
        scores, gradients = jax.vmap(along, out_axes=1)(jnp.pad(shocks, ((0, size), (0, 0))), units)
        first = jnp.hstack([score @ shocks.T + np.eye(n, dtype=rows.dtype), gradient])
        blocks = jnp.dstack([scores @ shocks.T, gradients])
        if len(self.basis):
            crossed = -scores @ self.basis.T
            if self.concentrated:
                blocks = blocks + crossed @ inverted @ crossed.mT
            else:
                curvature = along(jnp.ones_like(shocks[0]), units[0])[0]
                first = jnp.hstack([first, -score @ self.basis.T])
                blocks = jnp.block([[blocks, crossed], [crossed.mT, self._moments(curvature)]])
        return value + log_determinant(rows), *self._assembled(rows, first, blocks, size)

    def _assembled(
        self, rows: Square, first: Array, blocks: Array, size: int
    ) -> tuple[Step, Float[Array, "parameter parameter"]]:
        """From each shock's derivatives, in a linear change of its row, to those in the step."""
        n, width = first.shape
        i, j, k, m = np.indices((n, width) * 2, sparse=True)
        bend = jnp.pad(first[:, :n], ((0, 0), (0, width - n))) * (0.5 if self.zeros is None else 1)
        half = (j == k) * bend[:, None, None, :] + (m == i) * bend.T[None, :, :, None]
        hessian = (i == k) * blocks[:, :, None, :] + half - ((i == m) & (j == k))
        first, hessian = first.ravel(), hessian.reshape(n * width, n * width)
        if self.zeros is None and not self.model.variances.common:
            return first, hessian
        common = np.pad(self.model.common(size), (n, width - n - size))[j]
        chain = jnp.asarray((j == m) & np.where(common, k == 0, k == i), rows.dtype)
        if self.zeros is not None:
            turned = -jnp.pad(rows, ((0, 0), (0, width - n)))[:, None, None, :] * (j == k)
            chain = jnp.where(j < n, turned, chain)
        chain = chain.reshape(hessian.shape)
        return first @ chain, chain.T @ hessian @ chain

    def _rows(self, point: Point) -> Square:
        return point.matrix if self.zeros is None else inverse(point.matrix)

    def _shocks(self, rows: Square, loadings: Loadings) -> Paths:
        shocks = mixed(rows, self.residuals)
        return shocks - loadings @ self.basis if loadings.size else shocks

    def _mean(self, raw: Paths, coordinates: Coordinates) -> Scalar:
        scales = self.model.core_scales(coordinates)
        terms = self.model.terms(raw * scales, coordinates, self.shares)
        return (terms * self.shares).sum() + jnp.log(scales).sum()

    def _loadings(self, point: Point, rows: Square) -> Loadings:
        if not self.concentrated:
            return point.loadings
        return jax.vmap(solve)(*self._normal_equations(rows, point.coordinates))

    def _normal_equations(self, rows: Square, coordinates: Coordinates) -> tuple[Array, Loadings]:
        shocks = mixed(rows, self.residuals)
        precision = self.shares / self.model.path(shocks, coordinates, self.shares)
        held = jnp.diag(self.unused).astype(rows.dtype)
        return self._moments(precision) + held, (precision * shocks) @ self.basis.T

    def _moments(self, weights: Paths) -> Float[Array, "shock regressor regressor"]:
        return (weights[:, None] * self.basis) @ self.basis.T


def mixed(rows: Square, series: Float[Array, "variable time"]) -> Paths:
    """`rows @ series`, written out so that it fuses with what follows."""
    if len(series) > 6:
        return rows @ series
    return sum(
        (rows[:, j, None] * series[j] for j in range(1, len(series))), rows[:, :1] * series[0]
    )


@jax.custom_jvp
def _log_and_reciprocal(x: Array) -> tuple[Array, Array]:
    """Autodiff's own rules would divide many times per observation for a Hessian."""
    return jnp.log(x), 1 / x


@_log_and_reciprocal.defjvp
def _log_and_reciprocal_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[tuple, tuple]:
    logarithm, reciprocal = _log_and_reciprocal(*primals)
    relative = tangents[0] * reciprocal
    return (logarithm, reciprocal), (relative, -relative * reciprocal)
