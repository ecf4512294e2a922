"""The rotation of least distance covariance (Székely et al. 2007; Matteson and Tsay 2017)."""

import dataclasses
import math

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.core.arrays import Scalar, Series, Shocks, Square, frozen, varying
from jsvar.core.linalg import polar, solve
from jsvar.core.optimise.manifold import (
    Derivatives,
    Landscape,
    RotationProblem,
    SeparableLandscape,
    maximise_rotation,
)
from jsvar.core.optimise.solve import Newton, Solution, implicit
from jsvar.core.rotations import cayley, unskew
from jsvar.core.weights import Weights
from jsvar.errors import InputError
from jsvar.estimators.contract.estimate import Details, Estimate
from jsvar.estimators.independence.base import PairwiseEstimator, by_shock
from jsvar.estimators.independence.pairwise import (
    Block,
    Means,
    Measure,
    distance,
    gaps,
    rounded,
    row_means,
    total,
)
from jsvar.estimators.independence.ranks import Paths, Shares, smooth_ranks

# The widths, in deviations, over which corners are rounded. The widest leaves one minimum in each
# basin, and the sharpest leaves the exact statistic's many small ones.
SHARP, NARROW, WIDE = 0.001, 0.04, 0.2
# The other shocks' distance has its corner at a single point, which needs less.
_TIP = 0.25
# The turns, in radians, from which those small minima are sought, and the slope near one.
_NUDGE, _NEAR = 0.025, 0.003


