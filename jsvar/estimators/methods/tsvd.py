"""The tensor SVD of third- and fourth-order cumulants (Guay and Stevanovic)."""

import abc

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jsvar.core.arrays import (
    Option,
    Series,
    Shocks,
    Square,
    as_float,
    cast,
    full_precision,
    numeric,
    product,
    require,
    require_count,
)
from jsvar.core.cumulants import Tensor, cokurtosis, coskewness, marginal_cumulants, slices
from jsvar.core.equations import Parameters, Sample, Stage, contributions
from jsvar.core.optimise.manifold import Landscape, SeparableLandscape, maximise_rotation
from jsvar.core.weights import Weights, effective_count
from jsvar.errors import InputError
from jsvar.estimators.contract.estimate import Details
from jsvar.estimators.contract.periods import weighted
from jsvar.estimators.rotation import SeparableEstimator

# The weight of each shock's squared skewness and kurtosis.
Emphasis = Float[Array, "order shock"]
Slices = Float[Array, "order i j k"]


def check_rank(rank: int | None, n: int) -> int:
    if rank is not None and rank > n:
        raise InputError(f"rank must lie between 1 and the number of variables, {n}; got {rank}")
    return n if rank is None else rank


def check_weights(skewness: Option, kurtosis: Option) -> None:
    for name, weights in (("skewness", skewness), ("kurtosis", kurtosis)):
        valid = lambda w: w.ndim <= 1 and (w >= 0).all()
        require(valid, f"{name} must be a weight of at least 0, or one per shock", weights)
    sizes = {np.size(weights) for weights in (skewness, kurtosis) if np.ndim(weights)}
    if len(sizes) > 1:
        raise InputError("skewness and kurtosis must have the same number of weights")
    require(
        lambda third, fourth: third + fourth > 0,
        "the weights are all zero for a shock: give skewness or kurtosis a positive weight",
        *(skewness, kurtosis),
    )


class TSVD(SeparableEstimator):
    """Maximise the weighted squares of the shocks' skewness and excess kurtosis.

    Each weight is one number, or one per identified shock. With `rank` below the number of
    variables only that many shocks are estimated, and the others may be Gaussian.
    `sequential` finds one shock after another.
    """

    skewness: Option = eqx.field(default=1.0, converter=numeric)
    kurtosis: Option = eqx.field(default=1.0, converter=numeric)
    rank: int | None = eqx.field(default=None, static=True)
    sequential: bool = eqx.field(default=False, static=True)

    default_starts = (3, 8, 16, 24, 40, 60, 80, 60, 40, 24, 16)
    odd_details = ("skewness",)

    def __check_init__(self) -> None:
        check_weights(self.skewness, self.kurtosis)
        if self.rank is not None:
            require_count("rank", self.rank)

    def terms(self, shocks: Shocks, weights: Weights = None) -> Float[Array, " shock"]:
        squares = jnp.stack(marginal_cumulants(shocks, weights)) ** 2
        return (self._emphasis(shocks.shape[1]) * squares).sum(axis=0)

    @full_precision
    def decompose(
        self, coskewness: Tensor | None = None, cokurtosis: Tensor | None = None
    ) -> tuple[Float[Array, "n rank"], Float[Array, " rank"], Bool[Array, ""]]:
        """The directions, singular values and convergence flag of given cumulant tensors."""
        given = [as_float(tensor) for tensor in (coskewness, cokurtosis) if tensor is not None]
        if not given:
            raise InputError("give a coskewness tensor, a cokurtosis tensor or both")
        n, dtype = len(given[0]), given[0].dtype
        third = jnp.zeros((n,) * 3, dtype) if coskewness is None else given[0]
        fourth = jnp.zeros((n,) * 4, dtype) if cokurtosis is None else given[-1]
        if (third.shape, fourth.shape) != ((n,) * 3, (n,) * 4):
            raise InputError(f"expected n³ and n⁴ tensors, got {third.shape} and {fourth.shape}")
        landscape = _Tensors(cast(self, dtype)._emphasis(n), third, fourth)
        start = jnp.eye(n, dtype=dtype) if self.start is None else jnp.asarray(self.start, dtype)
        found = maximise_rotation(landscape, start, self.plan(n, self.start is not None))
        values = landscape.terms(found.point)[: self.identified(n)]
        order = jnp.argsort(-values)
        return found.point[:, order], jnp.sqrt(values[order]), found.converged

    def landscape(self, whitened: Series, weights: Weights = None) -> Landscape:
        nobs, n = whitened.shape
        # A step costs n⁵ on the tensors and T n³ on the data.
        if n <= 12 and n * n <= nobs:
            return _Tensors(
                self._emphasis(n), coskewness(whitened, weights), cokurtosis(whitened, weights)
            )
        return _Projections(self._emphasis(n), whitened, weights)

    def identified(self, n: int) -> int:
        return check_rank(self.rank, n)

    def one_by_one(self) -> bool:
        return self.sequential

    def exchangeable(self) -> bool:
        return jnp.ndim(self.skewness) == jnp.ndim(self.kurtosis) == 0

    def strength(self, shocks: Shocks, weights: Weights = None) -> Float[Array, " shock"]:
        return weighted(self.terms, weights)(shocks)

    def shape_of(self, shocks: Shocks, weights: Weights = None) -> Float[Array, "shock 2"]:
        return jnp.stack(marginal_cumulants(shocks, weights), axis=1)

    def shape_values(self, shape: Float[Array, "shock 2"]) -> Details:
        squares = (self._emphasis(len(shape)) * shape.T**2).sum(axis=0)
        # The guard keeps the gradient finite for the shocks that carry no weight.
        values = jnp.sqrt(jnp.where(squares > 0, squares, 1)) * (squares > 0)
        return {"skewness": shape[:, 0], "kurtosis": shape[:, 1], "singular_value": values}

    def describe(self, shocks: Shocks, weights: Weights = None) -> Details:
        """The gap to the nearest singular value, and the strength of the weakest pair.

        A pair's strength is the root of the sum of its Jarque–Bera terms: the precision of its
        angle depends on that sum, not on the gap.
        """
        nobs, n = effective_count(weights, len(shocks)), shocks.shape[1]
        shape = weighted(self.shape_of, weights)(shocks)
        values = self.shape_values(shape)["singular_value"]
        evidence = nobs * ((self._emphasis(n) > 0) * shape.T**2 / jnp.array([[6], [24]])).sum(
            axis=0
        )
        nearest = lambda table: jnp.where(np.eye(n, dtype=bool), jnp.inf, table).min(axis=1)
        return {
            "spectral_gap": nearest(jnp.abs(values[:, None] - values)),
            "strength": jnp.sqrt(nearest(evidence[:, None] + evidence) + 1e-30),
        }

    def stages(self, sample: Sample, point: Parameters) -> list[Stage]:
        shocks, weights = sample.shocks(point), sample.weights
        shape_of = weighted(self.shape_of, weights)
        third = shocks**3 - 3 * shocks
        fourth = shocks**4 - 6 * shocks**2 - 4 * point.shape[:, 0] * shocks
        terms = jnp.stack([third, fourth], axis=2).reshape(len(shocks), -1)
        cumulants = Stage(
            point.mask(shape=True),
            lambda moved: (shape_of(sample.shocks(moved)) - moved.shape).ravel(),
            contributions(terms, weights),
        )
        return [*super().stages(sample, point), cumulants]

    def _emphasis(self, n: int) -> Emphasis:
        rank = self.identified(n)
        for weights in (self.skewness, self.kurtosis):
            if jnp.ndim(weights) and len(weights) != rank:
                raise InputError(f"got {len(weights)} weights for {rank} identified shocks")
        both = [jnp.broadcast_to(weights, rank) for weights in (self.skewness, self.kurtosis)]
        return jnp.pad(jnp.stack(both), ((0, 0), (0, n - rank)))


