"""Statistics of all pairs of periods, with their derivatives, in memory linear in time."""

import abc
import functools
import itertools
import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.core.arrays import Option, Scalar, Square, frozen, product
from jsvar.core.optimise.manifold import Landscape
from jsvar.core.optimise.solve import Expansion, Step, taylor
from jsvar.core.rotations import pairs, skew
from jsvar.estimators.independence.ranks import Paths, Shares

Block = Float[Array, "... row time"]
Means = Float[Array, "feature time"]

# Pairs of periods in one block.
_BLOCK = 2**16


def row_means(
    features: Callable[[list[Array], list[Array]], Sequence[Block]],
    series: Sequence[Float[Array, "... time"]],
    shares: Shares,
    fused: bool = False,
) -> Float[Array, "feature ... time"]:
    """For each period t, each feature's mean over s. `features` gets the series at t and at s.

    `fused` makes one loop of all the features, several times as fast but without a derivative.
    """
    nobs = len(shares)
    count = -(-nobs // max(_BLOCK // nobs, 8))
    size = -(-nobs // count)

    def block(rows: list[Array]) -> Array:
        values = features([x[..., None] for x in rows], [x[..., None, :] for x in series])
        if not fused:
            return jnp.stack([value @ shares for value in values])
        terms, zero = [value * shares for value in values], np.zeros((), shares.dtype)
        add = lambda left, right: list(map(operator.add, left, right))
        return jnp.stack(jax.lax.reduce(terms, [zero] * len(terms), add, (terms[0].ndim - 1,)))

    if count == 1:
        return block(list(series))
    rows = np.minimum(np.arange(count * size), nobs - 1).reshape(count, size)
    blocks = [jnp.moveaxis(x[..., rows], -2, 0) for x in series]
    explicit, shared = jax.closure_convert(block, [x[0] for x in blocks])
    means = _recomputed(explicit, blocks, shared)
    return jnp.moveaxis(means, 0, -2).reshape(*means.shape[1:-1], -1)[..., :nobs]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _recomputed(block: Callable[..., Array], blocks: list[Array], shared: list[Array]) -> Array:
    """A loop over blocks that stores none of their pairs, for derivatives of any order.

    `jax.checkpoint` alone serves only the first, and a solution's gradient needs the second.
    """
    return jax.lax.map(lambda rows: block(rows, *shared), blocks)


@_recomputed.defjvp
def _recomputed_jvp(block: Callable[..., Array], primals: tuple, tangents: tuple) -> tuple:
    @jax.checkpoint
    def change(own: tuple) -> Array:
        return jax.jvp(block, (own[0], *primals[1]), (own[1], *tangents[1]))[1]

    return _recomputed(block, *primals), jax.lax.map(change, (primals[0], tangents[0]))


def gaps(here: Sequence[Array], there: Sequence[Array]) -> list[Block]:
    return list(map(operator.sub, here, there))


def total(terms: Sequence[Array]) -> Array:
    return functools.reduce(operator.add, terms)


def rounded(gap: Array, width: Option) -> tuple[Array, Array, Array]:
    """|gap| less a constant, with its corner rounded over ±width; and its two derivatives."""
    inner = jnp.clip(gap * (1 / width), -1, 1)
    square = inner * inner
    value = jnp.maximum(jnp.abs(gap) - width, 0) + width / 8 * square * (6 - square)
    return value, inner * (1.5 - square / 2), 1.5 / width * (1 - square)


@jax.custom_jvp
def distance(gap: Array, width: Option) -> Array:
    """The value of `rounded`, whose derivatives are then short formulas. The width has none."""
    return rounded(gap, width)[0]


distance.defjvps(lambda change, _, gap, width: change * rounded(gap, width)[1], None)


class Link(NamedTuple):
    """What joins one shock's values in two periods, with its derivatives in them.

    The second derivative must be one in the gap between the two.
    """

    value: Block
    by_here: Block | float
    by_there: Block | float
    bend: Block | float


class Measure(eqx.Module):
    """A dependence that is a function of each period's mean features with all the others."""

    @abc.abstractmethod
    def margins(self, shocks: Paths, shares: Shares) -> Paths:
        """Each shock, transformed by itself."""

    def signs(self, margins: Paths, shares: Shares) -> Float[Array, "shock 1"]:
        """The signs with which the margins count. They have no derivative."""
        return jnp.ones_like(margins[:, :1])

    def link(self, here: Array, there: Array) -> Link:
        return Link(here - there, 1.0, -1.0, 0.0)

    @abc.abstractmethod
    def features(self, links: list[Block]) -> list[Block]:
        """Functions of the shocks' links, which the order of the two periods cannot change."""

    @abc.abstractmethod
    def combine(self, means: Means, shares: Shares) -> Scalar: ...

    @abc.abstractmethod
    def curved(self, n: int) -> int:
        """How many features come first. `combine` is linear in the rest."""

    def __call__(self, shocks: Paths, shares: Shares) -> Scalar:
        margins = self.margins(shocks, shares)
        margins = margins * self.signs(*frozen((margins, shares)))
        features = lambda *ends: self.features([link.value for link in map(self.link, *ends)])
        return self.combine(row_means(features, list(margins), shares), shares)


class Independence(Landscape):
    """Minus a measure. Two passes over the pairs give its gradient and Hessian."""

    measure: Measure
    whitened: Float[Array, "variable time"]
    shares: Shares

    def value(self, rotation: Square) -> Scalar:
        return -self.measure(rotation.T @ self.whitened, self.shares)

    def expand(self, rotation: Square, weights: Float[Array, " shock"]) -> Expansion:
        measure, shares, n = self.measure, self.shares, len(rotation)
        planes, curved = list(zip(*pairs(n), strict=True)), measure.curved(n)
        origin, upper = jnp.zeros(len(planes), rotation.dtype), np.triu_indices(len(planes))

        def margins(angles: Step) -> Paths:
            turn = skew(angles)
            nearby = rotation + product(rotation, turn + product(turn, turn) / 2)
            return measure.margins(product(nearby.T, self.whitened), shares)

        def with_slopes(angles: Step) -> tuple[Array, tuple[Array, Paths]]:
            slopes, level = jax.jacfwd(lambda x: (margins(x),) * 2, has_aux=True)(angles)
            return slopes, (slopes, level)

        bends, (slopes, level) = jax.jacfwd(with_slopes, has_aux=True)(origin)
        signs = measure.signs(level, shares)
        # An angle moves only its own two shocks.
        moves = [(p, i) for p, plane in enumerate(planes) for i in plane]
        series = [*(level * signs), *(slopes[i, :, p] * signs[i] for p, i in moves)]

        def along(function: Callable, here: list, there: list) -> tuple[list[Link], dict, list]:
            """The links, and their derivatives and the function's in each angle."""
            links = list(map(measure.link, here[:n], there[:n]))
            moved = {
                (p, i): links[i].by_here * here[k] + links[i].by_there * there[k]
                for k, (p, i) in enumerate(moves, n)
            }
            by_link = [_partial(function, [link.value for link in links], i) for i in range(n)]
            both = lambda p, i, j: zip(by_link[i], by_link[j], strict=True)
            return (
                links,
                moved,
                [
                    [x * moved[p, i] + y * moved[p, j] for x, y in both(p, i, j)]
                    for p, (i, j) in enumerate(planes)
                ],
            )

        def first_pass(here: list[Array], there: list[Array]) -> list[Block]:
            links, _, changes = along(lambda some: measure.features(some)[:curved], here, there)
            return [*itertools.chain(*changes), *measure.features([x.value for x in links])]

        rows = row_means(first_pass, series, shares, True)
        changes, means = rows[: curved * len(planes)], rows[curved * len(planes) :]
        changes = changes.reshape(len(planes), curved, -1)
        changes = jnp.pad(changes, ((0, 0), (0, len(means) - curved), (0, 0)))
        value, pull = jax.value_and_grad(measure.combine)(means, shares)
        coupled = taylor(
            lambda x: measure.combine(means + jnp.tensordot(x, changes, 1), shares), origin
        )[2]

        def second_pass(here: list[Array], there: list[Array]) -> list[Block]:
            factors = list(map(operator.add, here[len(series) :], there[len(series) :]))
            weighed = lambda some: total(list(map(operator.mul, factors, measure.features(some))))
            gradient = jax.grad(lambda some: weighed(some).sum())
            links, moved, bent = along(gradient, here, there)
            first = gradient([link.value for link in links])
            apart = {move: here[k] - there[k] for k, move in enumerate(moves, n)}

            def entry(p: int, q: int) -> Block:
                shared = [i for i in planes[q] if i in planes[p]]
                own = [first[i] * links[i].bend * apart[p, i] * apart[q, i] for i in shared]
                return total([*own, *(bent[p][i] * moved[q, i] for i in planes[q])])

            return [
                *(first[i] * links[i].by_here for i in range(n)),
                *map(entry, upper[0].tolist(), upper[1].tolist()),
            ]

        factors = pull / jnp.where(shares > 0, shares, 1)
        sums = row_means(second_pass, [*series, *factors], shares, True) * shares
        direct = jnp.zeros_like(coupled).at[upper].set(sums[n:].sum(axis=1) / 2)
        gradient, own = (jnp.tensordot(sums[:n] * signs, x, 2) for x in (slopes, bends))
        return -value, -gradient, -(own + coupled + direct + jnp.triu(direct, 1).T)


def _partial(function: Callable, arguments: list[Block], index: int) -> list[Block]:
    one = lambda x: function([*arguments[:index], x, *arguments[index + 1 :]])
    return jax.jvp(one, (arguments[index],), (jnp.ones_like(arguments[index]),))[1]
