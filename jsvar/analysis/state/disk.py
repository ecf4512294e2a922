"""Writing one file, whole or not at all."""

import contextlib
import os
import secrets
from pathlib import Path

from jsvar.errors import InputError

Location = str | os.PathLike[str]


def write(path: Location, content: bytes) -> None:
    """Replace the file in one step, so that a reader finds either the old one or the new."""
    target = Path(os.path.realpath(checked_path(path)))
    draft = target.parent / f".jsvar-{secrets.token_hex(6)}.tmp"
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def checked_path(path: Location) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path) or not str(path):
        raise InputError(f"expected the path of a file, got {path!r}")
    return Path(os.path.expanduser(path))
