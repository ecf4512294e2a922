"""Third- and fourth-order cumulants: tensors, unfoldings, contractions and projections."""

import functools

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jsvar.core.arrays import Series, Shocks, Square, as_float, product
from jsvar.core.weights import Weights, shares, weighted_mean
from jsvar.errors import InputError

Tensor = Float[Array, "n n n ..."]
# A CPU vectorises only the last axis, so long sums hold time there.
Paths = Float[Array, "series time"]


def coskewness(series: Series, weights: Weights = None) -> Float[Array, "n n n"]:
    """The third-order cumulant tensor, with divisor T."""
    centred, products, share = _products(series, weights)
    return ((centred * share) @ products.T).reshape((len(centred),) * 3)


def cokurtosis(series: Series, weights: Weights = None) -> Float[Array, "n n n n"]:
    """The fourth-order cumulant tensor: fourth moments less those of a Gaussian."""
    centred, products, share = _products(series, weights)
    n = len(centred)
    moments = ((products * share) @ products.T).reshape(n, n, n, n)
    second = (products @ share).reshape(n, n)
    paired = second[:, :, None, None] * second
    return moments - paired - paired.transpose(0, 2, 1, 3) - paired.transpose(0, 2, 3, 1)


def unfold(tensor: Tensor) -> Float[Array, "n rest"]:
    """The n × n² or n × n³ matrix of a symmetric tensor."""
    return tensor.reshape(len(tensor), -1)


def contract(tensor: Tensor, directions: Float[Array, "n column"]) -> Float[Array, " column"]:
    """The tensor applied to each column in every mode: that combination's own cumulant."""
    if len(directions) != len(tensor):
        raise InputError(f"the tensor has size {len(tensor)} but the directions {len(directions)}")
    result = tensor @ directions
    for _ in range(tensor.ndim - 1):
        result = (result * directions).sum(axis=-2)
    return result


def marginal_cumulants(
    shocks: Shocks, weights: Weights = None
) -> tuple[Float[Array, " shock"], Float[Array, " shock"]]:
    """Each column's third and fourth cumulant, without forming a tensor."""
    mean = lambda values: weighted_mean(values, weights)
    centred = shocks - mean(shocks)
    squares = centred * centred
    return mean(squares * centred), mean(squares * squares) - 3 * mean(squares) ** 2


def slices(
    shocks: Shocks, weights: Weights = None
) -> tuple[Float[Array, "i j k"], Float[Array, "i j k"]]:
    """The cumulants κ(i, j, k) and κ(i, i, j, k): n³ numbers each, never n⁴."""
    centred, products, share = _products(shocks, weights)
    n = len(centred)
    second = (products @ share).reshape(n, n)
    powers = jnp.concatenate([centred, centred**2 - jnp.diag(second)[:, None]])
    third, fourth = ((powers * share) @ products.T).reshape(2, n, n, n)
    return third, fourth - 2 * second[:, :, None] * second[:, None, :]


def rotate(tensor: Tensor, rotation: Float[Array, "n n"]) -> Tensor:
    """The cumulant tensor of `series @ rotation`, from that of the series."""
    for _ in range(tensor.ndim):
        tensor = jnp.tensordot(tensor, rotation, (0, 0))
    return tensor


class Powers(eqx.Module):
    """A series with its weighted products, so that a moment takes one matrix product.

    Below, the shocks are `e = series @ mixing`, and f holds one path for each of them.
    """

    paths: Paths
    shares: Float[Array, " time"]
    linear: Float[Array, "time n"]
    quadratic: Float[Array, "time pair"]

    def __init__(self, series: Series, weights: Weights = None):
        self.paths, self.shares = series.T, shares(weights, len(series), series.dtype)
        self.linear = series * self.shares[:, None]
        self.quadratic = (self.linear[:, :, None] * series[:, None, :]).reshape(len(series), -1)

    def mixed(self, mixing: Square) -> Paths:
        if len(mixing) > 8:
            return mixing.T @ self.paths
        # Written out, the sum joins the loop that reads it.
        terms = (row[:, None] * path for row, path in zip(mixing, self.paths, strict=True))
        return functools.reduce(jnp.add, terms)

    def mean(self, factors: Paths) -> Float[Array, " i"]:
        return factors @ self.shares

    def first(self, factors: Paths, mixing: Square) -> Float[Array, "i j"]:
        """The means of f_i e_j."""
        return product(factors @ self.linear, mixing)

    def second(
        self, factors: Float[Array, "... i time"], mixing: Square
    ) -> Float[Array, "... i j k"]:
        """The means of f_i e_j e_k."""
        moments = (factors @ self.quadratic).reshape(*factors.shape[:-1], *mixing.shape)
        return product(mixing.T, product(moments, mixing))


def _products(series: Series, weights: Weights) -> tuple[Paths, Paths, Float[Array, " time"]]:
    """The centred series, the products of every two of them, and each period's share."""
    paths = as_float(series).T
    share = shares(weights, paths.shape[1], paths.dtype)
    centred = paths - (paths @ share)[:, None]
    return centred, (centred[:, None] * centred).reshape(-1, len(share)), share
