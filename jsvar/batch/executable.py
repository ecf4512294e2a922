"""Compile a traced draw for the local devices: a loop on a CPU, a wide batch elsewhere."""

import os
import threading
import weakref
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jax.stages import Compiled, Wrapped
from jaxtyping import Array

from jsvar.batch.lapack import unstack
from jsvar.batch.tracing import Draw, seed_words

# Per device and call. A loop clears its whole buffer on each call, so that one is kept small.
MAX_DRAWS = 1024
LOOP_BYTES = 2**19
WIDE_BYTES = 2**28
# For a device that does not report its memory.
ASSUMED_MEMORY = 2**32

# Each core has draws of its own, so a product that sought other threads would only wait for them.
_ONE_CORE: dict[str, str | bool] = {"xla_cpu_multi_thread_eigen": False}

# The executables of a jaxpr live as long as it does.
_executables: weakref.WeakKeyDictionary[ClosedJaxpr, dict[tuple, tuple[Compiled, int]]]
_executables = weakref.WeakKeyDictionary()
_compiling = threading.Lock()


def forget_executables() -> None:
    with _compiling:
        _executables.clear()


def local_devices() -> list[jax.Device]:
    """This process's devices, of the kind that `jax.default_device` asks for."""
    default = jax.default_device.value
    return jax.local_devices(backend=getattr(default, "platform", default))


def runs_wide(device: jax.Device) -> bool:
    """Under vmap all draws wait for the slowest one's loops, which only an accelerator repays."""
    return device.platform != "cpu"


def usable_memory(device: jax.Device) -> int:
    """The bytes that one call may take: half of the device's, which leaves room for other data."""
    return (device.memory_stats() or {}).get("bytes_limit", ASSUMED_MEMORY) // 2


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Executable:
    """Computes up to `capacity` consecutive draws a call, from `threads` threads at once."""

    def __init__(self, draw: Draw, seed: int, chunk: int | None) -> None:
        devices = local_devices()
        self.devices = len(devices)
        self.wide = runs_wide(devices[0])
        nbytes = max(1, sum(field.nbytes for field in draw.fields))
        width = min(MAX_DRAWS, max(1, (WIDE_BYTES if self.wide else LOOP_BYTES) // nbytes))
        if self.wide and chunk is not None:
            width = -(-chunk // self.devices)
        self.threads = 1 if self.wide else -(-usable_cores() // self.devices)

        mesh = Mesh(np.array(devices), ("draws",))
        everywhere = NamedSharding(mesh, PartitionSpec()) if self.devices > 1 else devices[0]
        # A call takes a small array from NumPy sooner than `device_put` does.
        direct = lambda x: isinstance(x, np.ndarray) and x.nbytes < 2**16 and not self.wide
        self._arguments = [
            x if self.devices == 1 and direct(x) else jax.device_put(x, everywhere)
            for x in (*draw.arrays, seed_words(seed))
        ]

        def compiled(width: int) -> Compiled:
            batch = (_wide if self.wide else _loop)(draw, width)
            lowered = _shard(batch, mesh).lower(self._arguments, self._shares(range(0)))
            return lowered.compile(None if self.wide else _ONE_CORE)

        with _compiling:
            known = _executables.setdefault(draw.jaxpr, {})
            memory = min(map(usable_memory, devices)) if self.wide else None
            variant = (memory, width, mesh)
            if variant not in known:
                known[variant] = _widest(compiled, width, memory)
            self._executable, self.width = known[variant]
        self.capacity = self.width * self.devices

    def __call__(self, draws: range, results: list[np.ndarray]) -> None:
        """Compute `draws` into their rows of `results`."""
        shares = self._shares(draws)
        outputs = self._executable(self._arguments, shares)
        for result, output in zip(results, outputs, strict=True):
            rows = np.asarray(output)
            for device, (first, count) in enumerate(shares.tolist()):
                offset = device * self.width
                result[first : first + count] = rows[offset : offset + count]

    def _shares(self, draws: range) -> np.ndarray:
        """For each device, its first draw and how many it takes."""
        cuts = [draws.start + len(draws) * d // self.devices for d in range(self.devices + 1)]
        return np.array([(a, b - a) for a, b in zip(cuts, cuts[1:], strict=False)], np.uint32)


def _widest(
    compiled: Callable[[int], Compiled], width: int, memory: int | None
) -> tuple[Compiled, int]:
    """The program and its width, halved as often as its workspace and results need to fit."""
    while True:
        try:
            program = compiled(width)
        except jax.errors.JaxRuntimeError as error:
            # A GPU's compiler tries operations out, and so may itself run short.
            if memory is None or width == 1 or "RESOURCE_EXHAUSTED" not in str(error):
                raise
            width = max(1, width // 4)
            continue
        usage = None if memory is None else program.memory_analysis()
        needed = 0 if usage is None else usage.temp_size_in_bytes + usage.output_size_in_bytes
        if memory is None or needed <= memory or width == 1:
            return program, width
        width = max(1, width >> ((needed - 1) // memory).bit_length())


Batch = Callable[[list[Array], Array], list[Array]]


def _loop(draw: Draw, width: int) -> Batch:
    """One draw after another. The trip count is data: no padding, and one program for any chunk."""
    one = jaxpr_as_fun(unstack(draw.jaxpr))

    def batch(arguments: list[Array], share: Array) -> list[Array]:
        first, count = share[0]

        def step(row: Array, buffers: list[Array]) -> list[Array]:
            values = one(*arguments, first + row)
            return [
                jax.lax.dynamic_update_index_in_dim(buffer, value, row, 0)
                for buffer, value in zip(buffers, values, strict=True)
            ]

        empty = [jnp.zeros((width, *field.shape), field.dtype) for field in draw.fields]
        return jax.lax.fori_loop(np.uint32(0), count, step, empty)

    return batch


def _wide(draw: Draw, width: int) -> Batch:
    """All draws at once. Spare lanes repeat the last draw, so they lengthen no loop."""
    one = jaxpr_as_fun(draw.jaxpr)

    def batch(arguments: list[Array], share: Array) -> list[Array]:
        first, count = share[0]
        rows = jnp.minimum(jnp.arange(width, dtype=np.uint32), jnp.maximum(count, 1) - 1)
        return jax.vmap(lambda index: one(*arguments, index))(first + rows)

    return batch


def _shard(batch: Batch, mesh: Mesh) -> Wrapped:
    if mesh.size == 1:
        return jax.jit(batch)
    split = PartitionSpec("draws")
    # The draw was traced for one device, so its loops do not say what varies between devices.
    return jax.jit(
        jax.shard_map(
            batch, mesh=mesh, in_specs=(PartitionSpec(), split), out_specs=split, check_vma=False
        )
    )
