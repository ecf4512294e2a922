"""`replicate`: check the arguments, resume, compute what is missing, and stack the results."""

import functools
import os
from collections.abc import Callable
from numbers import Integral
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, PyTree

from jsvar.batch import hosts
from jsvar.batch.checkpoint import Checkpoint
from jsvar.batch.fingerprint import fingerprint
from jsvar.batch.kernel import Kernel
from jsvar.batch.mappings import make_room
from jsvar.batch.pool import compute
from jsvar.batch.progress import progress_bar
from jsvar.batch.rows import allocate, spans_of
from jsvar.batch.tracing import trace
from jsvar.errors import InputError


def replicate(
    fn: Callable[[Array], PyTree],
    count: int,
    seed: int = 0,
    chunk: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    *,
    progress: bool | str = False,
    study: str | None = None,
) -> PyTree:
    """Call `fn` on `count` random keys, using every core, device and host.

    Draw `k` is `fn(jax.random.fold_in(jax.random.key(seed), k))`.

    Args:
        fn: Maps a key to a pytree, and must be pure and traceable as for `jax.jit`. If it is a
            pytree or a `functools.partial`, new values of its arrays compile nothing again.
        count: The number of draws.
        seed: An integer from 0 to 2**63 - 1.
        chunk: The draws handed out, and saved, at a time. By default it follows their speed on
            a CPU, and is 1,024 a device on an accelerator.
        checkpoint: A folder that keeps finished chunks. Calling again resumes from it.
        progress: Show a bar in a terminal or notebook. A string labels it.
        study: A name for the checkpoint's study, in place of a fingerprint of `fn`.

    Returns:
        The pytree of `fn`, each array now a NumPy array with a leading axis of length `count`.
    """
    if not callable(fn):
        raise InputError(f"fn must be a function of a random key, not {type(fn).__name__}.")
    count = _integer("count", count, 1, 32)
    seed = _integer("seed", seed, 0, 63)
    chunk = None if chunk is None else _integer("chunk", chunk, 1, 32)
    if checkpoint is not None and (
        checkpoint == "" or not isinstance(checkpoint, str | os.PathLike)
    ):
        raise InputError(f"checkpoint must be the path of a folder, not {checkpoint!r}.")
    if study is not None and not (isinstance(study, str) and study):
        raise InputError(f"study must be a name, not {study!r}.")

    make_room()
    with hosts.together():
        draw = trace(fn)
        if study is None:
            study = fingerprint(draw) if checkpoint is not None or jax.process_count() > 1 else ""
        results = allocate(draw.fields, count)
        done, save = np.zeros(count, bool), None
        if checkpoint is not None:
            store = Checkpoint(Path(checkpoint).expanduser(), study, seed, draw.fields)
            store.claim()
            done, save = store.load(results, count), functools.partial(store.save, results=results)

    supplies = hosts.divide(repr((study, seed, count, draw.fields)), done)
    todo = supplies[jax.process_index()] & ~done
    with hosts.together():
        if draw.fields and todo.any():
            # The bar follows the first host's draws, which stand for those of the others.
            finished = int(done.sum()) // len(supplies)
            shown = progress if jax.process_index() == 0 else False
            with progress_bar(shown, finished + int(todo.sum()), finished) as advance:
                compute(Kernel(draw, seed, chunk), spans_of(todo), results, chunk, save, advance)
    hosts.exchange(supplies, results)
    return draw.skeleton.fill(results)


def _integer(name: str, value: Any, least: int, bits: int) -> int:
    if isinstance(value, np.ndarray | jax.Array) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be an integer, not {value!r}.")
    if int(value) < least:
        raise InputError(f"{name} must be at least {least}, not {value}.")
    if int(value) >= 2**bits:
        raise InputError(f"{name} must be below 2**{bits}, not {value}.")
    return int(value)
