"""A score test of restrictions on the impacts, studentised under the null.

Independent shocks have E[φ_i(e_i) e_j] = 0 for any function φ_i, and the best is the slope of
the log density. The statistic is the distance of these moments from zero at the B that meets the
restrictions and fits them best. Wald's statistic takes its variance at the estimate instead,
where the search has just made the data look more informative than they are.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jsvar.core.arrays import Scalar, Series, Shocks, Square
from jsvar.core.linalg import inverse
from jsvar.core.optimise.solve import Expansion, Newton, Problem, Step
from jsvar.core.rotations import pairs
from jsvar.core.smoothing.scores import fit_scores
from jsvar.core.var import VAR, covariance
from jsvar.core.weights import Weights, effective_count, shares, weighted_mean
from jsvar.inference.bootstrap.paths import local_variances
from jsvar.inference.bootstrap.schemes import suited_kind
from jsvar.inference.bootstrap.volatility import weigh_volatility

Entries = Bool[Array, "n n"]

# Points on the way from the null to the estimate.
_WAY = np.linspace(0, 1, 7)[:-1]
# As a share of the χ² law's. Below it one date is the whole statistic.
_LEAST_VARIANCE = 0.7


class Moments(NamedTuple):
    """Uncorrelated moments of unit variance, their expected slopes, and each period's terms."""

    values: Float[Array, " moment"]
    slopes: Float[Array, "moment entry"]
    terms: Float[Array, "time moment"]


class Null(Problem):
    """Matrices `entries @ turn`, of which only the `movable` entries are not zero."""

    residuals: Series
    weights: Weights
    movable: Entries
    turn: Square
    identified: Bool[Array, " shock"]
    volatile: Bool[Array, ""]

    def free(self) -> Bool[Array, " entry"]:
        return self.movable.ravel()

    def move(self, point: Square, step: Step) -> Square:
        return point + step.reshape(point.shape)

    def value(self, point: Square) -> Scalar:
        return self.expand(point)[0]

    def expand(self, point: Square) -> Expansion:
        """The method of scoring: expected slopes stand for the true ones."""
        values, slopes, _ = self.moments(point)
        return -values @ values / 2, -values @ slopes, -slopes.T @ slopes

    def shocks(self, point: Square) -> tuple[Shocks, Array, Float[Array, "shock shock entry"]]:
        """The shocks over their sizes, the sizes, and what each entry leaks into i from j."""
        unmixing, n = inverse(point @ self.turn), len(point)
        shocks = self.residuals @ unmixing.T
        sizes = jnp.sqrt(weighted_mean(shocks**2, self.weights))
        leak = -jnp.einsum("ia,bj->ijab", unmixing / sizes[:, None], self.turn * sizes)
        return shocks / sizes, sizes, leak.reshape(n, n, -1)

    def moments(self, point: Square) -> Moments:
        n, weights = len(point), self.weights
        mean, (low, high) = lambda x: weighted_mean(x, weights), pairs(n)
        shocks, sizes, leak = self.shocks(point)
        # Changing variances would otherwise hide the shape of the densities.
        paths = jnp.where(self.volatile & self.identified, local_variances(shocks, weights), 1)
        paths = paths * mean(shocks**2 / paths)
        standard = shocks / jnp.sqrt(paths)
        _, score, slope = (
            part * self.identified for part in (0, *fit_scores(standard, weights)[1:])
        )
        score, slope = (score - standard) / jnp.sqrt(paths), (slope - 1) / paths

        curvature, stein = mean(slope[:, :, None] * paths[:, None]), mean(score * shocks)
        change = curvature[..., None] * leak + stein[:, None, None] * leak.swapaxes(0, 1)
        # Each moment's terms over time, with its slopes below them.
        one, other = (
            jnp.vstack([score[:, i] * shocks[:, j], change[i, j].T])
            for i, j in ((low, high), (high, low))
        )
        nobs = len(shocks)
        size = lambda terms: jnp.sqrt(mean(terms[:nobs] ** 2) + 1e-30)
        # The difference is all that non-Gaussianity adds, and is zero for two unidentified shocks.
        turning = (one - other) / size(one - other) * self.identified[low]
        rest = one + other - turning * mean(((one + other) * turning)[:nobs])
        both = jnp.hstack([turning, rest / size(rest)])
        spread = jnp.sqrt(mean(shocks**4) - 1) / 2
        values = jnp.concatenate([mean(both[:nobs]), jnp.log(sizes) / spread])
        slopes = jnp.vstack([both[nobs:].T, leak[np.diag_indices(n)] / spread[:, None]])
        return Moments(values, slopes, jnp.hstack([both[:nobs], (shocks**2 - 1) / (2 * spread)]))


