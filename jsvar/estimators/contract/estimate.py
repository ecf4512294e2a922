"""What every estimator returns."""

import dataclasses

import equinox as eqx
from jaxtyping import Array, Bool, Float

from jsvar.core.alignment import Selection
from jsvar.core.arrays import Scalar, Shocks, Square, namespace
from jsvar.core.responses import Impact
from jsvar.core.weights import Weights, effective_count

Details = dict[str, Float[Array, "... shock"]]
Shape = Float[Array, "column parameter"]


class Estimate(eqx.Module):
    """Identified shocks, with `impact = chol(covariance) @ rotation`.

    `details` holds what the method says of each shock, in the same order and signs. `frame`
    and `shape` are the method's own coordinates: all n columns in the order and signs that its
    criterion gave them, so that `impact = frame @ selection`. `weights` are the observations'.
    """

    impact: Impact
    rotation: Impact
    shocks: Shocks
    objective: Scalar
    converged: Bool[Array, ""]
    details: Details
    frame: Square
    selection: Selection
    shape: Shape
    weights: Weights = None

    @property
    def variances(self) -> Shocks | None:
        return self.details.get("variances")

    @property
    def count(self) -> Scalar | int:
        """The effective number of observations."""
        return effective_count(self.weights, self.shocks.shape[-2])

    def resized(self, rows: int, weights: Weights) -> "Estimate":
        """The estimate for its sample padded, or cut back, to these rows and weights."""
        xp, extra = namespace(self), max(rows - len(self.shocks), 0)
        resize = lambda path, mode: xp.pad(path[:rows], ((0, extra), (0, 0)), mode)
        details = {
            name: resize(value, "edge") if value.shape == self.shocks.shape else value
            for name, value in self.details.items()
        }
        shocks = resize(self.shocks, "constant")
        return dataclasses.replace(self, shocks=shocks, details=details, weights=weights)
