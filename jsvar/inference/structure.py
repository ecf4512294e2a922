"""From a model to the shocks that a user sees: completed, ordered, signed and scaled."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jsvar.core.alignment import Selection
from jsvar.core.linalg import inverse
from jsvar.core.responses import Impact, impulse_responses, long_run_effects, variance_shares
from jsvar.core.restrictions import Completion
from jsvar.inference.model import Model

Paths = Float[Array, "step variable shock"]


class Structure(eqx.Module):
    """Applied alike to an estimate and to its draws. Each method is a function of a model.

    The completed shocks take their signs from `anchor`, their columns in the estimate.
    """

    selection: Selection
    scale: Float[Array, ""]
    completion: Completion | None = None
    anchor: Impact | None = None

    def impact(self, model: Model) -> Impact:
        columns = model.impact[:, : len(self.selection)]
        if self.completion is not None and self.anchor is not None:
            rank, root = len(columns) - self.anchor.shape[1], jnp.linalg.cholesky(model.covariance)
            rest, _ = self.completion(model.slopes, root, columns[:, rank:])
            agreement = (jnp.linalg.solve(model.covariance, self.anchor) * rest).sum(axis=0)
            columns = jnp.hstack([columns[:, :rank], jnp.where(agreement < 0, -rest, rest)])
        return columns @ self.selection * self.scale

    def rotation(self, model: Model) -> Impact:
        root = jnp.linalg.cholesky(model.covariance) * self.scale
        return jnp.linalg.solve(root, self.impact(model))

    def long_run(self, model: Model) -> Impact:
        return long_run_effects(model.slopes, self.impact(model))

    def responses(self, model: Model, horizon: int, cumulated: Bool[Array, " variable"]) -> Paths:
        paths = impulse_responses(model.slopes, self.impact(model), horizon)
        summed = lambda: jnp.where(cumulated[:, None], jnp.cumsum(paths, axis=0), paths)
        # The sums cost half as much as the responses, and are seldom asked for.
        return jax.lax.cond(cumulated.any(), summed, lambda: paths)

    def shares(self, model: Model, steps: int) -> Paths:
        """With unidentified shocks, the last column is their total.

        Each shock counts with its variance in the sample, which a free B does not hold at one.
        """
        unmixing = inverse(model.impact)
        sizes = jnp.sqrt((unmixing @ model.covariance * unmixing).sum(axis=1))
        model = model._replace(impact=model.impact * sizes)
        partial = len(self.selection) < len(model.impact)
        total = model.covariance * self.scale**2 if partial else None
        return variance_shares(model.slopes, self.impact(model), steps, total)
