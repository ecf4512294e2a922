"""The output folder: checked before the work, and changed only once all of it is done."""

import contextlib
import json
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path

from jsvar.errors import InputError

PAGE, SUMMARY, RECORD = "report.html", "summary.txt", "results.json"
FORMATS = ("pdf", "svg", "png")
_TABLES = (
    *("impact", "impact_se", "irf", "shocks", "fevd", "history", "history_window", "diagnostics"),
    *("robust_irf", "identified_set", "influence", "comparison", "rank", "break_test"),
    *("volatility_test", "chow_test", "instrument_test", "sign_test"),
)
_FIGURES = (
    *("irf", "robust_irf", "break_irf", "comparison", "fevd", "history", "history_window"),
    *("shocks", "influence", "variances", "qq", "singular_values"),
)
NAMES = (
    *(f"{name}.csv" for name in _TABLES),
    *(f"{name}.{ending}" for name in _FIGURES for ending in FORMATS),
    *(f"{name}.tex" for name in ("impact", "irf", "fevd")),
    *(f"{name}.jsvar" for name in ("fit", "bootstrap", "set")),
    *(PAGE, SUMMARY, RECORD),
)


def check(folder: Path, source: Path | None = None) -> None:
    """Refuse a folder that cannot take the results, and leave nothing behind."""
    try:
        nearest = next(
            path for path in (folder, *folder.absolute().parents) if os.path.lexists(path)
        )
        if not nearest.is_dir():
            raise InputError(f"cannot write to {folder}: {nearest} is not a folder")
        tempfile.TemporaryFile(dir=nearest).close()
        for path in (folder / name for name in NAMES):
            if path.is_dir():
                raise InputError(f"cannot write to {folder}: {path.name} is a folder")
            if source and path.exists() and os.path.exists(source) and path.samefile(source):
                raise InputError(f"the results would overwrite {source}; choose another --out")
    except OSError as error:
        raise _refusal(folder, error) from None


def publish(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write every file aside, then move them all in, so that a full disk spoils nothing."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stale = _earlier(folder) - set(files)
        with tempfile.TemporaryDirectory(prefix=".jsvar-", dir=folder) as drafts:
            for name, content in files.items():
                Path(drafts, name).write_bytes(content)
            for name in files:
                os.replace(Path(drafts, name), folder / name)
        for name in stale:
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise _refusal(folder, error) from None


def _earlier(folder: Path) -> set[str]:
    """What the last run wrote here. Left in place, it would pass for part of this one."""
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
        return set(json.loads((folder / RECORD).read_bytes())["files"]) & set(NAMES)
    return set()


def _refusal(folder: Path, error: OSError) -> InputError:
    return InputError(f"cannot write to {folder}: {error.strerror or error}")
