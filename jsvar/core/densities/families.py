"""The families of densities, and one density for each of several shocks."""

import abc
import math
from collections.abc import Sequence
from typing import ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import stop_gradient
from jaxtyping import Array, Float, PRNGKeyArray

from jsvar.core.arrays import Option, Shocks, as_float, numeric, require
from jsvar.core.densities.logarithms import log, log_cosh, reciprocal, vector_log
from jsvar.core.densities.sampling import at_same_quantile, only_derivative, polar_student
from jsvar.errors import InputError

Shape = int | Sequence[int]
# Shape parameters mapped onto [−1, 1], whose ends are the bounds that ML keeps to.
Unit = Float[Array, "parameter ..."]

MIN_DF, MAX_DF = 2.1, 200.0
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
# The series of log Γ(a + ½) − log Γ(a) − ½ log a in the odd powers of 1/a.
_GAMMA_RATIO = np.array([-1 / 8, 1 / 192, -1 / 640, 17 / 14336, -31 / 18432, 691 / 180224, 0, 0])


class Density(eqx.Module):
    """A law of mean zero and variance one. Array parameters broadcast over the shocks."""

    symmetric: ClassVar[bool] = True
    smooth: ClassVar[bool] = True
    # The fields that ML estimates, and those among them that change sign with the shock.
    shape_names: ClassVar[tuple[str, ...]] = ()
    odd_names: ClassVar[tuple[str, ...]] = ()

    @abc.abstractmethod
    def log_prob(self, x: Array) -> Array: ...

    @abc.abstractmethod
    def sample(self, key: PRNGKeyArray, shape: Shape = ()) -> Array: ...

    def to_unit(self) -> Unit:
        return jnp.zeros(0)

    def from_unit(self, unit: Unit) -> Self:
        return self

    def core_scale(self) -> Option:
        """The width of the centre. Holding it, not the variance, straightens ML's path."""
        return 1.0


class Gaussian(Density):
    def log_prob(self, x: Array) -> Array:
        return _normal(as_float(x), 0.0, 1.0)

    def sample(self, key: PRNGKeyArray, shape: Shape = ()) -> Array:
        return jax.random.normal(key, _dimensions(shape))


class StudentT(Density):
    df: Option = eqx.field(default=4.0, converter=numeric)

    shape_names = ("df",)

    def __check_init__(self) -> None:
        require(lambda df: df > 2, "df must exceed 2 for the variance to exist", self.df)

    def log_prob(self, x: Array) -> Array:
        return _student(as_float(x), self.df)

    def sample(self, key: PRNGKeyArray, shape: Shape = ()) -> Array:
        radius, turn = polar_student(key, _dimensions(shape), self.df)
        return radius * jnp.cos(2 * math.pi * turn)

    def to_unit(self) -> Unit:
        return _df_to_unit(self.df)[None]

    def from_unit(self, unit: Unit) -> Self:
        return eqx.tree_at(lambda d: d.df, self, _df_from_unit(unit[0]))

    def core_scale(self) -> Option:
        return jnp.sqrt(1 - 2 / self.df)


class SkewedT(Density):
    """The skewed t of Hansen (1994); a positive `skew` stretches the right side."""

    df: Option = eqx.field(default=5.0, converter=numeric)
    skew: Option = eqx.field(default=0.0, converter=numeric)

    symmetric = False
    shape_names = ("df", "skew")
    odd_names = ("skew",)

    def __check_init__(self) -> None:
        require(lambda df: df > 2, "df must exceed 2 for the variance to exist", self.df)
        require(lambda skew: abs(skew) < 1, "skew must lie between -1 and 1", self.skew)

    def _moments(self) -> tuple[Array, Array]:
        peak = jnp.exp(_student_constant(self.df))
        mean = 4 * self.skew * peak * (self.df - 2) / (self.df - 1)
        return mean, jnp.sqrt(1 + 3 * self.skew**2 - mean**2)

    def log_prob(self, x: Array) -> Array:
        mean, scale = self._moments()
        raw = scale * as_float(x) + mean
        stretch = jnp.where(raw < 0, 1 - self.skew, 1 + self.skew)
        return jnp.log(scale) + _student(raw / stretch, self.df)

    def sample(self, key: PRNGKeyArray, shape: Shape = ()) -> Array:
        size_key, side_key = jax.random.split(key)
        radius, turn = polar_student(size_key, _dimensions(shape), self.df)
        cosine = jnp.abs(jnp.cos(2 * math.pi * turn))
        right = jax.random.uniform(side_key, (radius * cosine).shape) < (1 + self.skew) / 2
        # The choice of side has no derivative. Holding odds × angle fixed in its place moves the
        # draws through the mode as the odds change, and leaves their values as they are.
        odds = jnp.where(right, 1 + self.skew, 1 - self.skew)
        angle = math.pi * jnp.abs((2 * turn + 0.5) % 1 - 0.5)
        moved = jnp.cos(angle * stop_gradient(odds) / odds)
        size = radius * (cosine + only_derivative(moved))
        mean, scale = self._moments()
        return (size * jnp.where(right, 1 + self.skew, self.skew - 1) - mean) / scale

    def to_unit(self) -> Unit:
        return jnp.stack([_df_to_unit(self.df), self.skew / 0.95])

    def from_unit(self, unit: Unit) -> Self:
        return eqx.tree_at(lambda d: (d.df, d.skew), self, (_df_from_unit(unit[0]), 0.95 * unit[1]))

    def core_scale(self) -> Option:
        return jnp.sqrt(1 - 2 / self.df)


