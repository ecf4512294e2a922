"""A digest of what a draw computes, the same in every process."""

import hashlib
import re
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal

from jsvar.batch.tracing import Draw, is_key

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
# Parameters that say what an operation is called or where it runs, not what it computes.
_IGNORED = {"name", "ctx_mesh", "sharding", "out_sharding", "in_shardings", "out_shardings"}


def fingerprint(draw: Draw) -> str:
    """Digest the operations, their constants and the array arguments.

    The printed jaxpr would not do: it leaves out the values of constants.
    """
    seen: dict[int, str] = {}

    def describe(x: Any) -> str:
        if isinstance(x, ClosedJaxpr | Jaxpr):
            if id(x) not in seen:  # One jitted function may be called in many places.
                seen[id(x)] = program(x)
            return seen[id(x)]
        if isinstance(x, jax.Array | np.ndarray | np.generic):
            return _array(x)
        if isinstance(x, tuple | list):
            return _digest(*map(describe, x))
        if isinstance(x, set | frozenset):
            return _digest(*sorted(map(describe, x)))
        if isinstance(x, dict):
            return _digest(*sorted(map(describe, x.items())))
        if hasattr(x, "__array__") and not isinstance(x, type):  # JAX's wrappers of constants.
            return _array(x)
        return _ADDRESS.sub("", repr(x))

    def program(x: Any) -> str:
        jaxpr = x.jaxpr if isinstance(x, ClosedJaxpr) else x
        numbers: dict[Any, int] = {}

        def name(v: Any) -> str:
            value = _array(v.val) if isinstance(v, Literal) else numbers.setdefault(v, len(numbers))
            return f"{value}:{getattr(v.aval, 'dtype', '')}{getattr(v.aval, 'shape', '')}"

        parts = [describe(getattr(x, "consts", ())), *map(name, jaxpr.constvars + jaxpr.invars)]
        for eqn in jaxpr.eqns:
            params = describe({k: v for k, v in eqn.params.items() if k not in _IGNORED})
            parts += [eqn.primitive.name, params, *map(name, [*eqn.invars, *eqn.outvars])]
        return _digest(*parts, "return", *map(name, jaxpr.outvars))

    return describe((draw.jaxpr, draw.arrays))[:24]


def _array(x: Any) -> str:
    values = np.asarray(jax.random.key_data(x) if is_key(x) else x)
    return _digest(
        values.dtype.name, str(values.shape), hashlib.sha256(values.tobytes()).hexdigest()
    )


def _digest(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()
