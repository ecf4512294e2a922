"""Divide draws among the processes of `jax.distributed`, and bring the results together.

Messages go through the coordinator's key-value store. A collective operation would compile a
program for each size, and times out when one host finishes long before another.
"""

import itertools
import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol, cast

import jax
import numpy as np

from jsvar.batch.manifest import Manifest
from jsvar.batch.rows import pack, spans_of, unpack
from jsvar.errors import InputError

# Below gRPC's usual limit on a message.
MESSAGE_BYTES = 2**21
POLL_MILLISECONDS = 500

# Every host makes the same calls in the same order, so the numbers agree.
_rounds = itertools.count()


@contextmanager
def together() -> Iterator[None]:
    """If the block fails on one host, fail on all, so that none waits for ever."""
    if jax.process_count() == 1:
        yield
        return
    try:
        yield
    except Exception as error:
        _all_gather(json.dumps([isinstance(error, InputError), str(error)]).encode())
        raise
    for host, report in enumerate(_all_gather(b"")):
        if report:
            bad_input, message = json.loads(report)
            raise (InputError if bad_input else RuntimeError)(f"Host {host} failed: {message}")


def agree(call: Manifest, count: int, named: bool) -> None:
    """Make sure that all hosts run one study, as if each opened the others' checkpoints."""
    if jax.process_count() == 1:
        return
    counts = set(_all_gather(b"%d %d" % (count, named)))
    first, *others = map(Manifest.decode, _all_gather(call.encode()))
    if len(counts) > 1 or any(first.objection(other, named) for other in others):
        raise InputError(
            "The hosts disagree: each must call replicate with the same function, data, count "
            "and seed, and the same version of JAX."
        )


def divide(done: np.ndarray) -> list[np.ndarray]:
    """Agree on the rows that each host supplies to the others: one mask a host.

    A host supplies rows that it has read from a checkpoint and another has not, and an equal
    share of those that no host has. So the hosts need not see the same folder.
    """
    if jax.process_count() == 1:
        return [~done]
    have = [
        np.unpackbits(np.frombuffer(bits, np.uint8), count=len(done)).view(bool)
        for bits in _all_gather(np.packbits(done).tobytes())
    ]
    needed = ~np.logical_and.reduce(have)
    supplies = []
    for rows in have:
        supplies.append(rows & needed)
        needed &= ~rows
    shares = np.array_split(np.flatnonzero(needed), len(have))
    for supply, share in zip(supplies, shares, strict=True):
        supply[share] = True
    return supplies


def exchange(supplies: list[np.ndarray], results: list[np.ndarray]) -> None:
    """Complete `results` on every host, a message's worth of rows at a time."""
    if len(supplies) == 1:
        return
    step = max(1, MESSAGE_BYTES // max(1, sum(x[:1].nbytes for x in results)))
    pieces = [
        [span[i : i + step] for span in spans_of(supply) for i in range(0, len(span), step)]
        for supply in supplies
    ]
    for spans in itertools.zip_longest(*pieces, fillvalue=range(0)):
        payloads = _all_gather(pack(results, spans[jax.process_index()]))
        for span, payload in zip(spans, payloads, strict=True):
            unpack(payload, results, span)


class _Store(Protocol):
    def key_value_set_bytes(self, key: str, value: bytes, /) -> None: ...
    def blocking_key_value_get_bytes(self, key: str, milliseconds: int, /) -> bytes: ...
    def key_value_delete(self, key: str, /) -> None: ...


def _store() -> _Store:
    """JAX has no public name for its client. Imported here so that one host never needs it."""
    try:
        from jax._src.distributed import global_state

        client = global_state.client
        if all(hasattr(client, name) for name in vars(_Store) if "key_value" in name):
            return cast(_Store, client)
    except (ImportError, AttributeError):
        pass
    raise RuntimeError(
        f"jsvar cannot reach the coordinator of jax.distributed in JAX {jax.__version__}, and "
        "so cannot divide draws among hosts. Run on one host, or use an earlier JAX."
    )


def _all_gather(payload: bytes) -> list[bytes]:
    """Every host's payload, in the order of the hosts."""
    client = _store()
    prefix = f"jsvar/{next(_rounds)}"
    me, hosts = jax.process_index(), range(jax.process_count())

    def get(key: str) -> bytes:
        # Short waits let Ctrl-C through. If a host dies, JAX ends the other processes.
        while True:
            try:
                return client.blocking_key_value_get_bytes(f"{prefix}/{key}", POLL_MILLISECONDS)
            except jax.errors.JaxRuntimeError as error:
                if "DEADLINE_EXCEEDED" not in str(error):
                    raise

    def receive(host: int) -> bytes:
        return b"".join(get(f"data/{host}/{i}") for i in range(int(get(f"parts/{host}"))))

    starts = range(0, len(payload), MESSAGE_BYTES)
    for i, start in enumerate(starts):
        client.key_value_set_bytes(f"{prefix}/data/{me}/{i}", payload[start:][:MESSAGE_BYTES])
    client.key_value_set_bytes(f"{prefix}/parts/{me}", b"%d" % len(starts))
    payloads = [payload if host == me else receive(host) for host in hosts]

    # The coordinator holds the data in memory: free them once every host has read them.
    client.key_value_set_bytes(f"{prefix}/read/{me}", b"1")
    if me == 0:
        for host in hosts:
            get(f"read/{host}")
        client.key_value_delete(prefix)
    return payloads
