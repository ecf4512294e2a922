"""Shocks with GARCH(1, 1) variances (Normandin and Phaneuf 2004; Lütkepohl and Milunovich 2016)."""

from collections.abc import Mapping, Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.core.arrays import Option, numeric, require, varying
from jsvar.core.equations import Sample
from jsvar.errors import InputError
from jsvar.estimators.contract.estimate import Details, Shape
from jsvar.estimators.volatility.base import VolatilityEstimator
from jsvar.estimators.volatility.likelihood import Coordinates, Paths, Shares, Variances
from jsvar.estimators.volatility.separation import Separation, by_memory, contrasts

# The decay of the average with which clusters are sought.
_MEMORY = 0.9


class GARCHML(VolatilityEstimator):
    """`h_t = 1 − arch − garch + arch ε²_{t−1} + garch h_{t−1}`, maximised jointly with B.

    The VAR stays at least squares, and h starts at the shock's sample variance. `arch` and
    `garch` are at least `floor`, and their sum at most `max_persistence`.
    """

    floor: Option = eqx.field(default=0.01, kw_only=True, converter=numeric)
    max_persistence: Option = eqx.field(default=0.98, kw_only=True, converter=numeric)

    default_starts = (4, 8, 14, 24)

    def __check_init__(self) -> None:
        require(
            lambda low, top: low.ndim == top.ndim == 0 and 0 <= 2 * low < top < 1,
            "floor and max_persistence must be numbers with 0 ≤ 2 floor < max_persistence < 1",
            *(self.floor, self.max_persistence),
        )

    def own_scheme(self) -> str:
        return "garch"

    def check_size(self, nobs: int, n: int) -> None:
        if nobs < 10 * n:
            raise InputError(f"GARCHML needs {10 * n} periods for {n} shocks, and there are {nobs}")

    def variance_model(self, sample: Sample) -> Variances:
        dtype = sample.residuals.dtype
        return _Clusters(jnp.asarray(self.floor, dtype), jnp.asarray(self.max_persistence, dtype))

    def variance_values(self, shape: Shape) -> Details:
        arch, garch = _Clusters(self.floor, self.max_persistence).parameters(shape)
        return {"arch": arch[:, 0], "garch": garch[:, 0]}

    def density_columns(self) -> slice:
        return slice(2, None)

    def cautions(self, details: Mapping[str, np.ndarray], names: Sequence[str]) -> list[str]:
        # With no news the persistence means nothing.
        lasting = details["arch"] + details["garch"] > float(self.max_persistence) - 1e-4
        return super().cautions(details, names) + [
            f"Shock {names[i]}'s GARCH persistence stops at its bound {self.max_persistence:g}, "
            "which then sets the shock's size: prefer responses scaled to a unit effect."
            for i in np.flatnonzero(lasting & (details["arch"] > float(self.floor) + 1e-4)).tolist()
        ]

    def remarks(self) -> list[str]:
        return ["The shocks have an unconditional variance of one, which a sample's need not be."]


class _Clusters(Variances):
    """The coordinates are those of the persistence, and of the share of it that is news."""

    floor: Array
    top: Array

    bounded = True

    @property
    def own(self) -> int:
        return 2

    def parameters(self, coordinates: Coordinates) -> tuple[Array, Array]:
        units = (1 + jnp.sin(coordinates[:, :2])) / 2
        excess = (self.top - 2 * self.floor) * units[:, :1]
        return self.floor + excess * units[:, 1:], self.floor + excess * (1 - units[:, 1:])

    def __call__(self, shocks: Paths, coordinates: Coordinates, shares: Shares) -> Paths:
        arch, garch = self.parameters(coordinates)
        mean = lambda values: (values * shares).sum(axis=1, keepdims=True)
        first = (mean(shocks**2) - mean(shocks) ** 2) / (1 - shares @ shares)
        # A row of weight zero passes its variance on unchanged.
        news = jnp.where(shares > 0, 1 - arch - garch + arch * shocks**2, 0)
        return _filtered(first[:, 0], news, jnp.where(shares > 0, garch, 1))

    def separation(self, shocks: Paths, variances: Paths, shares: Shares) -> Separation:
        values = contrasts(shocks, jnp.ones_like(variances), shares)
        news = jnp.where(shares > 0, values, 0).reshape(-1, len(shares))
        past = _filtered(0 * news[:, 0], news, jnp.where(shares > 0, _MEMORY, jnp.ones_like(news)))
        return by_memory(values, past.reshape(values.shape), shares)

    def guesses(self) -> Float[np.ndarray, "guess coordinate"]:
        return np.arcsin([[0.8, -0.75], [-0.3, 0.2], [0.97, -0.93]])


@jax.custom_jvp
def _filtered(first: Float[Array, " shock"], news: Paths, decay: Paths) -> Paths:
    """`h_{t+1} = news_t + decay_t h_t`. Each derivative is the same small loop again."""
    advance = lambda now, inputs: (inputs[0] + inputs[1] * now, now)
    return jax.lax.scan(advance, varying(first, news, decay), (news.T, decay.T))[1].T


@_filtered.defjvp
def _filtered_jvp(primals: tuple, tangents: tuple) -> tuple[Paths, Paths]:
    path, (first, news, decay) = _filtered(*primals), tangents
    return path, _filtered.fun(first, news + decay * path, primals[2])
