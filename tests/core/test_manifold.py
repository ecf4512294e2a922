import jax
import jax.numpy as jnp
import numpy as np

from jsvar.core.optimise.manifold import Landscape, Plan, maximise_rotation
from jsvar.core.rotations import cayley, uniform_rotations


class Rippled(Landscape):
    """A bowl with ripples. Every term is largest at `top`."""

    top: jax.Array

    def value(self, rotation):
        gap = self.top.T @ rotation - jnp.eye(len(rotation))
        return (0.05 * (jnp.cos(20 * gap) - 1) - gap**2).sum()


def test_kicks_lead_from_one_ripple_to_the_highest():
    tops = uniform_rotations(3, 20, seed=1)
    starts = tops @ jax.vmap(cayley)(np.random.default_rng(0).normal(0, 0.5, (20, 3)))

    def found(kicks):
        plan = Plan(3, 1, kicks=kicks)
        climb = lambda pair: maximise_rotation(Rippled(pair[0]), pair[1], plan).point
        return np.isclose(jax.lax.map(climb, (tops, starts)), tops, atol=1e-6).all(axis=(1, 2))

    assert found(0).mean() < 0.5 and found(60).mean() >= 0.9
