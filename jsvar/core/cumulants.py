"""Third- and fourth-order cumulants: tensors, unfoldings, contractions and projections."""

from collections.abc import Sequence

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jsvar.core.arrays import Series, Shocks, Square, as_float, product
from jsvar.core.equations import weigh
from jsvar.core.weights import Weights, weighted_mean
from jsvar.errors import InputError

Tensor = Float[Array, "n n n ..."]


def coskewness(series: Series, weights: Weights = None) -> Float[Array, "n n n"]:
    """The third-order cumulant tensor, with divisor T."""
    centred, products = _products(series, weights)
    return _crossed(centred, products, weights).reshape((centred.shape[1],) * 3)


def cokurtosis(series: Series, weights: Weights = None) -> Float[Array, "n n n n"]:
    """The fourth-order cumulant tensor: fourth moments less those of a Gaussian."""
    centred, products = _products(series, weights)
    n = centred.shape[1]
    moments = _crossed(products, products, weights).reshape(n, n, n, n)
    second = weighted_mean(products, weights).reshape(n, n)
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
    centred, products = _products(shocks, weights)
    n = centred.shape[1]
    second = weighted_mean(products, weights).reshape(n, n)
    powers = jnp.concatenate([centred, centred**2 - jnp.diag(second)], axis=1)
    third, fourth = _crossed(powers, products, weights).reshape(2, n, n, n)
    return third, fourth - 2 * second[:, :, None] * second[:, None, :]


def rotate(tensor: Tensor, rotation: Float[Array, "n n"]) -> Tensor:
    """The cumulant tensor of `series @ rotation`, from that of the series."""
    for _ in range(tensor.ndim):
        tensor = jnp.tensordot(tensor, rotation, (0, 0))
    return tensor


class Powers(eqx.Module):
    """A series with its products, so that one matrix product gives many weighted moments."""

    series: Series
    table: Float[Array, "time power"]

    def __init__(self, series: Series, weights: Weights = None):
        products = (series[:, :, None] * series[:, None, :]).reshape(len(series), -1)
        self.series = series
        table = jnp.column_stack([jnp.ones_like(series[:, 0]), series, products])
        self.table = weigh(table, weights) / len(series)

    def moments(
        self, factors: Sequence[Shocks], mixing: Square
    ) -> tuple[Float[Array, "weight i"], Float[Array, "weight i j"], Float[Array, "i j k"]]:
        """The means of w_i, of w_i e_j and, for the last w, of w_i e_j e_k; e = series @ mixing."""
        n = len(mixing)
        means = (jnp.vstack([w.T for w in factors]) @ self.table).reshape(len(factors), n, -1)
        second = product(mixing.T, product(means[-1, :, n + 1 :].reshape(n, n, n), mixing))
        return means[..., 0], product(means[..., 1 : n + 1], mixing), second


def _crossed(left: Series, right: Series, weights: Weights) -> Float[Array, "left right"]:
    return weigh(left, weights).T @ right / len(left)


def _products(series: Series, weights: Weights) -> tuple[Series, Float[Array, "time pair"]]:
    series = as_float(series)
    centred = series - weighted_mean(series, weights)
    return centred, (centred[:, :, None] * centred[:, None, :]).reshape(len(centred), -1)
