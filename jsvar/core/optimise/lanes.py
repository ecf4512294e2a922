"""A loop whose finished draws stop costing steps when it is batched."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax.custom_batching import custom_vmap
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun
from jaxtyping import Array, Bool

from jsvar.core.arrays import choose

State = TypeVar("State")

# One draw in this many is stepped at a time. Fewer lanes idle less while the slowest draws finish.
DRAWS_PER_LANE = 16
FEWEST_LANES = 8


def while_unfinished(
    unfinished: Callable[[State], Bool[Array, ""]], advance: Callable[[State], State], start: State
) -> State:
    """`jax.lax.while_loop`, without a derivative. `unfinished` may read only the state.

    Under `vmap` that loop steps every draw until the slowest is done. This one has fewer lanes
    than draws, and gives a lane to the next draw as soon as it is free.
    """
    # What `advance` closes over may differ between draws, so it must become an argument.
    traced = jax.make_jaxpr(jax.jit(advance))(start)
    structure: Any = jax.tree.structure(start)

    def step(data: list[Array], state: State) -> State:
        leaves = jaxpr_as_fun(ClosedJaxpr(traced.jaxpr, data))(*jax.tree.leaves(state))
        return structure.unflatten(leaves)

    def alone(data: list[Array], state: State) -> State:
        return jax.lax.while_loop(unfinished, lambda state: step(data, state), state)

    loop = custom_vmap(alone)

    @loop.def_vmap
    def together(size: int, batched: list, data: list[Array], states: State) -> tuple[State, State]:
        widen = lambda has, x: x if has else jnp.broadcast_to(x, (size, *x.shape))
        states, everywhere = jax.tree.map(widen, batched[1], states), structure.num_leaves * [True]
        axes = [0 if has else None for has in batched[0]], 0
        lanes = max(FEWEST_LANES, size // DRAWS_PER_LANE)
        if size <= 2 * lanes:
            return jax.vmap(alone, axes)(data, states), structure.unflatten(everywhere)

        def step_some(states: State) -> State:
            waiting = jax.vmap(unfinished)(states)
            place = jnp.cumsum(waiting)
            # Spare lanes repeat the last unfinished draw. Gathers alone move the data.
            wanted = jnp.minimum(jnp.arange(lanes, dtype=place.dtype) + 1, place[-1])
            chosen = jnp.searchsorted(place, wanted, method="compare_all")
            some = [x[chosen] if has else x for has, x in zip(batched[0], data, strict=True)]
            moved = jax.vmap(step, axes)(some, jax.tree.map(lambda x: x[chosen], states))
            spread = jax.tree.map(lambda x: x[jnp.clip(place - 1, 0, lanes - 1)], moved)
            return jax.vmap(choose)(waiting & (place <= lanes), spread, states)

        ends = jax.lax.while_loop(lambda s: jax.vmap(unfinished)(s).any(), step_some, states)
        return ends, structure.unflatten(everywhere)

    return loop(*jax.lax.stop_gradient((list(traced.consts), start)))
