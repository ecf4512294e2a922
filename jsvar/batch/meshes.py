"""Free a trace from the caller's mesh, which arrays made under `jax.set_mesh` carry in their type.

The runner has a mesh of its own, on which every device holds all the data.
"""

from collections.abc import Sequence
from typing import TypeVar

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, jaxpr_as_fun
from jax.sharding import NamedSharding

from jsvar.core.fingerprint import is_key

Value = TypeVar("Value")


def placeless(types: Sequence[jax.core.ShapedArray]) -> list[jax.ShapeDtypeStruct]:
    return [jax.ShapeDtypeStruct(t.shape, t.dtype, weak_type=t.weak_type) for t in types]


def unplaced(arrays: Sequence[Value]) -> list[Value]:
    """`device_put` leaves an array's mesh in its type if it is on the right device already."""
    return [_on_host(x) if _has_mesh(getattr(x, "sharding", None)) else x for x in arrays]  # type: ignore[misc]


def off_mesh(closed: ClosedJaxpr) -> ClosedJaxpr:
    """The same program, traced again if it or one inside it has values on a mesh."""
    jaxpr = closed.jaxpr
    values = [*jaxpr.constvars, *jaxpr.invars, *(v for eqn in jaxpr.eqns for v in eqn.invars)]
    if not any(_has_mesh(getattr(v.aval, "sharding", None)) for v in values):
        return closed
    eqns = [eqn.replace(params={k: _freed(v) for k, v in eqn.params.items()}) for eqn in jaxpr.eqns]
    free = ClosedJaxpr(jaxpr.replace(eqns=eqns), [*map(_on_host, closed.consts)])
    return jax.make_jaxpr(jaxpr_as_fun(free))(*placeless(closed.in_avals))


def _has_mesh(sharding: object) -> bool:
    return isinstance(sharding, NamedSharding) and not sharding.mesh.empty


def _freed(parameter: object) -> object:
    if isinstance(parameter, ClosedJaxpr):
        return off_mesh(parameter)
    if isinstance(parameter, Jaxpr) and not parameter.constvars:
        return off_mesh(ClosedJaxpr(parameter, [])).jaxpr
    if isinstance(parameter, tuple):  # The branches of a cond, or the parts of a linear solve.
        return getattr(parameter, "_make", tuple)(map(_freed, parameter))
    return None if _has_mesh(parameter) else parameter


def _on_host(x: object) -> object:
    if not isinstance(x, jax.Array):
        return x
    if is_key(x):
        words = jax.numpy.asarray(np.asarray(jax.random.key_data(x)))
        return jax.random.wrap_key_data(words, impl=jax.random.key_impl(x))
    return np.asarray(x)
