"""`replicate`: check the arguments, resume, compute what is missing, and stack the results."""

import functools
import os
from collections.abc import Callable
from numbers import Integral
from pathlib import Path

import jax
import numpy as np
from jax.extend.core import jaxpr_as_fun
from jaxtyping import Array, PyTree

from jsvar.batch import hosts
from jsvar.batch.checkpoint import Checkpoint
from jsvar.batch.executable import Executable
from jsvar.batch.identity import Identity
from jsvar.batch.manifest import Manifest
from jsvar.batch.mappings import make_room
from jsvar.batch.pool import compute
from jsvar.batch.progress import progress_bar, waiting
from jsvar.batch.rows import allocate, spans_of
from jsvar.batch.store import is_open
from jsvar.batch.tracing import Draw, own_settings, seed_words, trace
from jsvar.errors import InputError

# Stored draws that are computed again, where a checkpoint does not say what made them.
PROBES = 4


def replicate(
    fn: Callable[[Array], PyTree],
    count: int,
    seed: int = 0,
    chunk: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    *,
    progress: bool | str = False,
    study: str | None = None,
    identity: Identity | None = None,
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
        progress: Show a bar in a terminal or notebook, and elsewhere an occasional line on
            stderr. A string labels it.
        study: A name for the checkpoint's study, in place of a fingerprint of `fn`.
        identity: How the library's own studies describe themselves, in place of a fingerprint.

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

    folder = None if checkpoint is None else Path(checkpoint).expanduser()
    # The bar follows the first host's draws, which stand for those of the others.
    shown = progress if jax.process_index() == 0 else False
    preparing = f"{shown}: compiling" if isinstance(shown, str) else "Compiling"

    make_room()
    with own_settings():
        with hosts.together(), waiting(preparing, shown):
            draw = trace(fn, opaque=folder is None and is_open())
            results = allocate(draw.fields, count)
            done, save, call = np.zeros(count, bool), None, None
            if folder is not None or jax.process_count() > 1:
                call = Manifest.of(draw, seed, study, identity)
            if folder is not None and call is not None:
                store = Checkpoint.claim(folder, call, study is not None)
                done = store.load(results, count)
                save = functools.partial(store.save, results=results)
                if store.manifest.is_first_release and not done.all():
                    _require_same_draws(store, draw)

        if call is not None:
            hosts.agree(call, count, study is not None)
        supplies = hosts.divide(done)
        todo = supplies[jax.process_index()] & ~done
        with hosts.together():
            if draw.fields and todo.any():
                with waiting(preparing, shown):
                    executable = Executable(draw, seed, chunk)
                finished = int(done.sum()) // len(supplies)
                with progress_bar(shown, finished + int(todo.sum()), finished) as advance:
                    compute(executable, spans_of(todo), results, chunk, save, advance)
    hosts.exchange(supplies, results)
    return draw.skeleton.fill(results)


def _require_same_draws(store: Checkpoint, draw: Draw) -> None:
    """Before adding to draws of an unrecorded algorithm and stream, reproduce some of them."""
    numbers, stored = store.read()
    one = jax.jit(jaxpr_as_fun(draw.jaxpr))
    for row in np.linspace(0, len(numbers) - 1, min(PROBES, len(numbers))).astype(int):
        again = one(*draw.arrays, seed_words(store.manifest.seed), np.uint32(numbers[row]))
        if not all(_close(np.asarray(a), b[row]) for a, b in zip(again, stored, strict=True)):
            raise store.refusal(
                "was written by jsvar 0.1.0, and its draws do not come out the same now: the "
                "algorithm, the data or jax_threefry_partitionable differ. They must not be mixed."
            )


def _close(ours: np.ndarray, theirs: np.ndarray) -> bool:
    if not np.issubdtype(ours.dtype, np.inexact):
        return np.array_equal(ours, theirs)
    tolerance = np.finfo(ours.dtype).eps ** (1 / 3)
    size = abs(ours[np.isfinite(ours)]).max(initial=0)
    return np.allclose(ours, theirs, 0, tolerance * size, equal_nan=True)


def _integer(name: str, value: object, least: int, bits: int) -> int:
    if isinstance(value, np.ndarray | jax.Array) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be an integer, not {value!r}.")
    if int(value) < least:
        raise InputError(f"{name} must be at least {least}, not {value}.")
    if int(value) >= 2**bits:
        raise InputError(f"{name} must be below 2**{bits}, not {value}.")
    return int(value)
