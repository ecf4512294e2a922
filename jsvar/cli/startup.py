"""Settings for a process that is the command's own. The library itself changes none."""

import atexit
import contextlib
import gc
import hashlib
import logging
import os
import platform
from pathlib import Path

CACHE_BYTES = 200 * 2**20
_ENTRIES = "*-cache"


def prepare_process(cache: bool) -> Path | None:
    """Call before JAX is imported. Returns the folder of compiled code, if it is ours."""
    os.environ["MPLBACKEND"] = "agg"
    # XLA logs a false alarm about machine features whenever it loads cached code.
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    # Importing and tracing make millions of lasting objects, which collections scan in vain.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)

    if not cache or os.environ.get("JSVAR_NO_CACHE", "") not in ("", "0"):
        os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
        return None
    if "JAX_COMPILATION_CACHE_DIR" in os.environ or (folder := cache_folder()) is None:
        return None
    os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
    prune(folder, CACHE_BYTES)
    return folder


def cache_folder() -> Path | None:
    """A folder that only this user can write to, since its files will be run; or None."""
    try:
        base = os.environ.get("XDG_CACHE_HOME", "")
        root = (Path(base) if os.path.isabs(base) else Path.home() / ".cache") / "jsvar"
        for folder in (root, root / _processor()):
            folder.mkdir(0o700, parents=True, exist_ok=True)
            if not hasattr(os, "getuid"):
                continue
            status = folder.stat()
            if status.st_uid != os.getuid() or status.st_mode & 0o022 and any(folder.iterdir()):
                return None
            if status.st_mode & 0o077:
                folder.chmod(0o700)
    except (OSError, RuntimeError):
        return None
    return folder


def prune(folder: Path, keep: int) -> None:
    """Remove all but the newest `keep` bytes."""
    # Another run may be pruning too.
    with contextlib.suppress(OSError):
        entries = [(path.stat(), path) for path in folder.glob(_ENTRIES)]
        for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
            keep -= max(status.st_size, 1)
            if keep < 0:
                path.unlink()


def mend(folder: Path | None, warnings: list[str]) -> None:
    """JAX compiles afresh when an entry is damaged, but would leave that entry there for ever."""
    if folder is not None and any("reading persistent compilation cache" in w for w in warnings):
        prune(folder, 0)


def _processor() -> str:
    """The nodes of a cluster share a home folder, but cannot all run the same machine code."""
    features = platform.machine()
    with contextlib.suppress(OSError), open("/proc/cpuinfo", errors="replace") as lines:
        features += next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return hashlib.sha256(features.encode()).hexdigest()[:12]