class DistanceCovariance(PairwiseEstimator):
    """Minimise the sum, over shocks, of the squared distance covariance with all the others.

    Each is a U-statistic, and so can be negative. With `pit`, each shock is first replaced by √12
    times its kernel distribution function, at the bandwidth of Sheather and Jones.
    """

    pit: bool = eqx.field(default=False, static=True)

    def __check_init__(self) -> None:
        if not isinstance(self.pit, bool | np.bool_):
            raise InputError(f"pit must be True or False, got {self.pit!r}")

    def measure(self, n: int, wide: bool = False) -> Measure:
        return _Covariances(self.pit, WIDE if wide else NARROW)

    def criterion(self, shocks: Shocks, weights: Weights = None) -> Scalar:
        """Minus the exact statistic. The search rounds its corners."""
        return -_Covariances(self.pit, 1e-12)(*by_shock(shocks, weights))

    def landscape(self, whitened: Series, weights: Weights = None) -> Landscape:
        if self.pit:
            return super().landscape(whitened, weights)
        return _Columns(*by_shock(whitened, weights), jnp.asarray(WIDE, whitened.dtype))

    def climb(
        self, whitened: Series, root: Square, start: Estimate | None, weights: Weights = None
    ) -> Solution:
        if self.pit:
            return super().climb(whitened, root, start, weights)
        n, local = len(root), self.plan(len(root), True, start is not None)
        at = lambda width: _Columns(*by_shock(whitened, weights), jnp.asarray(width, root.dtype))
        if start is not None:
            # A draw lands far from its start, where the small minima are noise that costs steps.
            frame = frozen(solve(root, start.frame))
            begin, sharp = polar(frame), frozen(at(SHARP))
            level = lambda: abs(unskew(sharp.derivatives(begin)[1])).max() < _NEAR
            # A changed covariance already shows that it is far, without a pass over the pairs.
            near = jax.lax.cond(
                abs(frame - begin).max() < _NUDGE, level, lambda: varying(jnp.array(False), frame)
            )
            return maximise_rotation(at(jnp.where(near, SHARP, WIDE)), begin, local)
        rough = frozen(super().climb(whitened, root, start, weights))
        nudges = np.random.RandomState(0).normal(size=(16 if n < 4 else 4, n * (n - 1) // 2))
        # The curvature changes within a step, so the usual tolerance would be too loose.
        local = dataclasses.replace(local, solver=local.solver or Newton(1e-8))
        sharp = frozen(at(SHARP))
        polish = lambda angles: maximise_rotation(sharp, rough.point @ cayley(angles), local)
        found = jax.lax.map(polish, jnp.asarray(_NUDGE * nudges, root.dtype))
        best = jnp.where(found.converged, found.value, -jnp.inf).argmax()
        every = jnp.ones(n, root.dtype), jnp.ones(nudges.shape[1], bool)
        problem = RotationProblem(at(SHARP), *every, sequential=False)
        return implicit(problem, jax.tree.map(lambda leaf: leaf[best], found))

    def solve(self, residuals: Series, start: Estimate | None, weights: Weights = None) -> Estimate:
        found = super().solve(residuals, start, weights)
        return dataclasses.replace(found, objective=-found.details["statistic"][0])

    def describe(self, shocks: Shocks, weights: Weights = None) -> Details:
        return {"statistic": jnp.full(shocks.shape[1], -self.criterion(shocks, weights))}


def _u_statistics(own: Paths, rest: Paths, both: Paths, shares: Shares) -> Float[Array, " shock"]:
    """From each period's mean distances and their mean product; means run over distinct periods."""
    squares = shares**2
    two, three = 1 - squares.sum(), 1 - 3 * squares.sum() + 2 * squares @ shares
    triples = ((own * rest) @ shares - both @ squares) / three
    return both @ shares / two + (own @ shares) * (rest @ shares) / two**2 - 2 * triples


class _Covariances(Measure):
    pit: bool = eqx.field(static=True)
    width: float = eqx.field(static=True)

    def margins(self, shocks: Paths, shares: Shares) -> Paths:
        return math.sqrt(12) * smooth_ranks(shocks, shares) if self.pit else shocks

    def features(self, links: list[Block]) -> list[Block]:
        own, squares, tip = (
            [distance(x, self.width) for x in links],
            [x * x for x in links],
            _TIP * self.width,
        )
        rest = [
            _root(total(squares[:i] + squares[i + 1 :]) + tip**2)[0] - tip
            for i in range(len(links))
        ]
        return [*own, *rest, *(a * b for a, b in zip(own, rest, strict=True))]

    def combine(self, means: Means, shares: Shares) -> Scalar:
        return _u_statistics(*jnp.split(means, 3), shares=shares).sum()  # type: ignore[misc]

    def curved(self, n: int) -> int:
        return 2 * n


@jax.custom_jvp
def _root(square: Array) -> tuple[Array, Array]:
    """A root and its reciprocal, whose derivatives divide no more."""
    reciprocal = jax.lax.rsqrt(square)
    return square * reciprocal, reciprocal


@_root.defjvp
def _root_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[tuple, tuple]:
    root, reciprocal = _root(*primals)
    change = tangents[0] * reciprocal / 2
    return (root, reciprocal), (change, -change * reciprocal**2)


class _Columns(SeparableLandscape):
    """No rotation changes a gap's length, so each term depends on its own column alone."""

    whitened: Float[Array, "variable time"]
    shares: Shares
    width: Scalar

    def terms(self, rotation: Square) -> Float[Array, " shock"]:
        def features(here: list[Array], there: list[Array]) -> list[Block]:
            own, *every = gaps(here, there)
            rest = jnp.maximum(total([x * x for x in every]) - own * own, 0)
            a, b = (
                distance(own, self.width),
                _root(rest + (_TIP * self.width) ** 2)[0] - _TIP * self.width,
            )
            return [a, b, a * b]

        means = row_means(features, [rotation.T @ self.whitened, *self.whitened], self.shares)
        return -_u_statistics(means[0], means[1], means[2], self.shares)

    def derivatives(self, rotation: Square) -> Derivatives:
        n, shares, tip = len(rotation), self.shares, _TIP * self.width
        shocks = rotation.T @ self.whitened
        # Entry k holds, for each shock, the k-th shock after it.
        series, upper = [jnp.roll(shocks, -k, 0) for k in range(n)], np.triu_indices(n - 1)

        def distances(apart: list[Block]) -> tuple[tuple, tuple]:
            root, reciprocal = _root(total([x * x for x in apart[1:]]) + tip**2)
            slope = -apart[0] * reciprocal
            return rounded(apart[0], self.width), (
                root - tip,
                slope,
                -reciprocal * (1 + slope * slope),
            )

        def first_pass(here: list[Array], there: list[Array]) -> list[Block]:
            a, b = distances(apart := gaps(here, there))
            return [a[0], b[0], a[0] * b[0], *(x * side[1] for side in (a, b) for x in apart[1:])]

        means, *slopes = jnp.split(row_means(first_pass, series, shares, True), [3, n + 2])
        statistics = lambda means: _u_statistics(means[0], means[1], means[2], shares)
        pull = jax.grad(lambda means: statistics(means).sum())(means)

        def second_pass(here: list[Array], there: list[Array]) -> list[Block]:
            a, b = distances(apart := gaps(here[:n], there[:n]))
            of_a, of_b, of_both = here[n:]
            of_a, of_b = of_a + of_both * b[0], of_b + of_both * a[0]
            slope = of_a * a[1] + of_b * b[1]
            curve = of_a * a[2] + of_b * b[2] + 2 * of_both * a[1] * b[1]
            bent = (curve * apart[j + 1] * apart[k + 1] for j, k in zip(*upper, strict=True))
            return [*(slope * x for x in apart), *bent]

        sums = row_means(second_pass, [*series, *pull], shares, True).sum(axis=-1)
        # The statistic is bilinear in the two mean distances.
        crossed = lambda a, b: _u_statistics(a, b, jnp.zeros_like(a), shares)
        coupled = jax.vmap(jax.vmap(crossed, (None, 0)), (0, None))(*slopes)
        place = np.zeros((n - 1, n - 1), int)
        place[upper] = place[upper[::-1]] = n + np.arange(len(upper[0]))
        second = jnp.pad(sums[place] + coupled + coupled.swapaxes(0, 1), ((1, 0), (1, 0), (0, 0)))
        shock = np.arange(n)[:, None]
        after = (np.arange(n) - shock) % n
        second = second[after[:, :, None], after[:, None], shock[:, None]]
        return -statistics(means), -sums[after, shock], -second