class _Nearest(Problem):
    """A start: near the estimate, with nearly its covariance."""

    unmixing: Square
    movable: Entries
    turn: Square

    def free(self) -> Bool[Array, " entry"]:
        return self.movable.ravel()

    def move(self, point: Square, step: Step) -> Square:
        return point + step.reshape(point.shape)

    def value(self, point: Square) -> Scalar:
        mixing, identity = self.unmixing @ point @ self.turn, jnp.eye(len(point))
        return -((mixing - identity) ** 2 + 4 * (mixing @ mixing.T - identity) ** 2).sum()


@eqx.filter_jit
def restriction_score(
    var: VAR, impact: Square, rank: Array, turn: Square, tested: Entries, imposed: Entries
) -> Scalar:
    """A χ² statistic for zeros in `impact @ turn.T`, with a degree for each one `tested`.

    The first `rank` columns of `impact` are identified. `imposed` zeros are taken as true.
    """
    residuals, impact, volatile = unit_free(var, impact)
    movable, identified = ~(tested | imposed), jnp.arange(len(impact)) < rank
    null = Null(residuals, var.weights, movable, turn, identified, volatile)
    estimate = impact @ turn.T
    start = Newton(1e-3, 30).maximise(_Nearest(inverse(impact), movable, turn), estimate * movable)
    return distance_from_null(null, estimate, start.point, imposed)


def unit_free(var: VAR, impact: Square) -> tuple[Series, Square, Bool[Array, ""]]:
    """Residuals of unit variance, the impacts of shocks that have it too, and if theirs changes."""
    weights = var.weights
    residuals = var.residuals - weighted_mean(var.residuals, weights)
    units = jnp.sqrt(jnp.diag(covariance(residuals, weights)))
    residuals, impact = residuals / units, impact / units[:, None]
    shocks = residuals @ inverse(impact).T
    sizes = jnp.sqrt(weighted_mean(shocks**2, weights))
    return residuals, impact * sizes, suited_kind(weigh_volatility(shocks / sizes, weights)) > 0


def distance_from_null(null: Null, estimate: Array, start: Array, imposed: Entries) -> Scalar:
    """The χ² statistic, with a degree for each entry that is neither movable nor imposed."""
    weights, movable, dtype = null.weights, null.movable, estimate.dtype
    restricted = Newton(1e-3, 12).maximise(null, start).point
    direction = (estimate - restricted).ravel()

    def evidence(share: Scalar) -> tuple[Scalar, Scalar]:
        values, slopes, terms = null.moments(restricted + share * (estimate - restricted))
        beyond = lambda entries: jnp.eye(len(values)) - _projector(slopes * entries.ravel())
        outside = beyond(movable)
        towards, metric = outside @ slopes @ direction, outside - beyond(~imposed)
        pull = jnp.maximum(-towards @ values, 0) ** 2 / (towards @ towards + 1e-30)
        leverage = (terms @ metric * terms).sum(axis=1) * shares(weights, len(terms), terms.dtype)
        return jnp.where(share == 0, values @ metric @ values, pull), leverage @ leverage

    # The score vanishes at a trough of the likelihood too, and at the same shocks under other
    # names. Then it is large on the way there, which it is not where the null is true.
    found, squares = jax.lax.map(evidence, _WAY.astype(dtype))
    statistic = effective_count(weights, len(null.residuals)) * jnp.nanmax(found)
    return _as_chi_squared(statistic, (~(movable | imposed)).sum().astype(dtype), squares[0])


def _as_chi_squared(statistic: Scalar, df: Scalar, squared_leverages: Scalar) -> Scalar:
    """Restore the variance that a statistic loses when its own few large terms studentise it.

    Under random signs that variance is 2 (df − Σ leverage²). Wilson and Hilferty's cube root makes
    both laws normal.
    """
    full = 2 / (9 * df)
    left = full * jnp.nanmax(jnp.array([1 - squared_leverages / df, _LEAST_VARIANCE]))
    normal = (jnp.cbrt(statistic / df) - 1 + left) / jnp.sqrt(left)
    return df * jnp.maximum(1 - full + normal * jnp.sqrt(full), 0) ** 3


def _projector(columns: Float[Array, "moment entry"]) -> Float[Array, "moment moment"]:
    axes, sizes, _ = jnp.linalg.svd(columns, full_matrices=False)
    return (axes * (sizes > 1e-8 * sizes[0])) @ axes.T
