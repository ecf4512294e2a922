"""GMM on third and fourth co-moments, given shocks that are exactly uncorrelated."""

import functools
import itertools

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.core.arrays import Scalar, Series, Shocks, Square, require_choice, require_count
from jsvar.core.cumulants import Tensor, cokurtosis, coskewness, rotate
from jsvar.core.equations import newey_west, weigh
from jsvar.core.optimise.manifold import Landscape
from jsvar.core.rotations import pairs
from jsvar.core.weights import Weights, weighted_mean
from jsvar.errors import InputError
from jsvar.estimators.contract.periods import weighted
from jsvar.estimators.methods.tsvd import TSVD, check_rank
from jsvar.estimators.rotation import RotationEstimator

Entries = tuple[tuple[int, ...], ...]


class GMM(RotationEstimator):
    """Set co-moments to the values that independent shocks give them.

    `moments` is "all"; "asymmetric", for E e_i²e_j and E e_i³e_j, which survive common
    volatility; or "od", which fits an orthogonally decomposable tensor of the given `rank`.
    `weights` is "identity" or "two-step", which uses Newey–West with `hac_lags`.
    """

    moments: str = eqx.field(default="all", static=True)
    weights: str = eqx.field(default="two-step", static=True)
    skewness: bool = eqx.field(default=True, static=True)
    kurtosis: bool = eqx.field(default=True, static=True)
    rank: int | None = eqx.field(default=None, static=True)
    hac_lags: int | None = eqx.field(default=None, static=True)

    def __check_init__(self) -> None:
        require_choice("moments", self.moments, ("all", "asymmetric", "od"))
        require_choice("weights", self.weights, ("identity", "two-step"))
        if not (self.skewness or self.kurtosis):
            raise InputError("there are no moments: set skewness or kurtosis to True")
        if self.rank is not None and self.moments != "od":
            raise InputError('a rank needs moments="od"')
        if self.rank is not None:
            require_count("rank", self.rank)
        if self.hac_lags is not None:
            require_count("hac_lags", self.hac_lags, least=0)

    def criterion(self, shocks: Shocks, weights: Weights = None) -> Scalar:
        """The first step's objective, with identity weights."""
        shocks = jnp.asarray(shocks)
        return weighted(self.landscape, weights)(shocks).value(
            jnp.eye(shocks.shape[1], dtype=shocks.dtype)
        )

    def landscape(self, whitened: Series, weights: Weights = None) -> Landscape:
        if self.moments == "od":
            # The best fit in the Frobenius norm is the tensor SVD.
            return self._tsvd().landscape(whitened, weights)
        third, fourth = coskewness(whitened, weights), cokurtosis(whitened, weights)
        return _CoMoments(third, fourth, None, self._entries(whitened.shape[1]))

    def check_size(self, nobs: int, n: int) -> None:
        count = len(self._entries(n))
        if self.weights == "two-step" and count + len(pairs(n + 2)[0]) > nobs:
            raise InputError(
                f"{count} moments are more than {nobs} observations can weight: "
                'use weights="identity", moments="asymmetric", only skewness, or a longer sample'
            )

    def second_step(self, shocks: Shocks, weights: Weights = None) -> RotationEstimator | None:
        if self.weights == "identity":
            return None
        entries = self._entries(shocks.shape[1])
        terms = weigh(_influence(shocks, entries, weights), weights)
        root = jnp.linalg.qr(newey_west(terms, self.hac_lags, weights), mode="r")
        rank = self.identified(shocks.shape[1]) if self.moments == "od" else None
        return _Weighted(jnp.linalg.inv(root).T, entries, rank)

    def identified(self, n: int) -> int:
        return check_rank(self.rank, n)

    def exchangeable(self) -> bool:
        return True

    def strength(self, shocks: Shocks, weights: Weights = None) -> Float[Array, " shock"]:
        return self._tsvd().terms(shocks, weights)

    def overidentifying(self, n: int) -> int | None:
        """The degrees of freedom of the J test, which only efficient weights support."""
        if self.weights == "identity":
            return None
        rank = self.identified(n)
        fitted = rank * len(self._orders()) if self.moments == "od" else 0
        return len(self._entries(n)) - fitted - (pairs(n)[0] < rank).sum()

    def _tsvd(self) -> TSVD:
        return TSVD(float(self.skewness), float(self.kurtosis), self.rank)

    def _orders(self) -> tuple[int, ...]:
        return (3,) * bool(self.skewness) + (4,) * bool(self.kurtosis)

    def _entries(self, n: int) -> Entries:
        return _entries(n, self._orders(), self.moments)


