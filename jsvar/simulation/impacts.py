"""Impact matrices: fixed, or drawn afresh for each sample."""

from collections.abc import Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, PRNGKeyArray

from jsvar.core.arrays import Option, Square, require, require_count
from jsvar.core.rotations import random_rotation
from jsvar.errors import InputError
from jsvar.simulation.leaves import leaf


class _Random(eqx.Module):
    n: int = eqx.field(static=True)

    def __check_init__(self) -> None:
        require_count("the number of variables", self.n, least=2)

    def __len__(self) -> int:
        return self.n


class RandomRotation(_Random):
    """An n × n orthogonal matrix, drawn uniformly."""

    def __call__(self, key: PRNGKeyArray) -> Square:
        return random_rotation(key, self.n)


class RandomImpact(_Random):
    """A rotated root of a random correlation matrix (Herwartz and Wang 2024, §3.4)."""

    def __call__(self, key: PRNGKeyArray) -> Square:
        root_key, rotation_key = jax.random.split(key)
        root = jax.random.normal(root_key, (self.n, self.n)) * jnp.sqrt(jnp.arange(self.n, 0, -1))
        root = root / jnp.linalg.norm(root, axis=1, keepdims=True)
        return root @ random_rotation(rotation_key, self.n)


Impacts = ArrayLike | Sequence | RandomRotation | RandomImpact


def as_impact(impact: Option) -> Option:
    """A random impact matrix as it is, or a fixed one that is square and invertible."""
    if isinstance(impact, _Random):
        return impact
    impact = leaf(impact)
    if impact.ndim != 2 or not 2 <= impact.shape[0] == impact.shape[1]:
        raise InputError(f"impact must be a square matrix, 2 × 2 or larger, got {impact.shape}")
    require(_invertible, "impact must be finite and not singular", impact)
    return impact


def realise(impact: Option, key: PRNGKeyArray) -> Square:
    return impact(key) if callable(impact) else jnp.asarray(impact)


def _invertible(impact: np.ndarray) -> bool:
    # Rows are scaled first, so that the variables' units do not count.
    sizes = np.linalg.norm(impact, axis=1, keepdims=True)
    return bool(sizes.all() and np.linalg.cond(impact / sizes) < 1e12)
