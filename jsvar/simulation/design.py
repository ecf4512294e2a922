"""A structural VAR to draw samples from."""

from collections.abc import Sequence
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from jsvar.core.arrays import Option, Series, Shocks, Square, require, require_count
from jsvar.core.densities import Density, StudentT
from jsvar.core.var import Slopes, propagate
from jsvar.errors import InputError
from jsvar.simulation.impacts import Impacts, as_impact, realise
from jsvar.simulation.laws import Laws, as_laws, draw
from jsvar.simulation.leaves import floats_as_arrays, leaf
from jsvar.simulation.volatility import Volatility, periods_since

BURN_IN = 300


class Simulated(NamedTuple):
    """One sample and its truth. `series` begins with a presample of one row per lag.

    `innovations = shocks @ impact.T`, and `shocks @ later_impact.T` after a break. The shocks
    include their volatility: `shocks / sqrt(variances)` are independent and standardised.
    """

    series: Float[Array, "row variable"]
    innovations: Series
    shocks: Shocks
    variances: Shocks
    impact: Square
    later_impact: Square
    slopes: Slopes


class Break(eqx.Module):
    """A new impact matrix, and perhaps new shock laws, after the first ⌊at × nobs⌋ periods."""

    impact: Option
    at: Option
    shocks: Laws | None

    def __init__(
        self, impact: Impacts, at: float = 0.5, shocks: Laws | Sequence[Density] | None = None
    ):
        self.impact, self.at = as_impact(impact), leaf(at)
        self.shocks = None if shocks is None else as_laws(shocks, len(self.impact))
        require(lambda x: x.ndim == 0 and 0 < x < 1, "at must lie between 0 and 1", self.at)


class Design(eqx.Module):
    """`y_t = Σ_l slopes[l] y_{t−l−1} + impact ε_t`. Call it with a key for a `Simulated`.

    Every number but `nobs` and `burn_in` is an array leaf: new values compile nothing again.

    Args:
        nobs: The periods in a sample, after the presample.
        impact: A variable × shock matrix, `RandomRotation(n)` or `RandomImpact(n)`.
        shocks: One density, one per shock, or `OneOf(...)`. The default is `StudentT(5)`.
        volatility: A `Volatility`; by default variances are constant.
        slopes: One matrix, or lag × variable × variable. By default there are no dynamics.
        change: A `Break` in the impact matrix.
        burn_in: The periods discarded first: 300 with slopes or volatility, otherwise none.
    """

    impact: Option
    shocks: Laws
    volatility: Volatility | None
    slopes: Option
    change: Break | None
    nobs: int = eqx.field(static=True)
    burn_in: int = eqx.field(static=True)

    def __init__(
        self,
        nobs: int,
        impact: Impacts,
        shocks: Laws | Sequence[Density] | None = None,
        *,
        volatility: Volatility | None = None,
        slopes: ArrayLike | Sequence | None = None,
        change: Break | None = None,
        burn_in: int | None = None,
    ):
        self.nobs, self.impact = require_count("nobs", nobs), as_impact(impact)
        n = len(self.impact)
        self.shocks = as_laws(StudentT(5.0) if shocks is None else shocks, n)
        self.volatility, self.slopes = _as_volatility(volatility, n), _as_slopes(slopes, n)
        if change is not None and not (isinstance(change, Break) and len(change.impact) == n):
            raise InputError(f"change must be a Break with a {n} × {n} impact matrix")
        if change is not None:
            early = lambda at: at * nobs + 1e-3 >= 1
            require(early, f"the break leaves no period before it among {nobs}", change.at)
        self.change = change
        if burn_in is None:
            burn_in = BURN_IN if len(self.slopes) or volatility is not None else 0
        self.burn_in = require_count("burn_in", burn_in, least=0)

    @property
    def variables(self) -> int:
        return len(self.impact)

    @property
    def lags(self) -> int:
        return len(self.slopes)

    def __call__(self, key: PRNGKeyArray) -> Simulated:
        if isinstance(key, int):
            raise InputError(f"a design takes a random key, such as jax.random.key({key})")
        return _simulate(self, key)


@eqx.filter_jit
def _simulate(design: Design, key: PRNGKeyArray) -> Simulated:
    nobs, lags, n, change = design.nobs, design.lags, design.variables, design.change
    rows = design.burn_in + lags + nobs
    keys = jax.random.split(key, 5)
    draws = draw(design.shocks, keys[0], rows, n)
    impact = later = realise(design.impact, keys[1])
    if change is not None:
        after, later = periods_since(change.at, rows, nobs) > 0, realise(change.impact, keys[2])
        if change.shocks is not None:
            draws = jnp.where(after, draw(change.shocks, keys[3], rows, n), draws)
    variances = jnp.ones_like(draws)
    if design.volatility is not None:
        variances = design.volatility(keys[4], draws, nobs)
    shocks = draws * jnp.sqrt(variances)
    innovations = shocks @ impact.T
    if change is not None:
        innovations = jnp.where(after, shocks @ later.T, innovations)
    slopes = jnp.asarray(design.slopes)
    series = propagate(slopes, jnp.zeros((lags, n), innovations.dtype), innovations)
    kept = (path[-nobs:] for path in (innovations, shocks, variances))
    return Simulated._make((series[design.burn_in :], *kept, impact, later, slopes))


def _as_volatility(volatility: object, n: int) -> Volatility | None:
    if volatility is not None and not isinstance(volatility, Volatility):
        raise InputError(f"volatility must be a process such as GARCH(), got {volatility!r}")
    if type(volatility).__module__ == Volatility.__module__:
        for parameter in jax.tree.leaves(volatility):
            if parameter.shape not in ((), (n,)):
                raise InputError(f"got {parameter.size} volatility parameters for {n} shocks")
    return floats_as_arrays(volatility)


def _as_slopes(slopes: object, n: int) -> Option:
    slopes = np.zeros((0, n, n)) if slopes is None else leaf(slopes)
    if slopes.ndim not in (2, 3) or slopes.shape[-2:] != (n, n):
        raise InputError(f"slopes must be {n} × {n}, or lags × {n} × {n}, got {slopes.shape}")
    slopes = slopes.reshape(-1, n, n)
    require(lambda _: True, "slopes must be finite", slopes)
    if isinstance(slopes, np.ndarray) and len(slopes):
        size = len(slopes) * n
        companion = np.vstack([np.hstack(list(slopes)), np.eye(size - n, size)])
        radius = np.abs(np.linalg.eigvals(companion)).max()
        # Rounding can put an exact unit root just inside the circle.
        if radius > 1 - 1e-9:
            raise InputError(f"the design is unstable: its largest root has modulus {radius:.4g}")
    return slopes