class _Cumulants(SeparableLandscape):
    """The criterion's derivatives are themselves cumulants of the rotated shocks."""

    emphasis: Emphasis

    @abc.abstractmethod
    def slices(self, rotation: Square) -> Slices:
        """κ(i, j, k) and κ(i, i, j, k)."""

    def terms(self, rotation: Square) -> Float[Array, " shock"]:
        return self.derivatives(rotation)[0]

    def derivatives(self, rotation: Square) -> tuple[Array, Array, Array]:
        second = self.slices(rotation)
        own = np.arange(len(rotation))
        first, level = second[:, own, own], second[:, own, own, own]
        order = np.array([3, 4], rotation.dtype)[:, None, None]
        scale = 2 * order * self.emphasis[..., None]
        curvature = order[..., None] * first[..., None] * first[..., None, :]
        curvature = curvature + ((order - 1) * level[..., None])[..., None] * second
        return (
            (self.emphasis * level**2).sum(axis=0),
            (scale * level[..., None] * first).sum(axis=0),
            (scale[..., None] * curvature).sum(axis=0),
        )


class _Tensors(_Cumulants):
    third: Tensor
    fourth: Tensor

    def slices(self, rotation: Square) -> Slices:
        n = len(rotation)
        squares = (rotation[:, None, :] * rotation).reshape(n * n, n)
        third = _small(rotation.T, self.third.reshape(n, -1))
        fourth = _small(squares.T, self.fourth.reshape(n * n, -1))
        partial = jnp.stack([third, fourth]).reshape(2, n, n, n)
        return product(rotation.T, product(partial, rotation))


def _small(left: Float[Array, "i k"], right: Float[Array, "k j"]) -> Float[Array, "i j"]:
    """A product that is written out while that costs less than a call."""
    return (left[:, :, None] * right).sum(axis=1) if len(left) <= 4 else left @ right


class _Projections(_Cumulants):
    whitened: Series
    weights: Weights

    def terms(self, rotation: Square) -> Float[Array, " shock"]:
        cumulants = jnp.stack(marginal_cumulants(self.whitened @ rotation, self.weights))
        return (self.emphasis * cumulants**2).sum(axis=0)

    def slices(self, rotation: Square) -> Slices:
        return jnp.stack(slices(self.whitened @ rotation, self.weights))
