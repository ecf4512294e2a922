"""Paths for the shocks' variances.

Each has level one, so that a design's impact matrix always belongs to shocks of unit variance.
"""

import abc

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from jsvar.core.arrays import Option, Shocks, require, require_choice, require_count
from jsvar.simulation.leaves import discrete, leaf


class Volatility(eqx.Module):
    """A variance process. Each parameter is a number, or one per shock."""

    @abc.abstractmethod
    def __call__(self, key: PRNGKeyArray, draws: Shocks, nobs: int) -> Shocks:
        """A variance for each of the standardised `draws`, whose last `nobs` are the sample."""


class VarianceShift(Volatility):
    """Variances move to `ratio` times their first level after the share `at` of the sample.

    The move is logistic over about `width` of the sample, and a step at zero width. The path's
    mean over the sample is one.
    """

    ratio: Option = eqx.field(default=9.0, converter=leaf)
    at: Option = eqx.field(default=0.5, converter=leaf)
    width: Option = eqx.field(default=0.0, converter=leaf)

    def __check_init__(self) -> None:
        require(lambda ratio: ratio > 0, "ratio must be positive", self.ratio)
        require(lambda at: (at > 0) & (at < 1), "at must lie between 0 and 1", self.at)
        require(lambda width: width >= 0, "width must not be negative", self.width)

    def __call__(self, key: PRNGKeyArray, draws: Shocks, nobs: int) -> Shocks:
        since = periods_since(self.at, len(draws), nobs)
        width = _differentiable_if_positive(self.width)
        smooth = jax.nn.sigmoid(since / jnp.where(width > 0, width * nobs, 1))
        moved = jnp.where(width > 0, smooth, since > 0)
        return _level_one(jnp.broadcast_to(1 + (self.ratio - 1) * moved, draws.shape), nobs)


class StochasticVolatility(Volatility):
    """Log variances follow `h_t = persistence h_{t−1} + scale ζ_t`, with ζ standard normal.

    With `common`, all shocks share ζ. A unit root has no unconditional variance, so each path
    is scaled to mean one over the sample.
    """

    persistence: Option = eqx.field(default=0.95, converter=leaf)
    scale: Option = eqx.field(default=0.2, converter=leaf)
    common: bool = eqx.field(default=True, static=True)

    def __check_init__(self) -> None:
        require(lambda p: abs(p) <= 1, "persistence must lie from -1 to 1", self.persistence)
        require(lambda scale: scale >= 0, "scale must not be negative", self.scale)

    def __call__(self, key: PRNGKeyArray, draws: Shocks, nobs: int) -> Shocks:
        rows, n = draws.shape
        news = self.scale * jax.random.normal(key, (rows, 1 if self.common else n))
        advance = lambda past, now: (self.persistence * past + now,) * 2
        logs = jax.lax.scan(advance, jnp.zeros(n), news)[1]
        return _level_one(jnp.exp(logs - logs[-nobs:].max(axis=0)), nobs)


class GARCH(Volatility):
    """`σ²_t = 1 − arch − garch + arch ε²_{t−1} + garch σ²_{t−1}`, of unconditional mean one.

    With `common`, the mean of all the squared shocks drives every variance.
    """

    arch: Option = eqx.field(default=0.1, converter=leaf)
    garch: Option = eqx.field(default=0.85, converter=leaf)
    common: bool = eqx.field(default=False, static=True)

    def __check_init__(self) -> None:
        for name, value in (("arch", self.arch), ("garch", self.garch)):
            require(lambda x: x >= 0, f"{name} must not be negative", value)
        require(
            lambda a, g: (a.size == g.size or 1 in (a.size, g.size)) and a + g < 1,
            "arch and garch must match in size and sum to less than one, or GARCH is unstable",
            *(self.arch, self.garch),
        )

    def __call__(self, key: PRNGKeyArray, draws: Shocks, nobs: int) -> Shocks:
        def advance(variance: Array, draw: Array) -> tuple[Array, Array]:
            squares = variance * draw**2
            news = squares.mean() if self.common else squares
            return 1 + self.arch * (news - 1) + self.garch * (variance - 1), variance

        return jax.lax.scan(advance, jnp.ones_like(draws[0]), draws)[1]


class _Scenario(Volatility):
    """Both kinds at once, with one switched off, so that all scenarios share a compilation."""

    stochastic: StochasticVolatility
    shift: VarianceShift

    def __call__(self, key: PRNGKeyArray, draws: Shocks, nobs: int) -> Shocks:
        return self.stochastic(key, draws, nobs) * self.shift(key, draws, nobs)


def volatility_scenario(name: str, nobs: int) -> Volatility:
    """The common volatility of Herwartz and Wang (2024, §3.1), for samples of `nobs` periods.

    "I" is constant, "II" stationary, "III" a random walk in logs, "IV" a smooth ninefold rise
    in mid-sample and "V" a sudden one.
    """
    scale = 3 / require_count("nobs", nobs) ** 0.5
    calm, level = StochasticVolatility(0.0, 0.0), VarianceShift(1.0)
    scenarios = {
        "I": (calm, level),
        "II": (StochasticVolatility(0.9, scale), level),
        "III": (StochasticVolatility(1.0, scale), level),
        "IV": (calm, VarianceShift(9.0, width=1 / 24)),
        "V": (calm, VarianceShift(9.0)),
    }
    require_choice("scenario", name, scenarios)
    return _Scenario(*scenarios[name])


def periods_since(share: Option, rows: int, nobs: int) -> Array:
    """A column of `t − ⌊share T⌋`, where t is one in the first of the last `nobs` rows."""
    share = discrete(share, "a sample has no derivative in `at`, which picks a whole period")
    # The nudge keeps 0.29 × 100 from rounding down to 28.
    return jnp.arange(nobs - rows + 1, nobs + 1)[:, None] - jnp.floor(share * nobs + 1e-3)


@jax.custom_jvp
def _differentiable_if_positive(width: Array) -> Array:
    return width


@_differentiable_if_positive.defjvp
def _refuse_a_step(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    message = "a sample has no derivative in the width of a VarianceShift at zero, where it jumps"
    width = eqx.error_if(primals[0], primals[0] <= 0, message)
    # The tangent uses the checked value, or the check would be dropped as dead code.
    return width, tangents[0] * jnp.sign(width)


def _level_one(variances: Shocks, nobs: int) -> Shocks:
    return variances / variances[-nobs:].mean(axis=0)
