"""Rivals from independent component analysis: FastICA, JADE and the higher-order SVD."""

import dataclasses
from collections.abc import Callable

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.core.arrays import (
    Option,
    Scalar,
    Series,
    Shocks,
    Square,
    numeric,
    require_choice,
    require_count,
)
from jsvar.core.cumulants import cokurtosis, coskewness, slices, unfold
from jsvar.core.densities import log_cosh
from jsvar.core.linalg import symmetric_eigen
from jsvar.core.optimise.manifold import Landscape, SeparableLandscape, maximise_rotation
from jsvar.core.optimise.solve import Solution
from jsvar.core.weights import Weights
from jsvar.errors import InputError
from jsvar.estimators.contract.estimate import Estimate
from jsvar.estimators.methods.tsvd import check_rank, check_weights
from jsvar.estimators.rotation import PointwiseEstimator, RotationEstimator

# Each contrast, with its mean for a Gaussian.
_CONTRASTS: dict[str, tuple[Callable[[Shocks], Shocks], float]] = {
    "logcosh": (log_cosh, 0.374567207491438),
    "exp": (lambda x: -jnp.exp(-x * x / 2), -(0.5**0.5)),
    "cube": (lambda x: x**4 / 4, 0.75),
}


class FastICA(PointwiseEstimator):
    """The criterion whose maxima are the fixed points of FastICA (Hyvärinen 1999).

    It is each shock's distance from a Gaussian under a contrast: "logcosh", "exp" or "cube".
    `deflation` finds one shock after another; otherwise all are found together.
    """

    contrast: str = eqx.field(default="logcosh", static=True)
    deflation: bool = eqx.field(default=False, static=True)

    default_starts = (3, 8, 16, 32)

    def __check_init__(self) -> None:
        require_choice("contrast", self.contrast, _CONTRASTS)

    def pointwise(self, shocks: Shocks) -> Shocks:
        contrast, gaussian = _CONTRASTS[self.contrast]
        return contrast(shocks) - gaussian

    def orientation(self, means: Float[Array, " shock"]) -> Float[Array, " shock"]:
        return jnp.sign(means)

    def one_by_one(self) -> bool:
        return self.deflation

    def exchangeable(self) -> bool:
        return True


class JADE(RotationEstimator):
    """Joint diagonalisation of the fourth-order cumulant matrices (Cardoso and Souloumiac)."""

    default_starts = (2, 4, 8, 12)

    def criterion(self, shocks: Shocks, weights: Weights = None) -> Scalar:
        return (slices(jnp.asarray(shocks), weights)[1] ** 2).sum()

    def landscape(self, whitened: Series, weights: Weights = None) -> Landscape:
        return _CumulantMatrices(cokurtosis(whitened, weights).reshape(whitened.shape[1] ** 2, -1))

    def exchangeable(self) -> bool:
        return True


class HOSVD(RotationEstimator):
    """The leading left singular vectors of the unfolded cumulant tensors, side by side.

    Unlike the TSVD, it cannot separate shocks whose singular values are equal.
    """

    skewness: Option = eqx.field(default=1.0, converter=numeric)
    kurtosis: Option = eqx.field(default=1.0, converter=numeric)
    rank: int | None = eqx.field(default=None, static=True)

    default_starts = (1,)

    def __check_init__(self) -> None:
        if np.ndim(self.skewness) or np.ndim(self.kurtosis):
            raise InputError("HOSVD takes one weight for skewness and one for kurtosis")
        check_weights(self.skewness, self.kurtosis)
        if self.rank is not None:
            require_count("rank", self.rank)

    def criterion(self, shocks: Shocks, weights: Weights = None) -> Scalar:
        return (self.strength(jnp.asarray(shocks), weights)[: self.rank] ** 2).sum()

    def strength(self, shocks: Shocks, weights: Weights = None) -> Float[Array, " shock"]:
        return jnp.diag(self._gram(shocks, weights))

    def landscape(self, whitened: Series, weights: Weights = None) -> Landscape:
        return _Eigenvectors(self._gram(whitened, weights))

    def climb(
        self, whitened: Series, root: Square, start: Estimate | None, weights: Weights = None
    ) -> Solution:
        """From the eigenvectors: beside a large singular value, small ones look flat."""
        gram, n = self._gram(whitened, weights), len(root)
        values, axes = symmetric_eigen(gram)
        order = jnp.argsort(-values)
        found = maximise_rotation(_Eigenvectors(gram), axes[:, order], self.plan(n, local=True))
        # Rounding turns a vector by about the largest value's error over the gap to its neighbour.
        gaps = -jnp.diff(values[order])[: self.rank]
        precise = gaps.min() > 100 * jnp.finfo(gram.dtype).eps * values.max()
        return dataclasses.replace(found, converged=found.converged & precise)

    def identified(self, n: int) -> int:
        return check_rank(self.rank, n)

    def exchangeable(self) -> bool:
        return True

    def _gram(self, shocks: Shocks, weights: Weights) -> Square:
        third, fourth = unfold(coskewness(shocks, weights)), unfold(cokurtosis(shocks, weights))
        return self.skewness * third @ third.T + self.kurtosis * fourth @ fourth.T


class _CumulantMatrices(SeparableLandscape):
    matrices: Float[Array, "entry entry"]

    def terms(self, rotation: Square) -> Float[Array, " shock"]:
        squares = (rotation[:, None, :] * rotation).reshape(-1, len(rotation))
        return ((self.matrices @ squares) ** 2).sum(axis=0)


class _Eigenvectors(SeparableLandscape):
    gram: Square

    def terms(self, rotation: Square) -> Float[Array, " shock"]:
        return (rotation * (self.gram @ rotation)).sum(axis=0) ** 2
