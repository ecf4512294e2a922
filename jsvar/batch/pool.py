"""Hand chunks of draws to one thread per core."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

import jax
import numpy as np

from jsvar.batch.executable import Executable
from jsvar.batch.lapack import single_threaded_blas

# Compiled code cannot be interrupted, so a call should last about this long.
CALL_SECONDS = 0.1
# A shorter call would be mostly its own overhead.
SHORTEST_SECONDS = 0.003


class Queue:
    """The draws that no thread has taken yet."""

    def __init__(self, spans: Iterable[range]) -> None:
        self._spans = deque(spans)
        self._lock = threading.Lock()
        self.left = sum(map(len, self._spans))

    def take(self, most: int) -> range:
        """The next consecutive draws; empty when there are none."""
        with self._lock:
            if not self._spans:
                return range(0)
            span = self._spans.popleft()
            if len(span) > most:
                self._spans.appendleft(span[most:])
            self.left -= len(span[:most])
            return span[:most]


class Pace:
    """How many draws one thread gets through in a given time."""

    def __init__(self) -> None:
        self._draws = 0
        self._seconds = 0.0

    def record(self, draws: int, seconds: float) -> None:
        self._draws += draws
        self._seconds += seconds

    def draws_in(self, seconds: float) -> int:
        # Draws differ in cost, so a few quick ones must not commit a thread to thousands.
        estimate = self._draws * seconds / max(self._seconds, 1e-9)
        return max(1, int(min(estimate, 8 * self._draws)))


def compute(
    executable: Executable,
    spans: list[range],
    results: list[np.ndarray],
    chunk: int | None,
    save: Callable[[range], None] | None,
    advance: Callable[[int], None],
) -> None:
    """Fill the rows `spans` of `results`, passing each finished chunk to `save`."""
    queue = Queue(spans)
    go, stop = threading.Event(), threading.Event()
    x64 = jax.enable_x64.value
    began = time.monotonic()

    def call_size(pace: Pace) -> int:
        if executable.wide:
            return executable.capacity
        return min(executable.capacity, max(executable.devices, pace.draws_in(CALL_SECONDS)))

    def chunk_size(pace: Pace) -> int:
        if chunk is not None:
            return chunk
        size = call_size(pace)
        if save is not None:
            # Longer chunks as the run goes on: few files, and little lost to an interruption.
            seconds = min(max(1.0, (time.monotonic() - began) / 20), 60.0)
            size *= max(1, pace.draws_in(seconds) // size)
        if executable.threads > 1:
            # Shorter chunks towards the end, so that the threads finish together.
            least = max(executable.devices, pace.draws_in(SHORTEST_SECONDS))
            size = min(size, max(least, queue.left // (2 * executable.threads)))
        return size

    def work() -> None:
        # Ctrl-C while a thread starts hides it from the pool, which would not wait for its draws.
        go.wait()
        pace = Pace()
        with jax.enable_x64(x64):  # It is thread-local.
            while span := queue.take(chunk_size(pace)):
                rest = span
                while rest:
                    if stop.is_set():
                        return
                    draws = rest[: call_size(pace)]
                    start = time.perf_counter()
                    executable(draws, results)
                    pace.record(len(draws), time.perf_counter() - start)
                    advance(len(draws))
                    rest = rest[len(draws) :]
                if save is not None:
                    save(span)

    with single_threaded_blas(), ThreadPoolExecutor(executable.threads, "jsvar") as pool:
        try:
            running = {pool.submit(work) for _ in range(min(executable.threads, queue.left))}
            go.set()
            while running:
                # With a timeout, because a wait without one does not see Ctrl-C on Windows.
                finished, running = wait(running, CALL_SECONDS, FIRST_EXCEPTION)
                for future in finished:
                    future.result()
        finally:
            stop.set()
            go.set()
