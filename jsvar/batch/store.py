"""Keep the library's own traces between processes.

JAX's cache keeps machine code, but finds it only by tracing, which takes most of the time left.
A user's code is never kept here: it may read values that no name would record.
"""

import contextlib
import functools
import hashlib
import itertools
import os
import pickle
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import equinox as eqx
import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun
from jax.stages import Wrapped

from jsvar import cache
from jsvar.batch.contents import contents, is_own
from jsvar.batch.skeleton import Skeleton, is_hashable, split

Shapes = Sequence[jax.ShapeDtypeStruct]
# Gives a program from a list of arrays to a list of arrays, and what those fill.
Tracer = Callable[[Skeleton, Shapes], tuple[ClosedJaxpr, Skeleton]]


def _installation() -> str:
    files = sorted(Path(cache.__file__).parent.rglob("*.py"))
    changes = [(str(path), (status := path.stat()).st_mtime_ns, status.st_size) for path in files]
    return repr([changes, *(package.__version__ for package in (jax, eqx, np))])


# Read on import, since the files may be replaced while this process runs the old code.
_INSTALLATION = _installation()


def is_open() -> bool:
    """Only one CPU device is served, the case on which exported programs are tested."""
    folder = cache.own_folder
    if folder is None or jax.config.values["jax_compilation_cache_dir"] != str(folder):
        return False
    return jax.default_backend() == "cpu" and jax.device_count() == 1


def stored(tracer: Tracer, skeleton: Skeleton, shapes: Shapes, **options: object) -> Wrapped | None:
    """The program, jitted with these compiler options; it gives its arrays and their skeleton.

    None where it cannot be kept.
    """
    if not is_hashable(skeleton):
        return None
    return _stored(tracer, skeleton, tuple(shapes), repr(jax.config.values), *options.items())


@functools.lru_cache(256)
def _stored(
    tracer: Tracer, skeleton: Skeleton, shapes: Shapes, settings: str, *options: tuple
) -> Wrapped | None:
    described = tracer, skeleton.fill(itertools.repeat("array")), repr(shapes), settings
    if cache.own_folder is None or not is_own(described):
        return None
    path = cache.own_folder / f"trace-{_digest(described)}-cache"
    content = _read(path)
    if content is None:
        jaxpr, result = tracer(skeleton, shapes)
        try:
            program = jax.export.export(jax.jit(jaxpr_as_fun(jaxpr)))(*shapes).serialize()
        except (ValueError, NotImplementedError):  # JAX does not export every operation.
            return None
        content = pickle.dumps((program, result.fill(itertools.repeat(np.zeros(0)))))
        _write(path, content)
    program, example = pickle.loads(content)
    call, result = jax.export.deserialize(program).call, split(example)[1]
    return jax.jit(lambda *arrays: (call(*arrays), result), compiler_options=dict(options) or None)


def _digest(described: object) -> str:
    def word(item: object) -> str:
        if isinstance(item, np.ndarray):
            return repr((item.dtype, item.tolist()))
        if not hasattr(item, "__qualname__"):
            return repr(item)
        # The line tells lambdas apart.
        line = getattr(getattr(item, "__code__", None), "co_firstlineno", "")
        return f"{item.__module__}.{item.__qualname__}:{line}"

    words = [(path, word(item)) for path, item in contents(described)]
    return hashlib.sha256(repr((_INSTALLATION, words)).encode()).hexdigest()


def _read(path: Path) -> bytes | None:
    """None if the file is missing or damaged."""
    with contextlib.suppress(OSError):
        whole = path.read_bytes()
        if hashlib.sha256(whole[32:]).digest() == whole[:32]:
            return whole[32:]
    return None


def _write(path: Path, content: bytes) -> None:
    # A full disk only costs the next process its time.
    with contextlib.suppress(OSError):
        handle, draft = tempfile.mkstemp("-cache", dir=path.parent)
        with open(handle, "wb") as file:
            file.write(hashlib.sha256(content).digest() + content)
        os.replace(draft, path)
