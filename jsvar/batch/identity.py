"""Recognise a study by its data, options and algorithm, on any processor and any JAX."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jsvar.batch.contents import ARRAYS, PLAIN, contents, is_own, is_own_code
from jsvar.core.fingerprint import values_of

# Even a logarithm of the data differs between processors, so floats are compared, not hashed.
GIVEN_TOLERANCE = 1e-10
DERIVED_TOLERANCE = 1e-4
# Where the user vouches for the study by naming it.
VOUCHED_TOLERANCE = 1e-6
# An array up to this size is compared entry by entry, and a larger one column by column.
SMALL = 256


class Part(NamedTuple):
    """A digest of all but the floats, and for each column of those its size and two sums."""

    digest: str
    sums: list[list[float]]
    tolerance: float

    def matches(self, other: "Part", vouched: bool = False) -> bool:
        if self.digest != other.digest or len(self.sums) != len(other.sums):
            return False
        ours, theirs = (np.reshape(part.sums, (-1, 3)) for part in (self, other))
        tolerance = max(self.tolerance, VOUCHED_TOLERANCE * vouched)
        return bool((abs(ours - theirs) <= tolerance * ours[:, :1]).all())


@dataclass(frozen=True)
class Identity:
    """What fixes a study's draws, besides the seed. `replicate` checks a checkpoint against it.

    Args:
        algorithm: The kind of study, such as "bootstrap".
        version: Raise it whenever a seed's draws change by more than rounding.
        given: The data and options, as pytrees, each under the name that a refusal should use.
        derived: Results that the draws build on and that rounding could flip, such as the order
            of the shocks. They need agree only roughly.
    """

    algorithm: str
    version: int
    given: Mapping[str, object]
    derived: Mapping[str, object] = field(default_factory=dict)

    def parts(self) -> dict[str, Part]:
        given = {name: _part(x, GIVEN_TOLERANCE, SMALL) for name, x in self.given.items()}
        return given | {name: _part(x, DERIVED_TOLERANCE, 0) for name, x in self.derived.items()}

    def is_complete(self) -> bool:
        """False if a part holds a user's code, which only its trace can tell from other code."""
        return is_own([*self.given.values()])


def differing(
    ours: Mapping[str, Part], theirs: Mapping[str, Part], vouched: bool = False
) -> list[str]:
    same = lambda name: (
        name in ours and name in theirs and ours[name].matches(theirs[name], vouched)
    )
    return [name for name in {**ours, **theirs} if not same(name)]


def _part(tree: object, tolerance: float, small: int) -> Part:
    digest, sums = hashlib.sha256(), []
    for path, item in contents(tree):
        if isinstance(item, (*ARRAYS, bool, int, float)):
            values = values_of(item)
            exact = values.tolist()
            if values.dtype.kind == "f":
                finite = np.isfinite(values)
                exact = [np.flatnonzero(~finite).tolist(), values[~finite].tolist()]
                sums += _sums(np.where(finite, values, 0).astype(float), small)
            text = f"{values.shape} {exact}"
        elif isinstance(item, PLAIN):
            text = repr(item)
        else:
            # Without the module, which may move. The name of a user's code says nothing.
            text = getattr(item, "__qualname__", "") if is_own_code(item) else "code"
        digest.update(f"{path}\0{text}\0".encode())
    return Part(digest.hexdigest()[:24], sums, tolerance)


def _sums(values: np.ndarray, small: int) -> list[list[float]]:
    if not values.size:
        return []
    if values.size <= small:
        columns = values.reshape(1, -1)
    else:  # Each variable has its own units.
        columns = values.reshape(-1, values.shape[-1] if small and values.ndim > 1 else 1)
    # From a hash, because NumPy's generators may change. No weight is near zero.
    words = np.frombuffer(hashlib.shake_128(b"jsvar").digest(8 * len(columns)), "<i4") / 2**31
    weights = (words + np.copysign(1, words)).reshape(2, -1)
    return np.vstack([abs(columns).max(axis=0), weights @ columns]).T.tolist()
