"""Settings for a process that is the command's own. The library itself changes none."""

import atexit
import gc
import logging
import os
from pathlib import Path

from jsvar.cache import adopt, is_turned_off, private_folder, prune, silence_xla
from jsvar.errors import InputError


def prepare_process(cache: bool) -> Path | None:
    """Call before JAX is imported. Returns the folder of compiled code, if it is ours."""
    os.environ["MPLBACKEND"] = "agg"
    silence_xla()
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    # Importing and tracing make millions of lasting objects, which collections scan in vain.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)

    if not cache or is_turned_off():
        os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
        return None
    if "JAX_COMPILATION_CACHE_DIR" in os.environ or (folder := cache_folder()) is None:
        return None
    os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
    adopt(folder)
    return folder


def cache_folder() -> Path | None:
    """The command does without a cache rather than fail."""
    try:
        return private_folder()
    except InputError:
        return None


def mend(folder: Path | None, warnings: list[str]) -> None:
    """JAX compiles afresh when an entry is damaged, but would leave that entry there for ever."""
    if folder is not None and any("reading persistent compilation cache" in w for w in warnings):
        prune(folder, 0)