class GaussianMixture(Density):
    """Two normals. The first has this weight, mean and scale; the second follows from them.

    ML keeps each weight above 2% and the ratio of the scales within 10, so that no component
    can collapse onto one observation.
    """

    weight: Option = eqx.field(default=0.5, converter=numeric)
    mean: Option = eqx.field(default=0.1, converter=numeric)
    scale: Option = eqx.field(default=0.5, converter=numeric)

    symmetric = False
    shape_names = ("weight", "mean", "scale")
    odd_names = ("mean",)

    def __check_init__(self) -> None:
        require(lambda w: (w > 0) & (w < 1), "weight must lie between 0 and 1", self.weight)
        require(lambda scale: scale > 0, "scale must be positive", self.scale)
        require(
            lambda w, mean, scale: w * (scale**2 + mean**2 / (1 - w)) < 1,
            "this weight, mean and scale leave the second component no variance",
            *(self.weight, self.mean, self.scale),
        )

    def second(self) -> tuple[Option, Array]:
        """The second component's mean and scale."""
        rest = 1 - self.weight
        mean = -self.weight * self.mean / rest
        return mean, jnp.sqrt((1 - self.weight * (self.scale**2 + self.mean**2)) / rest - mean**2)

    def log_prob(self, x: Array) -> Array:
        x = as_float(x)
        return jnp.logaddexp(
            jnp.log(self.weight) + _normal(x, self.mean, self.scale),
            jnp.log1p(-self.weight) + _normal(x, *self.second()),
        )

    def sample(self, key: PRNGKeyArray, shape: Shape = ()) -> Array:
        normal_key, side_key = jax.random.split(key)
        normal = jax.random.normal(normal_key, _dimensions(shape))
        mean, scale = self.second()
        first = jax.random.uniform(side_key, normal.shape) < self.weight
        draws = jnp.where(first, self.mean + self.scale * normal, mean + scale * normal)
        # The choice of component has no derivative, so the draws move as quantiles do.
        components = self.mean, self.scale, mean, scale
        return at_same_quantile(stop_gradient(draws), self.weight, *components)

    def to_unit(self) -> Unit:
        between = self.mean * jnp.sqrt(self.weight / (1 - self.weight))
        ratio = jnp.log10(self.scale / self.second()[1])
        return jnp.stack([(self.weight - 0.5) / 0.48, between / 0.98, ratio])

    def from_unit(self, unit: Unit) -> Self:
        weight, between, ratio = 0.5 + 0.48 * unit[0], 0.98 * unit[1], 100.0 ** unit[2]
        mean = between * jnp.sqrt((1 - weight) / weight)
        scale = jnp.sqrt((1 - between**2) * ratio / (weight * ratio + 1 - weight))
        return eqx.tree_at(lambda d: (d.weight, d.mean, d.scale), self, (weight, mean, scale))


class HyperbolicSecant(Density):
    def log_prob(self, x: Array) -> Array:
        return -log_cosh(math.pi / 2 * as_float(x)) - math.log(2)

    def sample(self, key: PRNGKeyArray, shape: Shape = ()) -> Array:
        uniform = jax.random.uniform(key, _dimensions(shape), minval=1e-30)
        return 2 / math.pi * jnp.log(jnp.tan(math.pi / 2 * uniform))


