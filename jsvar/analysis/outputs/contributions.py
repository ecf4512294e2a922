"""What the shocks and exogenous series added to the observed data, by a fit or by its draws."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.analysis.outputs.uncertainty import Sampled
from jsvar.analysis.state.compute import run
from jsvar.analysis.state.fitted import State
from jsvar.batch.progress import waiting
from jsvar.core.responses import historical_contributions
from jsvar.core.var import TRENDS, regressors
from jsvar.data.limits import check_draws
from jsvar.inference.model import Model
from jsvar.inference.structure import Structure

Parts = Float[np.ndarray, "... date variable part"]
# A model's impact with every column, its covariance, then its slopes.
Matrices = Float[np.ndarray, "... matrix variable variable"]
# Draws go through compiled code so many at a time, so that any count compiles once.
_BLOCK = 20


class Request(NamedTuple):
    """The rows `first` to `stop`, and the options of `Fit.historical_decomposition`."""

    first: int
    stop: int
    cumulated: np.ndarray
    exogenous: bool
    earlier_shocks: bool

    def shown(self, paths: Parts) -> Parts:
        paths = paths[..., self.first : self.stop, :, :]
        if not self.cumulated.any():
            return paths
        return np.where(self.cumulated[:, None], paths.cumsum(axis=-3), paths)


def matrices(structure: Structure, model: Model) -> Array:
    """All that a history needs of a model, as one quantity."""
    named = structure.impact(model)
    impact = jnp.hstack([named, model.impact[:, named.shape[1] :]])
    return jnp.concatenate([impact[None], model.covariance[None], model.slopes])


def estimated_parts(state: State, request: Request, weights: np.ndarray | None = None) -> Parts:
    """`weights`, date × part, multiply the shocks."""
    var, impact = state.var, np.hstack([state.impact, state.model.impact[:, len(state.names) :]])
    shocks = np.linalg.solve(impact, np.asarray(var.residuals).T).T
    shocks = shocks if weights is None else shocks * (weights @ _grouping(state).T)
    terms = np.asarray(var.coefficients)[: var.terms]
    models = (np.asarray(x)[None] for x in (var.slopes, impact, shocks, terms))
    return _parts(state, request, *models)[0]


def drawn_parts(
    state: State, request: Request, models: Sampled, seed: int, numbers: np.ndarray
) -> Sampled:
    """Each draw's model applied to the observed data. `numbers` says which draws they are.

    A draw keeps no trend or exogenous coefficients. Given its slopes they are a regression's, so
    they are drawn from its normal law. At their estimate the shocks would have a mean of exactly
    zero, which the true ones do not, and a persistent VAR multiplies that error.
    """
    var, n, count = state.var, len(state.variables), len(numbers)
    check_draws(count, (request.stop - request.first) * n * (n + var.terms * request.exogenous))
    design = np.asarray(run(regressors, var.series, var.deterministic))
    terms, lagged = design[:, : var.terms], design[:, var.terms :]
    root = np.ones(var.nobs) if var.weights is None else np.sqrt(var.weights)
    used = np.ones(var.terms) if var.mask is None else np.asarray(var.mask)[: var.terms]
    sizes = np.linalg.norm(terms, axis=0).clip(min=np.finfo(float).tiny)
    solver = np.linalg.pinv(terms * used / sizes * root[:, None]) * root / sizes[:, None]
    spread = np.transpose(np.linalg.qr(solver.T, "r"))
    noise = np.array(
        [np.random.default_rng([seed, k]).normal(size=(var.terms, n)) for k in numbers]
    )

    def block(some: Matrices, noise: np.ndarray) -> Parts:
        impact, covariance, slopes = some[:, 0], some[:, 1], some[:, 2:]
        coefficients = slopes.swapaxes(2, 3).reshape(len(some), var.lags * n, n)
        left = np.asarray(var.series)[var.lags :] - lagged @ coefficients
        fitted = solver @ left + spread @ noise @ np.linalg.cholesky(covariance).swapaxes(1, 2)
        shocks = (left - terms @ fitted) @ np.linalg.inv(impact).swapaxes(1, 2)
        return _parts(state, request, slopes, impact, shocks, fitted)

    def each(drawn: Matrices, noise: np.ndarray) -> Parts:
        rows = np.arange(-(-count // _BLOCK) * _BLOCK).clip(max=count - 1).reshape(-1, _BLOCK)
        return np.concatenate([block(drawn[some], noise[some]) for some in rows])[:count]

    with waiting("History in each draw"):
        draws = each(models.draws, noise)
    if models.corrected is None or (mirrored := models.mirrored) is None:
        return Sampled(draws)
    centre = block(models.corrected[None], 0 * noise[:1])[0]
    return Sampled(draws, centre, lambda: each(mirrored(), -noise))


def _grouping(state: State) -> Float[np.ndarray, "shock part"]:
    """The unidentified shocks form one part."""
    part = np.minimum(np.arange(len(state.variables)), len(state.names))
    return np.eye(len(state.parts))[part]


def _parts(
    state: State,
    request: Request,
    slopes: Float[np.ndarray, "model lag variable variable"],
    impact: Float[np.ndarray, "model variable shock"],
    shocks: Float[np.ndarray, "model date shock"],
    terms: Float[np.ndarray, "model term variable"],
) -> Parts:
    n, trend = len(state.variables), len(TRENDS[state.trend])
    if request.exogenous:
        # An exogenous series acts as a shock whose impact is its coefficients.
        series = np.asarray(state.var.deterministic)[:, trend:]
        impact = np.concatenate([impact, terms[:, trend:].swapaxes(1, 2)], axis=2)
        shocks = np.concatenate([shocks, np.broadcast_to(series, (len(shocks), *series.shape))], 2)
    if not request.earlier_shocks:
        shocks = shocks * (np.arange(state.var.nobs) >= request.first)[:, None]
    found = request.shown(run(_propagated, slopes, impact, shocks))
    if not state.partial:
        return np.array(found)
    return np.concatenate([found[..., :n] @ _grouping(state), found[..., n:]], axis=-1)


def _propagated(slopes: Array, impact: Array, shocks: Array) -> Array:
    return jax.lax.map(lambda model: historical_contributions(*model), (slopes, impact, shocks))
