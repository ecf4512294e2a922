"""One replication of a Monte Carlo study, as a pure function of a key."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, PRNGKeyArray, PyTree

from jsvar.core.alignment import amari_distance, match
from jsvar.core.arrays import Square, cast
from jsvar.core.var import VAR, fit_var
from jsvar.errors import InputError
from jsvar.estimators import Estimate, Estimator
from jsvar.inference.bootstrap.draws import resampler
from jsvar.inference.covariance import deviations
from jsvar.simulation import Simulated


class Replication(NamedTuple):
    """What `statistics` is given. `estimate` is aligned to the truth, and `key` is a fresh one."""

    sample: Simulated
    estimator: Estimator
    var: VAR
    estimate: Estimate
    key: PRNGKeyArray


Method = Estimator | Callable[[Simulated], Estimator]
Statistics = Callable[[Replication], Mapping[str, ArrayLike]]
# The columns that a study's tables have already.
_TAKEN = {"estimator", "replication", "bias", "rmse", "angle", "amari", "failed"}
_TAKEN |= {"coverage", "bootstrap_coverage"}


class Replicator(eqx.Module):
    """Draw a sample, estimate, align and measure. The sample depends on the key alone."""

    design: Callable[[PRNGKeyArray], Simulated]
    method: Method
    statistics: Statistics | None
    level: float | Array
    lags: int | None
    trend: str
    covariance: str | None
    draws: int
    scheme: str
    bias_correct: bool
    dtype: str | None = None

    def __call__(self, key: PRNGKeyArray) -> dict[str, PyTree[Array]]:
        sample_key, bootstrap_key, spare_key = jax.random.split(key, 3)
        sample = self.design(sample_key)
        if not isinstance(sample, Simulated):
            raise InputError(f"a design must return a Simulated, not {type(sample).__name__}")
        sample = sample if self.dtype is None else cast(sample, self.dtype)
        estimator = self.method if isinstance(self.method, Estimator) else self.method(sample)
        if not isinstance(estimator, Estimator):
            raise InputError(f"expected a function that returns an estimator, got {estimator!r}")
        lags = len(sample.slopes) if self.lags is None else self.lags
        var, estimate = estimator.identify(fit_var(sample.series, lags, self.trend))
        estimate = _aligned(estimator, estimate, sample.impact)
        result = _errors(estimate, sample.impact)
        if self.covariance is not None:
            rows = deviations(estimator, var, estimate, self.covariance).impact
            result["se"] = jnp.linalg.norm(rows, axis=0)[:, : estimate.impact.shape[1]]
        if self.draws:
            result |= self._bootstrap(estimator, var, estimate, bootstrap_key)
        own: Mapping[str, ArrayLike] = {}
        if self.statistics is not None:
            own = self.statistics(Replication(sample, estimator, var, estimate, spare_key))
        if not (isinstance(own, Mapping) and all(isinstance(name, str) for name in own)):
            raise InputError("statistics must return a dict from names to numbers or arrays")
        if taken := sorted(_TAKEN & set(own)):
            raise InputError(f"the study has its own {taken[0]!r}: give the statistic another name")
        return result | {"statistics": {name: jnp.asarray(value) for name, value in own.items()}}

    def _bootstrap(
        self, estimator: Estimator, var: VAR, estimate: Estimate, key: PRNGKeyArray
    ) -> dict[str, Array]:
        """Percentile intervals for the impacts, from the draws that converged."""
        redraw = resampler(estimator, var, estimate, self.scheme, bias_correct=self.bias_correct)
        draws = jax.lax.map(redraw, jax.random.split(key, self.draws))
        impacts = draws.impact[..., : estimate.impact.shape[1]]
        impacts = jnp.where(draws.converged[:, None, None], impacts, jnp.nan)
        # At these places few draws cover as many would. The plain quantiles lie too far in.
        count = jnp.maximum(draws.converged.sum(), 2)
        reach = jnp.minimum(self.level * (count + 1) / (count - 1), 1)
        tails = (1 + jnp.array([-1, 1]) * reach) / 2
        return {
            "interval": jnp.nanquantile(impacts, tails, axis=0),
            "failed_draws": (~draws.converged).sum(),
        }


def _aligned(estimator: Estimator, estimate: Estimate, truth: Square) -> Estimate:
    """The order and signs closest to the truth, or to its first columns under a lower rank."""
    n, rank = estimate.impact.shape
    turn = match(estimate.impact, truth[:, :rank], truth, estimator.interchangeable(n))
    turned = {
        name: getattr(estimate, name) @ turn
        for name in ("impact", "rotation", "shocks", "selection")
    }
    return dataclasses.replace(estimate, details=estimator.follow(estimate.details, turn), **turned)


def _errors(estimate: Estimate, truth: Square) -> dict[str, Array]:
    n, rank = estimate.impact.shape
    # In the true shocks' coordinates, so that the variables' units do not count.
    mixing = jnp.linalg.solve(truth, estimate.impact)
    across = jnp.linalg.norm(mixing * (1 - jnp.eye(n, rank)), axis=0)
    return {
        "impact": estimate.impact,
        "truth": truth[:, :rank],
        "angle": jnp.arctan2(across, jnp.abs(jnp.diag(mixing))).mean(),
        "amari": amari_distance(estimate.impact, truth) if rank == n else jnp.array(jnp.nan),
        "converged": estimate.converged,
    }