class Subgaussian(Density):
    """The light-tailed mixture of Gouriéroux et al.: two normals of variance 2/π."""

    def log_prob(self, x: Array) -> Array:
        x, variance = as_float(x), 2 / math.pi
        mean = math.sqrt(1 - variance)
        return (
            _normal(x, 0.0, variance**0.5) + log_cosh(mean * x / variance) - mean**2 / variance / 2
        )

    def sample(self, key: PRNGKeyArray, shape: Shape = ()) -> Array:
        variance = 2 / math.pi
        return GaussianMixture(0.5, math.sqrt(1 - variance), variance**0.5).sample(key, shape)


class Uniform(Density):
    """For simulation only: its log density has no useful slope."""

    smooth = False

    def log_prob(self, x: Array) -> Array:
        return jnp.where(jnp.abs(x) <= math.sqrt(3), -math.log(12) / 2, -jnp.inf)

    def sample(self, key: PRNGKeyArray, shape: Shape = ()) -> Array:
        return math.sqrt(12) * (jax.random.uniform(key, _dimensions(shape)) - 0.5)


class Exponential(Density):
    """Shifted to mean zero. For simulation only: its support has an edge."""

    symmetric = False
    smooth = False

    def log_prob(self, x: Array) -> Array:
        return jnp.where(x >= -1, -1.0 - x, -jnp.inf)

    def sample(self, key: PRNGKeyArray, shape: Shape = ()) -> Array:
        return jax.random.exponential(key, _dimensions(shape)) - 1


Densities = Density | tuple[Density, ...]


def as_densities(densities: object) -> Densities:
    """One density, or a tuple with one per shock."""
    if isinstance(densities, Density):
        return densities
    if isinstance(densities, list | tuple) and all(isinstance(d, Density) for d in densities):
        return tuple(densities)
    raise InputError(f"expected a density such as StudentT(4), or a list of them: {densities!r}")


def as_smooth_densities(densities: object) -> Densities:
    checked = as_densities(densities)
    for density in checked if isinstance(checked, tuple) else (checked,):
        if not density.smooth:
            raise InputError(f"{type(density).__name__} is for simulation only: it is not smooth")
    return checked


def per_shock(densities: Densities, n: int) -> tuple[Density, ...]:
    """One density with scalar parameters for each of n shocks."""
    if isinstance(densities, tuple):
        count = len(densities)
    else:
        count = next((len(leaf) for leaf in jax.tree.leaves(densities) if jnp.ndim(leaf)), n)
    if count != n:
        raise InputError(f"got {count} densities for {n} shocks; give one, or one per shock")
    if isinstance(densities, tuple):
        return densities
    entry = lambda i: jax.tree.map(lambda leaf: leaf[i] if jnp.ndim(leaf) else leaf, densities)
    return tuple(entry(i) for i in range(n))


def log_probs(densities: Densities, shocks: Shocks) -> Shocks:
    each = per_shock(densities, shocks.shape[1])
    if isinstance(densities, Density):
        return densities.log_prob(shocks)
    return jnp.stack([density.log_prob(shocks[:, i]) for i, density in enumerate(each)], axis=1)


def _dimensions(shape: Shape) -> tuple[int, ...]:
    return tuple(shape) if isinstance(shape, Sequence) else (shape,)


def _normal(x: Array, mean: Option, scale: Option) -> Array:
    return -(((x - mean) / scale) ** 2) / 2 - jnp.log(scale) - _LOG_ROOT_TWO_PI


def _student(x: Array, df: Option) -> Array:
    return _student_constant(df) - (df + 1) / 2 * vector_log(1 + x * x * reciprocal(df - 2.0))


def _student_constant(df: Option) -> Array:
    """log Γ((ν+1)/2) − log Γ(ν/2) − log √(π(ν − 2)), to 1e-13.

    A recurrence and a series, because the second derivative of log Γ is slow to compile, and
    the difference of two large logarithms loses digits.
    """
    a = jnp.asarray(df)[..., None] / 2
    steps, series = (x.astype(a.dtype) for x in (np.arange(8), _GAMMA_RATIO))
    # One sum holds every part. XLA computes a sum once, but repeats a formula for each observation.
    parts = (
        series * jnp.exp((-1 - 2 * steps) * log(a + 8))
        - log(1 + 0.5 * reciprocal(a + steps))
        + log((a + 8) * reciprocal(2 * math.pi * (a - 1))) / 16
    )
    return parts.sum(axis=-1)


def _df_to_unit(df: Option) -> Array:
    return jnp.asarray(2 * (1 / df - 1 / MAX_DF) / (1 / MIN_DF - 1 / MAX_DF) - 1)


def _df_from_unit(unit: Array) -> Array:
    return 1 / (1 / MAX_DF + (unit + 1) / 2 * (1 / MIN_DF - 1 / MAX_DF))
