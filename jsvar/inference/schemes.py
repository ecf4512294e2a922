"""Ways to draw new innovations from the residuals."""

import abc

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jsvar.core.arrays import Series, require_choice, require_count
from jsvar.errors import InputError

Rows = Int[Array, " time"]
SCHEMES = ("block", "iid", "wild", "rademacher")


class Scheme(eqx.Module):
    @abc.abstractmethod
    def __call__(self, key: PRNGKeyArray) -> tuple[Series, Rows]:
        """New innovations, and the row of the residuals that each came from."""


class Blocks(Scheme):
    """Overlapping blocks without wrapping (Brüggemann, Jentsch and Trenkler 2016).

    The length is data, so a new one compiles nothing. Length one is the iid bootstrap.
    """

    residuals: Series
    length: Int[Array, ""]
    centres: Float[Array, "time variable"]

    def __init__(self, residuals: Series, length: int | Array):
        self.residuals, self.length = residuals, jnp.asarray(length, jnp.uint32)
        self.centres = _centres(residuals, self.length)

    def __call__(self, key: PRNGKeyArray) -> tuple[Series, Rows]:
        nobs = len(self.residuals)
        block, position = jnp.divmod(jnp.arange(nobs, dtype=jnp.uint32), self.length)
        rows = random_rows(key, nobs, nobs - self.length + 1)[block] + position
        return self.residuals[rows] - self.centres[position], rows


class Wild(Scheme):
    """Each residual vector times one Gaussian or Rademacher weight.

    This erases skewness and fixes or inflates the even moments, on which identification rests.
    """

    residuals: Series
    gaussian: bool = eqx.field(static=True)

    def __call__(self, key: PRNGKeyArray) -> tuple[Series, Rows]:
        draw = jax.random.normal if self.gaussian else jax.random.rademacher
        nobs = len(self.residuals)
        return self.residuals * draw(key, (nobs, 1), self.residuals.dtype), jnp.arange(nobs)


def random_rows(key: PRNGKeyArray, size: int, count: int | Array) -> Rows:
    """Whole numbers below `count`. The remainder favours none by more than count / 2³²."""
    return jax.random.bits(key, (size,), jnp.uint32) % jnp.asarray(count, jnp.uint32)


def default_block_length(nobs: int) -> int:
    return max(1, round(nobs**0.25))


def block_length_of(name: str, nobs: int, block_length: int | None) -> int:
    """Check a scheme's name and length together; the length is one where there are no blocks."""
    require_choice("scheme", name, SCHEMES)
    if block_length is None:
        return default_block_length(nobs) if name == "block" else 1
    if name != "block" and block_length != 1:
        raise InputError(f'block_length belongs to scheme="block", not to {name!r}')
    if require_count("block_length", block_length) > nobs // 2:
        raise InputError(f"block_length can be at most half of the {nobs} observations")
    return int(block_length)


def make_scheme(name: str, residuals: Series, block_length: int | Array) -> Scheme:
    if name in ("block", "iid"):
        return Blocks(residuals, block_length)
    return Wild(residuals, gaussian=name == "wild")


def _centres(residuals: Series, length: Array) -> Series:
    """At each position in a block, the mean of the residuals that can land there."""
    nobs = len(residuals)
    count = nobs - length.astype(jnp.int32) + 1
    sums = jnp.cumsum(jnp.pad(residuals, ((1, 0), (0, 0))), axis=0)
    return (sums[jnp.minimum(jnp.arange(nobs) + count, nobs)] - sums[:-1]) / count
