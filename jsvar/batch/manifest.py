"""Which study a checkpoint holds, and whether another call may add to it."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from typing import Self

import jax
import numpy as np

from jsvar.batch.identity import Identity, Part, differing
from jsvar.batch.tracing import Draw, Field
from jsvar.core.fingerprint import fingerprint

FORMAT = 1
STREAM = "partitionable"


@dataclass(frozen=True)
class Manifest:
    """The content of `study.json`. Release 0.1.0 wrote only the first four fields."""

    # A name or a digest, which the digest of each chunk includes.
    study: str
    seed: int
    jax: str
    fields: list[Field]
    stream: str | None = None
    # The rest is for a study with an `Identity`. `code` is the fingerprint of a user's code in it.
    name: str | None = None
    algorithm: str | None = None
    parts: dict[str, Part] = field(default_factory=dict)
    code: str | None = None

    @classmethod
    def of(cls, draw: Draw, seed: int, study: str | None, identity: Identity | None) -> Self:
        manifest = cls("", seed, jax.__version__, draw.fields, STREAM)
        if identity is None:
            return replace(manifest, study=study or fingerprint(draw.jaxpr, draw.arrays))
        manifest = replace(
            manifest,
            name=study or identity.algorithm,
            algorithm=f"{identity.algorithm}, version {identity.version}",
            parts=identity.parts(),
            code=None if identity.is_complete() else fingerprint(draw.jaxpr),
        )
        return replace(manifest, study=hashlib.sha256(manifest.encode()).hexdigest()[:24])

    def encode(self) -> bytes:
        fields = [{"path": f.path, "shape": f.shape, "dtype": f.dtype.name} for f in self.fields]
        return json.dumps({"format": FORMAT} | vars(self) | {"fields": fields}).encode()

    @classmethod
    def decode(cls, content: bytes) -> Self:
        record = json.loads(content)
        fields = [
            Field(f["path"], tuple(f["shape"]), np.dtype(f["dtype"])) for f in record["fields"]
        ]
        parts = {name: Part(*part) for name, part in record.get("parts", {}).items()}
        later = {key: record.get(key) for key in ("stream", "name", "algorithm", "code")}
        return cls(record["study"], record["seed"], record["jax"], fields, parts=parts, **later)

    @property
    def is_first_release(self) -> bool:
        """Then it says nothing of the random stream or the algorithm that made its draws."""
        return self.stream is None

    def objection(self, call: "Manifest", named: bool) -> str | None:
        """Why `call` is another study, as a predicate. With `named` the user vouches for it."""
        if self.seed != call.seed:
            return f"is for seed {self.seed}, not {call.seed}."
        if call.algorithm and self.algorithm and self.algorithm != call.algorithm:
            return (
                f"was drawn by another algorithm ({self.algorithm}; this is {call.algorithm}), "
                "and the draws of the two must not be mixed."
            )
        if self.fields != call.fields:
            return "is from another study: its results have other names, shapes or precision."
        if call.algorithm and self.is_first_release:
            return None if named else _FIRST_RELEASE.format(call.name)
        if not (call.algorithm and self.algorithm):
            if self.study == call.study:
                return None
            vouch = "" if call.algorithm or self.algorithm else self._vouch(call, self.study)
            return f"is from another study: the function, its data or its name differ.{vouch}"
        if names := differing(self.parts, call.parts, named):
            return f"is from another study: it differs in its {' and '.join(names)}."
        if named and self.name != call.name:
            return f"is from another study, which is named {self.name!r}."
        if not named and self.code != call.code:
            return (
                "is from another study: your own code in it, or a value that this code reads, "
                f"differs.{self._vouch(call, self.name)}"
            )
        return None

    def _vouch(self, call: "Manifest", name: str | None) -> str:
        upgrade = f" It was written with JAX {self.jax}." if self.jax != call.jax else ""
        return f"{upgrade} If only a library or the processor changed, resume with study={name!r}."


_FIRST_RELEASE = (
    "was written by jsvar 0.1.0, which recorded neither data nor options. If they are the same, "
    "pass study={!r}: draws are then added only if the stored ones can be reproduced."
)
