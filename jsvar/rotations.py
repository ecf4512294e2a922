"""Charts of the rotations, with their inverses."""

from jsvar.core.rotations import (
    cayley,
    exponential,
    givens,
    inverse_cayley,
    inverse_exponential,
    inverse_givens,
    nearest_rotation,
    random_rotation,
)

__all__ = [
    "cayley",
    "exponential",
    "givens",
    "inverse_cayley",
    "inverse_exponential",
    "inverse_givens",
    "nearest_rotation",
    "random_rotation",
]