class _Weighted(RotationEstimator):
    root: Float[Array, "moment moment"]
    entries: Entries = eqx.field(static=True)
    rank: int | None = eqx.field(static=True)

    def criterion(self, shocks: Shocks, weights: Weights = None) -> Scalar:
        return weighted(self.landscape, weights)(shocks).value(
            jnp.eye(shocks.shape[1], dtype=shocks.dtype)
        )

    def landscape(self, whitened: Series, weights: Weights = None) -> Landscape:
        third, fourth = coskewness(whitened, weights), cokurtosis(whitened, weights)
        if self.rank is None:
            return _CoMoments(third, fourth, self.root, self.entries)
        return _Decomposable(_pick(third, fourth, self.entries), self.root, self.entries, self.rank)


class _CoMoments(Landscape):
    third: Tensor
    fourth: Tensor
    root: Float[Array, "moment moment"] | None
    entries: Entries = eqx.field(static=True)

    def value(self, rotation: Square) -> Scalar:
        moments = _pick(rotate(self.third, rotation), rotate(self.fourth, rotation), self.entries)
        return -((moments if self.root is None else self.root @ moments) ** 2).sum()


class _Decomposable(Landscape):
    """The weighted distance to the nearest decomposable tensors with these directions."""

    moments: Float[Array, " moment"]
    root: Float[Array, "moment moment"]
    entries: Entries = eqx.field(static=True)
    rank: int = eqx.field(static=True)

    def value(self, rotation: Square) -> Scalar:
        powers = _products(rotation[:, : self.rank].T, self.entries).T
        orders = np.array([len(entry) for entry in self.entries])[:, None]
        design = self.root @ jnp.hstack([powers * (orders == order) for order in np.unique(orders)])
        target = self.root @ self.moments
        fitted = design @ jnp.linalg.solve(design.T @ design, design.T @ target)
        return -((target - fitted) ** 2).sum()


@functools.cache
def _entries(n: int, orders: tuple[int, ...], kind: str) -> Entries:
    """The indices of the distinct cumulants that a kind of GMM uses."""
    if kind == "asymmetric":
        ordered = list(itertools.permutations(range(n), 2))
        return tuple((i,) * (order - 1) + (j,) for order in orders for i, j in ordered)
    every = (
        e for order in orders for e in itertools.combinations_with_replacement(range(n), order)
    )
    return tuple(entry for entry in every if kind == "od" or len(set(entry)) > 1)


def _pick(third: Tensor, fourth: Tensor, entries: Entries) -> Float[Array, " moment"]:
    n = len(third)
    flat = [np.ravel_multi_index(e, (n,) * len(e)) + (len(e) - 3) * n**3 for e in entries]
    return jnp.concatenate([third.ravel(), fourth.ravel()])[np.array(flat)]


def _products(rows: Float[Array, "row n"], entries: Entries) -> Float[Array, "row moment"]:
    padded = jnp.pad(rows, ((0, 0), (0, 1)), constant_values=1)
    a, b, c, d = np.array([(*entry, rows.shape[1])[:4] for entry in entries]).T
    return padded[:, a] * padded[:, b] * padded[:, c] * padded[:, d]


def _influence(shocks: Shocks, entries: Entries, weights: Weights) -> Float[Array, "time moment"]:
    """Each observation's effect on the co-moments, through the mean and covariance too."""
    shocks = shocks - weighted_mean(shocks, weights)
    n = shocks.shape[1]

    def moments(mean: Array, excess: Square) -> Array:
        return weighted_mean(_products(shocks - mean - shocks @ excess / 2, entries), weights)

    zero = jnp.zeros((n, n), shocks.dtype)
    by_mean, by_covariance = jax.jacfwd(moments, (0, 1))(zero[0], zero)
    through = jnp.einsum("mij,ti,tj->tm", by_covariance, shocks, shocks)
    return _products(shocks, entries) + shocks @ by_mean.T + through
