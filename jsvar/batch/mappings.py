"""Drop compiled code before it exhausts the process's memory mappings.

Each compiled function holds hundreds of them. Linux allows 65,530 by default, and XLA aborts the
process at that limit, which a loop over about eighty sample sizes would reach.
"""

import gc
import math
import time
from pathlib import Path

import jax

from jsvar.batch.executable import forget_executables

# Counting takes milliseconds, and too little is compiled in this time to matter.
INTERVAL = 1.0

_checked = -math.inf
_kept = 0


def make_room() -> None:
    """Forget all compiled code, once it holds half of the mappings that were free."""
    global _checked, _kept
    if time.monotonic() - _checked < INTERVAL:
        return
    _checked = time.monotonic()
    try:
        if used() > (_kept + allowed()) // 2:
            forget_executables()
            jax.clear_caches()
            gc.collect()
            _kept = used()
    except OSError:  # Only Linux has these files, and this limit.
        _checked = math.inf


def used() -> int:
    return Path("/proc/self/maps").read_bytes().count(b"\n")


def allowed() -> int:
    return int(Path("/proc/sys/vm/max_map_count").read_text())
