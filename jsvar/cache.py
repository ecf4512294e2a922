"""Keep compiled code between processes. Importing this module does not import JAX."""

import contextlib
import hashlib
import os
import platform
import stat
import warnings
from pathlib import Path

from jsvar.errors import InputError, JsvarWarning

CACHE_BYTES = 200 * 2**20
_ENTRIES = "*-cache"

# The private folder in use, if any. Traces are kept in no other.
own_folder: Path | None = None


def use_cache(folder: str | os.PathLike[str] | None = None) -> Path | None:
    """Keep what is traced and compiled from now on, so that a later process need not repeat it.

    This changes JAX's settings for the whole process. The newest 200 MiB are kept.

    Args:
        folder: Where to keep it. No one else may be able to write there, since its files are run.
            The default is `JAX_COMPILATION_CACHE_DIR` if that is set, and otherwise the command
            line's cache, `~/.cache/jsvar`.

    Returns:
        The folder in use, which has one processor's code. None if `JSVAR_NO_CACHE` is set, or,
        with a warning, if the default folder cannot be used.
    """
    if folder is not None and (folder == "" or not isinstance(folder, str | os.PathLike)):
        raise InputError(f"folder must be the path of a folder, not {folder!r}")
    if is_turned_off():
        return None
    if folder is None and os.environ.get("JAX_COMPILATION_CACHE_DIR"):
        place = os.environ["JAX_COMPILATION_CACHE_DIR"]
    else:
        try:
            place = str(private_folder(folder))
        except InputError as error:
            if folder is not None:
                raise
            warnings.warn(f"{error}. Nothing is kept.", JsvarWarning, stacklevel=2)
            return None
        adopt(Path(place))
    silence_xla()

    import jax
    from jax.experimental.compilation_cache import compilation_cache

    jax.config.update("jax_enable_compilation_cache", True)
    jax.config.update("jax_compilation_cache_dir", place)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    # JAX settles on a folder, or on none, when it first compiles.
    compilation_cache.reset_cache()
    return Path(place)


def adopt(folder: Path) -> None:
    global own_folder
    own_folder = folder
    prune(folder, CACHE_BYTES)


def is_turned_off() -> bool:
    return os.environ.get("JSVAR_NO_CACHE", "") not in ("", "0")


def silence_xla() -> None:
    """XLA logs a false alarm about machine features whenever it loads cached code."""
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")


def private_folder(chosen: str | os.PathLike[str] | None = None) -> Path:
    """A folder for this processor that only this user can write to, since its files are run."""
    try:
        base = os.environ.get("XDG_CACHE_HOME", "")
        if chosen is None:
            root = (Path(base) if os.path.isabs(base) else Path.home() / ".cache") / "jsvar"
        else:
            root = Path(chosen).expanduser().absolute()
        _secure(root, ours=chosen is None)
        _secure(root / _processor(), ours=True)
    except (OSError, RuntimeError) as error:
        raise InputError(f"cannot keep compiled code: {error}") from None
    return root / _processor()


def prune(folder: Path, keep: int) -> None:
    """Remove all but the newest `keep` bytes."""
    # Another run may be pruning too.
    with contextlib.suppress(OSError):
        entries = [(path.stat(), path) for path in folder.glob(_ENTRIES)]
        for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
            keep -= max(status.st_size, 1)
            if keep < 0:
                path.unlink()


def _secure(folder: Path, ours: bool) -> None:
    """Make the folder or check it. Only one that is `ours` has its permissions changed."""
    folder.mkdir(0o700, parents=True, exist_ok=True)
    if not hasattr(os, "getuid"):
        return
    status = folder.stat()
    if ours:
        exposed = status.st_mode & 0o022 and any(folder.iterdir())
        unsafe = status.st_uid != os.getuid() or exposed
    else:  # In a sticky folder, such as /tmp, others cannot replace what we put there.
        exposed = status.st_mode & 0o022 and not status.st_mode & stat.S_ISVTX
        unsafe = status.st_uid not in (0, os.getuid()) or exposed
    if unsafe:
        raise PermissionError(f"others can write to {folder}, and its files would be run")
    if ours and status.st_mode & 0o077:
        folder.chmod(0o700)


def _processor() -> str:
    """The nodes of a cluster share a home folder, but cannot all run the same machine code."""
    features = platform.machine()
    with contextlib.suppress(OSError), open("/proc/cpuinfo", errors="replace") as lines:
        features += next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return hashlib.sha256(features.encode()).hexdigest()[:12]
