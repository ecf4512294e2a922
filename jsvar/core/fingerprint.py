"""Tell traced programs apart: between processes by a digest, and within one exactly."""

import hashlib
import re
from collections.abc import Hashable, Sequence

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
# Parameters that say what an operation is called or where it runs, not what it computes.
_IGNORED = {"name", "ctx_mesh", "sharding", "out_sharding", "in_shardings", "out_shardings"}
# Beside their programs these hold only rules for transformations, which each trace makes anew.
_WITH_RULES = ("custom_jvp", "custom_vjp", "custom_vmap", "remat", "checkpoint")


def fingerprint(jaxpr: ClosedJaxpr, arrays: Sequence[object] = ()) -> str:
    """Digest the operations, their constants and these arguments. Checkpoints store it.

    The printed jaxpr would not do: it leaves out the values of constants.
    """
    return _Reader().describe((jaxpr, list(arrays)))[:24]


def program_key(jaxpr: ClosedJaxpr) -> Hashable:
    """Equal for two traces only if one's compiled code can stand for the other's."""
    reader = _Reader()
    return reader.describe(jaxpr), tuple(reader.opaque)


class _Reader:
    def __init__(self) -> None:
        self.seen: dict[int, str] = {}
        # Objects whose text may not tell them apart, such as the function of a callback.
        self.opaque: list[object] = []

    def describe(self, x: object, keep: bool = True) -> str:
        each = lambda items: [self.describe(item, keep) for item in items]
        if isinstance(x, ClosedJaxpr | Jaxpr):
            if id(x) not in self.seen:  # One jitted function may be called in many places.
                self.seen[id(x)] = self.program(x)
            return self.seen[id(x)]
        if isinstance(x, jax.Array | np.ndarray | np.generic):
            return _array(x)
        if isinstance(x, tuple | list):
            return _digest(*each(x))
        if isinstance(x, set | frozenset):
            return _digest(*sorted(each(x)))
        if isinstance(x, dict):
            return _digest(*sorted(each(x.items())))
        if hasattr(x, "__array__") and not isinstance(x, type):  # JAX's wrappers of constants.
            return _array(x)
        if keep and not isinstance(x, str | int | float | None):
            self.opaque.append(x)
        return _ADDRESS.sub("", repr(x))

    def program(self, x: ClosedJaxpr | Jaxpr) -> str:
        jaxpr = x.jaxpr if isinstance(x, ClosedJaxpr) else x
        numbers: dict[object, int] = {}

        def name(v: object) -> str:
            value = _array(v.val) if isinstance(v, Literal) else numbers.setdefault(v, len(numbers))
            aval = getattr(v, "aval", None)
            return f"{value}:{getattr(aval, 'dtype', '')}{getattr(aval, 'shape', '')}"

        parts = [self.describe(getattr(x, "consts", ()))]
        parts += map(name, [*jaxpr.constvars, *jaxpr.invars])
        for eqn in jaxpr.eqns:
            params = {k: v for k, v in eqn.params.items() if k not in _IGNORED}
            text = self.describe(params, not eqn.primitive.name.startswith(_WITH_RULES))
            parts += [eqn.primitive.name, text, *map(name, [*eqn.invars, *eqn.outvars])]
            self.opaque.append(getattr(eqn.ctx, "threefry_partitionable", None))
        return _digest(*parts, "return", *map(name, jaxpr.outvars))


def is_key(x: object) -> bool:
    return isinstance(x, jax.Array) and jax.dtypes.issubdtype(x.dtype, jax.dtypes.prng_key)


def values_of(x: object) -> np.ndarray:
    return np.asarray(jax.random.key_data(x) if isinstance(x, jax.Array) and is_key(x) else x)


def _array(x: object) -> str:
    values = values_of(x)
    return _digest(
        values.dtype.name, str(values.shape), hashlib.sha256(values.tobytes()).hexdigest()
    )


def _digest(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()
