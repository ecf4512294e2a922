"""A folder of finished chunks.

Format 1: `study.json` names the study, the seed and the arrays of one draw. `START-STOP.chunk`
holds a SHA-256 digest, then draws START to STOP - 1 of each array, in C order, little-endian.
"""

import hashlib
import json
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Self

import numpy as np

from jsvar.batch.manifest import FORMAT, Manifest
from jsvar.batch.rows import allocate, pack, unpack
from jsvar.errors import InputError

MANIFEST = "study.json"
_CHUNK = re.compile(r"(\d+)-(\d+)\.chunk")
_DIGEST_BYTES = 32

# Finished chunks that their folder could not take. The next call in this process writes them.
_unsaved: dict[Path, dict[str, bytes]] = {}


class Checkpoint:
    """The chunks of one study and seed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = _read_manifest(folder)

    @classmethod
    def claim(cls, folder: Path, call: Manifest, named: bool) -> Self:
        """Start the folder, or make sure that it holds this study."""
        try:
            folder.mkdir(parents=True, exist_ok=True)
            # Chunks first: another host may be starting the same folder.
            if not _chunks(folder) and not (folder / MANIFEST).exists():
                _unsaved.pop(folder.resolve(), None)
                _write(folder / MANIFEST, call.encode(), replace=False)
        except OSError as error:
            raise InputError(f"Cannot keep a checkpoint in {folder}: {error}") from None
        store = cls(folder)
        if objection := store.manifest.objection(call, named):
            raise store.refusal(objection)
        for name, content in list(_unsaved.get(folder.resolve(), {}).items()):
            store._keep(name, content)
        return store

    def refusal(self, objection: str) -> InputError:
        return InputError(
            f"The checkpoint in {self.folder} {objection} To start afresh, use another folder. "
            f"jsvar.batch.read_checkpoint({str(self.folder)!r}) reads the draws that it holds."
        )

    def save(self, span: range, results: list[np.ndarray]) -> None:
        payload = pack(results, span)
        name = f"{span.start:010d}-{span.stop:010d}.chunk"
        self._keep(name, self._digest(span, payload) + payload)

    def _keep(self, name: str, content: bytes) -> None:
        try:
            _write(self.folder / name, content)
        except OSError as error:
            _unsaved.setdefault(self.folder.resolve(), {})[name] = content
            raise InputError(
                f"Cannot write to the checkpoint in {self.folder}: {error.strerror or error}. "
                "The draws saved so far are whole. Make room, or move the folder, and run the "
                "same call again to resume."
            ) from None
        _unsaved.get(self.folder.resolve(), {}).pop(name, None)

    def load(self, results: list[np.ndarray], count: int) -> np.ndarray:
        """Copy the sound chunks into `results`, and return a mask of the rows they filled."""
        done = np.zeros(count, bool)
        for span, payload in self._sound_chunks(count):
            unpack(payload, results, span)
            done[span.start : span.stop] = True
        return done

    def read(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """The numbers of all finished draws, and their rows."""
        count = max((span.stop for span, _ in self._sound_chunks(2**32)), default=0)
        results = allocate(self.manifest.fields, count)
        draws = np.flatnonzero(self.load(results, count))
        return draws, [x[draws] for x in results]

    def _sound_chunks(self, count: int) -> Iterator[tuple[range, bytes]]:
        for span, path in _chunks(self.folder):
            if span.start >= count:
                continue
            try:
                content = path.read_bytes()
            except OSError:
                continue
            payload = content[_DIGEST_BYTES:]
            if content[:_DIGEST_BYTES] == self._digest(span, payload):
                yield span, payload

    def _digest(self, span: range, payload: bytes) -> bytes:
        # With the study and the rows in it, a copied or renamed file counts as damaged.
        study, seed = self.manifest.study, self.manifest.seed
        digest = hashlib.sha256(f"{study} {seed} {span.start} {span.stop}\n".encode())
        digest.update(payload)
        return digest.digest()


def read_checkpoint(folder: str | os.PathLike[str]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Read the finished draws without the function that made them.

    Returns their numbers, ascending, and each array of the result under its path in the pytree,
    such as `"estimate.impact"`. The path of a bare array is `""`.
    """
    stored = Checkpoint(Path(folder).expanduser())
    draws, arrays = stored.read()
    return draws, {f.path: x for f, x in zip(stored.manifest.fields, arrays, strict=True)}


def _read_manifest(folder: Path) -> Manifest:
    try:
        content = (folder / MANIFEST).read_bytes()
        if (version := json.loads(content)["format"]) <= FORMAT:
            return Manifest.decode(content)
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{folder} is not a usable checkpoint: {MANIFEST} is missing or damaged ({error})."
        ) from None
    raise InputError(
        f"The checkpoint in {folder} has format {version}, and this jsvar reads "
        f"formats up to {FORMAT}. Upgrade jsvar."
    )


def _chunks(folder: Path) -> list[tuple[range, Path]]:
    matches = (_CHUNK.fullmatch(name) for name in sorted(os.listdir(folder)))
    return [(range(int(m[1]), int(m[2])), folder / m[0]) for m in matches if m]


def _write(path: Path, content: bytes, replace: bool = True) -> None:
    """Make the file appear whole or not at all. Without `replace` the first writer wins."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if not replace:
            with suppress(OSError):  # It exists by now, or the file system has no hard links.
                os.link(partial, path)
        if replace or not path.exists():
            partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
