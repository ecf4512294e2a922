"""Shock laws that only simulations need. `jsvar.densities` has the others."""

import math
from collections.abc import Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, PRNGKeyArray

from jsvar.core.arrays import Option, Shocks, require
from jsvar.core.densities import (
    Densities,
    Density,
    GaussianMixture,
    Shape,
    as_densities,
    per_shock,
)
from jsvar.errors import InputError
from jsvar.simulation.leaves import discrete, known_as_numpy, leaf


class Laplace(Density):
    """Two exponentials back to back. For simulation only: its log density has a kink."""

    smooth = False

    def log_prob(self, x: Array) -> Array:
        return -math.sqrt(2) * jnp.abs(x) - math.log(2) / 2

    def sample(self, key: PRNGKeyArray, shape: Shape = ()) -> Array:
        return jax.random.laplace(key, tuple(np.atleast_1d(shape))) / math.sqrt(2)


def normal_mixture(weight: Option, means: Sequence[Option], scales: Sequence[Option]) -> Density:
    """Any mixture of two normals, shifted and scaled to mean zero and variance one.

    `weight` is that of the first; `scales` are standard deviations.
    """
    share, centres, widths = leaf(weight), leaf(means), leaf(scales)
    if share.shape != () or centres.shape != (2,) or widths.shape != (2,):
        raise InputError("a normal mixture takes one weight, two means and two scales")
    require(lambda w: (w > 0) & (w < 1), "weight must lie between 0 and 1", share)
    require(lambda s: s > 0, "scales must be positive", widths)
    require(lambda _: True, "means must be finite", centres)
    average = lambda pair: share * pair[0] + (1 - share) * pair[1]
    centres = centres - average(centres)
    size = average(centres**2 + widths**2) ** 0.5
    mixture = GaussianMixture(share, centres[0] / size, widths[0] / size)
    # As for any density, arrays give arrays, which `eqx.filter_grad` sees.
    arrays = any(isinstance(x, jax.Array) for x in jax.tree.leaves((weight, means, scales)))
    return jax.tree.map(jnp.asarray, mixture) if arrays else mixture


class OneOf(eqx.Module):
    """In each sample, every shock takes one of these laws at random.

    `weights` are the odds of the laws, or one row of odds per shock. Cells of a study that
    differ only in their weights share one compilation.
    """

    laws: tuple[Density, ...]
    weights: Option

    def __init__(self, laws: Sequence[Density], weights: ArrayLike | Sequence | None = None):
        checked = as_densities(laws)
        if not isinstance(checked, tuple) or not checked:
            raise InputError("OneOf takes a list of densities")
        if any(np.ndim(parameter) for parameter in jax.tree.leaves(checked)):
            raise InputError("in OneOf, each parameter of a law is one number")
        self.laws = known_as_numpy(checked)
        self.weights = leaf(np.ones(len(checked)) if weights is None else weights)
        if self.weights.ndim not in (1, 2) or self.weights.shape[-1] != len(checked):
            raise InputError(f"got weights of shape {self.weights.shape} for {len(checked)} laws")
        require(
            lambda w: (w >= 0).all() and (w.sum(axis=-1) > 0).all(),
            "weights must not be negative, nor all zero",
            self.weights,
        )


Laws = Densities | OneOf


def as_laws(laws: object, n: int) -> Laws:
    """The laws of n shocks, checked."""
    if isinstance(laws, OneOf):
        if laws.weights.ndim == 2 and len(laws.weights) != n:
            raise InputError(f"got {len(laws.weights)} rows of weights for {n} shocks")
        return laws
    laws = as_densities(laws)
    per_shock(laws, n)
    return known_as_numpy(laws)


def draw(laws: Laws, key: PRNGKeyArray, rows: int, n: int) -> Shocks:
    """Independent shocks of mean zero and variance one."""
    if isinstance(laws, Density):
        return laws.sample(key, (rows, n))
    if isinstance(laws, tuple):
        keys = jax.random.split(key, n)
        return jnp.stack([law.sample(k, rows) for law, k in zip(laws, keys, strict=True)], axis=1)
    choice_key, key = jax.random.split(key)
    weights = discrete(laws.weights, "a sample has no derivative in the weights of OneOf")
    chosen = jax.random.categorical(choice_key, jnp.log(weights), shape=(n,))
    branches = [lambda k, law=law: law.sample(k, rows) for law in laws.laws]
    one_shock = lambda pair: jax.lax.switch(pair[0], branches, pair[1])
    return jax.lax.map(one_shock, (chosen, jax.random.split(key, n))).T
