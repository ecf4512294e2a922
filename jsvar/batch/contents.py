"""Walk through everything that an object holds, static fields included."""

import dataclasses
import enum
import functools
import types
from collections.abc import Iterator, Mapping

import jax
import numpy as np

ARRAYS = (jax.Array, np.ndarray, np.generic)
PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, np.dtype, enum.Enum)


def contents(x: object, path: str = "") -> Iterator[tuple[str, object]]:
    """Each array, plain value and opaque object, and each container's type, under its path."""
    parts = None if isinstance(x, (*ARRAYS, *PLAIN, type)) else _parts(x)
    yield path, x if parts is None else type(x)
    for name, part in parts or ():
        yield from contents(part, f"{path}.{name}")


def is_own(x: object) -> bool:
    """Whether all the code in `x` is jsvar's, so that what `x` holds fixes what it computes."""
    return all(isinstance(item, ARRAYS + PLAIN) or is_own_code(item) for _, item in contents(x))


def is_own_code(x: object) -> bool:
    if isinstance(x, type) and x in (tuple, list, dict, functools.partial):
        return True
    if not isinstance(x, type | types.FunctionType) or getattr(x, "__closure__", None):
        return False
    return str(x.__module__).partition(".")[0] == "jsvar" and "<locals>" not in x.__qualname__


def _parts(x: object) -> list[tuple[object, object]] | None:
    if dataclasses.is_dataclass(x):
        names = sorted(field.name for field in dataclasses.fields(x))
        return [(name, getattr(x, name, None)) for name in names]
    if isinstance(x, tuple | list):
        return list(enumerate(x))
    if isinstance(x, Mapping):
        return sorted(x.items(), key=lambda item: str(item[0]))
    if isinstance(x, functools.partial):
        return [("func", x.func), ("args", x.args), ("keywords", x.keywords)]
    leaves = jax.tree.leaves(x)
    return None if len(leaves) == 1 and leaves[0] is x else list(enumerate(leaves))
