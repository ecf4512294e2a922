"""Turn a user's function into one traced draw whose arrays are arguments."""

import functools
import itertools
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import equinox as eqx
import jax
import numpy as np
from jax.extend.core import ClosedJaxpr
from jaxtyping import Array, PyTree

from jsvar.batch import store
from jsvar.batch.contents import is_own
from jsvar.batch.lapack import unstack
from jsvar.batch.meshes import off_mesh, placeless, unplaced
from jsvar.batch.skeleton import Leaf, Skeleton, is_hashable, split
from jsvar.core.fingerprint import is_key, program_key
from jsvar.errors import InputError

# Named, so that a change of JAX's default generator does not change the draws.
GENERATOR = "threefry2x32"
# Bounded, because each keeps its constants and its compiled code alive.
KEPT_PROGRAMS = 64
_TRANSFORMED = "replicate returns NumPy arrays and cannot run under jit, vmap or grad."

# JAX keeps the traces of jitted functions and of loops' bodies. Under a new value it finds none.
_occasion = jax.make_user_context()
_occasions = itertools.count()
_programs: OrderedDict[Hashable, ClosedJaxpr] = OrderedDict()
_programs_lock = threading.Lock()


class Field(NamedTuple):
    """One array in the result of one draw."""

    path: str
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def nbytes(self) -> int:
        return int(np.prod(self.shape)) * self.dtype.itemsize


@dataclass(frozen=True)
class Draw:
    """`jaxpr(*arrays, seed_words, index)` gives the `fields` that fill `skeleton`."""

    jaxpr: ClosedJaxpr
    arrays: list[Leaf]
    fields: list[Field]
    skeleton: Skeleton


def seed_words(seed: int) -> np.ndarray:
    """The data of `jax.random.key(seed)`, whose high word JAX drops unless x64 is on."""
    return np.array(divmod(seed, 2**32), np.uint32)


@contextmanager
def own_settings() -> Iterator[None]:
    """Set aside the caller's choices of random stream and mesh: no draw may depend on them."""
    with ExitStack() as stack:
        # Only in this stream do the first numbers not depend on how many are asked for.
        if not jax.threefry_partitionable.value:
            stack.enter_context(jax.threefry_partitionable(True))
        if not jax.sharding.get_abstract_mesh().empty:
            try:
                stack.enter_context(jax.set_mesh(None))
            except ValueError:
                raise InputError(_TRANSFORMED) from None
        yield


@own_settings()
def trace(fn: Callable[[Array], PyTree], opaque: bool = False) -> Draw:
    """Trace `fn`. An unchanged program gives the same jaxpr, whose compiled code is kept.

    The library's own pytrees are traced once for all values of their arrays. Other code may
    read a global or an attribute that has changed since, so it is traced every time.
    `opaque` allows a stored program, whose operations can be neither read nor batched.
    """
    fn = _open_partials(fn)
    arrays, skeleton = split(fn, _is_argument)
    _require_values(arrays)
    types = [jax.typeof(x) for x in (*arrays, seed_words(0), np.uint32(0))]
    # Without their placement, so that data from another device are not traced again.
    shapes = placeless(types)
    if is_own(fn) and is_hashable(skeleton):
        kept = store.stored(_for_a_loop, skeleton, shapes) if opaque else None
        traced = (kept or _cached_jit(skeleton)).trace(*shapes)
        jaxpr = traced.jaxpr
    else:
        with _occasion(next(_occasions)):
            traced = _jit(skeleton).trace(*shapes)
        jaxpr = _earliest(off_mesh(_closed(traced)))
    outputs, result = traced.out_info
    paths = [
        jax.tree_util.keystr(path, simple=True, separator=".")
        for path, leaf in jax.tree.leaves_with_path(result.fill(outputs))
        if isinstance(leaf, jax.ShapeDtypeStruct)
    ]
    fields = [Field(p, x.shape, np.dtype(x.dtype)) for p, x in zip(paths, outputs, strict=True)]
    return Draw(jaxpr, unplaced(arrays), fields, result)


def _closed(traced: jax.stages.Traced) -> ClosedJaxpr:
    jaxpr = traced.jaxpr
    _require_values(jaxpr.consts)
    if len(jaxpr.in_avals) > len(jax.tree.leaves(traced.args_info)):  # It closes over a tracer.
        raise InputError(_TRANSFORMED)
    return jaxpr


def _require_values(arrays: Sequence[object]) -> None:
    if any(isinstance(x, jax.core.Tracer) for x in arrays):
        raise InputError(_TRANSFORMED)


def _earliest(jaxpr: ClosedJaxpr) -> ClosedJaxpr:
    """The kept jaxpr of the same program, or else this one, which is then kept."""
    key = program_key(jaxpr)
    if not is_hashable(key):
        return jaxpr
    with _programs_lock:
        kept = _programs.pop(key, None)
        # A jaxpr shares its NumPy constants with the user, who may have written to them since.
        _programs[key] = kept = kept if kept is not None and program_key(kept) == key else jaxpr
        if len(_programs) > KEPT_PROGRAMS:
            _programs.popitem(last=False)
    return kept


def _jit(skeleton: Skeleton) -> jax.stages.Wrapped:
    def draw(*args: Array) -> tuple[list[Leaf], Skeleton]:
        *arrays, words, index = args
        key = jax.random.fold_in(jax.random.wrap_key_data(words, impl=GENERATOR), index)
        outputs, result = split(skeleton.fill(arrays)(key))
        return [jax.random.key_data(x) if is_key(x) else x for x in outputs], result

    return jax.jit(draw)


_cached_jit = functools.lru_cache(KEPT_PROGRAMS)(_jit)


def _for_a_loop(skeleton: Skeleton, shapes: store.Shapes) -> tuple[ClosedJaxpr, Skeleton]:
    traced = _cached_jit(skeleton).trace(*shapes)
    return unstack(traced.jaxpr), traced.out_info[1]


def _is_argument(x: object) -> bool:
    # A NumPy integer is usually a size, as in `for rows in np.arange(...)`, so it stays static.
    if isinstance(x, np.ndarray):
        return x.dtype.kind not in "OSUMm"
    return isinstance(x, jax.Array | np.inexact)


def _open_partials(tree: PyTree) -> PyTree:
    """Make pytrees of partial applications, which would otherwise hide their arrays."""

    def is_partial(x: object) -> bool:
        return isinstance(x, functools.partial)

    def convert(x: object) -> object:
        if not isinstance(x, functools.partial):
            return x
        func, args, keywords = _open_partials((x.func, x.args, x.keywords))
        return _Partial(func, args, keywords)

    return jax.tree.map(convert, tree, is_leaf=is_partial)


class _Partial(eqx.Module):
    func: Callable[..., PyTree]
    args: tuple[object, ...]
    keywords: dict[str, object]

    def __call__(self, *args: object, **keywords: object) -> PyTree:
        return self.func(*self.args, *args, **(self.keywords | keywords))
