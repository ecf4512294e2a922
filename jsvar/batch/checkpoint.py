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
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jsvar.batch.rows import allocate, pack, unpack
from jsvar.batch.tracing import Field
from jsvar.errors import InputError

FORMAT = 1
MANIFEST = "study.json"
_CHUNK = re.compile(r"(\d+)-(\d+)\.chunk")
_DIGEST_BYTES = 32


class Checkpoint:
    """The chunks of one study and seed."""

    def __init__(self, folder: Path, study: str, seed: int, fields: list[Field]) -> None:
        self.folder = folder
        self.study = study
        self.seed = seed
        self.fields = fields

    def claim(self) -> None:
        """Start the folder, or make sure that it holds this study."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            # Chunks first: another host may be starting the same folder.
            if not _chunks(self.folder) and not (self.folder / MANIFEST).exists():
                _write(self.folder / MANIFEST, json.dumps(self._manifest(), indent=1).encode())
        except OSError as error:
            raise InputError(f"Cannot keep a checkpoint in {self.folder}: {error}") from None
        stored, version = _open(self.folder)
        where = f"The checkpoint in {self.folder}"
        if stored.seed != self.seed:
            raise InputError(f"{where} is for seed {stored.seed}, not {self.seed}.")
        if stored.fields != self.fields:
            raise InputError(
                f"{where} is from another study: its results have other names, shapes or "
                "precision. Use another folder."
            )
        if stored.study != self.study:
            upgrade = f" It was written with JAX {version}." if version != jax.__version__ else ""
            raise InputError(
                f"{where} is from another study: the function, its data or its name differ."
                f"{upgrade} Use another folder or, if only a library was upgraded, resume with "
                f"study={stored.study!r}."
            )

    def save(self, span: range, results: list[np.ndarray]) -> None:
        payload = pack(results, span)
        path = self.folder / f"{span.start:010d}-{span.stop:010d}.chunk"
        _write(path, self._digest(span, payload) + payload)

    def load(self, results: list[np.ndarray], count: int) -> np.ndarray:
        """Copy the sound chunks into `results`, and return a mask of the rows they filled."""
        done = np.zeros(count, bool)
        for span, payload in self._sound_chunks(count):
            unpack(payload, results, span)
            done[span.start : span.stop] = True
        return done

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
        digest = hashlib.sha256(f"{self.study} {self.seed} {span.start} {span.stop}\n".encode())
        digest.update(payload)
        return digest.digest()

    def _manifest(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "study": self.study,
            "seed": self.seed,
            "jax": jax.__version__,
            "fields": [
                {"path": f.path, "shape": f.shape, "dtype": f.dtype.name} for f in self.fields
            ],
        }


def read_checkpoint(folder: str | os.PathLike[str]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Read the finished draws without the function that made them.

    Returns their numbers, ascending, and each array of the result under its path in the pytree,
    such as `"estimate.impact"`. The path of a bare array is `""`.
    """
    stored, _ = _open(Path(folder))
    count = max((span.stop for span, _ in stored._sound_chunks(2**32)), default=0)
    results = allocate(stored.fields, count)
    draws = np.flatnonzero(stored.load(results, count))
    return draws, {f.path: x[draws] for f, x in zip(stored.fields, results, strict=True)}


def _open(folder: Path) -> tuple[Checkpoint, str]:
    """The checkpoint in `folder`, and the version of JAX that started it."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if manifest["format"] <= FORMAT:
            fields = [
                Field(f["path"], tuple(f["shape"]), np.dtype(f["dtype"]))
                for f in manifest["fields"]
            ]
            return Checkpoint(folder, manifest["study"], manifest["seed"], fields), manifest["jax"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{folder} is not a usable checkpoint: {MANIFEST} is missing or damaged ({error})."
        ) from None
    raise InputError(
        f"The checkpoint in {folder} has format {manifest['format']}, and this jsvar reads "
        f"formats up to {FORMAT}. Upgrade jsvar."
    )


def _chunks(folder: Path) -> list[tuple[range, Path]]:
    matches = (_CHUNK.fullmatch(name) for name in sorted(os.listdir(folder)))
    return [(range(int(m[1]), int(m[2])), folder / m[0]) for m in matches if m]


def _write(path: Path, content: bytes) -> None:
    """Make the file appear whole or not at all."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
