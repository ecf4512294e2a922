"""One bootstrap draw for any estimator: rebuild the series, refit, identify, match, correct."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int, PRNGKeyArray

from jsvar.core.alignment import match
from jsvar.core.arrays import (
    Scalar,
    Shocks,
    Square,
    cast,
    full_precision,
    namespace,
    require_choice,
)
from jsvar.core.linalg import cholesky, solve
from jsvar.core.refit import Refitter
from jsvar.core.var import VAR, Slopes
from jsvar.estimators import Estimate, Estimator
from jsvar.estimators.contract.periods import weighted
from jsvar.inference.bootstrap.bias import corrected, lost_length, lost_variance
from jsvar.inference.bootstrap.schemes import (
    WILD,
    WITHOUT_BLOCKS,
    Rows,
    Scheme,
    Wild,
    block_length_of,
    kind_of,
    rescaled,
)
from jsvar.inference.model import all_columns

SEARCHES = ("local", "global")
# The draws and the seed of each round that measures the slopes' bias. They are fixed, so that
# no draw depends on the count.
BIAS_ROUNDS = ((100, 2**31 - 1), (300, 2**31 - 2))

# Raised whenever a seed's draws change by more than rounding.
VERSION = 3

Call = Callable[..., Any]


class Draw(NamedTuple):
    """Columns of `impact` are matched to the estimate's; unidentified ones come last."""

    slopes: Slopes
    impact: Square
    covariance: Square
    converged: Bool[Array, ""]


class Plan(eqx.Module):
    """A bootstrap's options. Those that are arrays can change without a new compilation."""

    kind: Int[Array, ""]
    length: Int[Array, "..."]
    bias_correct: Bool[Array, ""]
    modelled: Bool[Array, ""]
    wild: str | None = eqx.field(static=True)
    fixed_design: bool = eqx.field(static=True)
    local: bool = eqx.field(static=True)

    def inflation(self, var: VAR) -> Scalar:
        return jnp.where(self.bias_correct, lost_variance(var), 1).astype(var.residuals.dtype)

    def scheme(self, var: VAR, frame: Square, path: Shocks | None, inflation: Scalar) -> Scheme:
        """New innovations for this model, with the variance that least squares took restored."""
        counted = True if var.weights is None else var.weights[:, None] > 0
        residuals = var.residuals * jnp.where(counted, inflation**0.5, 1)
        if self.wild is not None:
            return Wild(residuals, self.wild == "wild", var.weights)
        return rescaled(residuals, frame, self.kind, self.length, var.weights, path, self.modelled)


def variance_path(estimate: Estimate) -> Shocks | None:
    """The method's own variances for the columns of its frame, if it has them for all."""
    if estimate.variances is None or estimate.impact.shape != estimate.frame.shape:
        return None
    return estimate.variances @ abs(estimate.selection).T


def plan_of(
    estimator: Estimator,
    scheme: str,
    search: str,
    length: int | np.ndarray,
    fixed_design: bool,
    bias_correct: bool,
) -> Plan:
    require_choice("search", search, SEARCHES)
    estimator.check_scheme(scheme)
    own, wild = estimator.own_scheme(), scheme if scheme in WILD else None
    numbers = np.int32(kind_of(scheme, own)), np.int32(length), bias_correct, own is not None
    kind, size, correct, modelled = (np.asarray(number) for number in numbers)
    return Plan(kind, size, correct, modelled, wild, fixed_design, search == "local")  # type: ignore[arg-type]


class Identifying(Protocol):
    """What turns a drawn VAR into a draw."""

    @property
    def reestimates(self) -> bool: ...

    def __call__(self, var: VAR, dates: Rows) -> Draw: ...

    def skip(self, var: VAR) -> Draw: ...


def loses_length(estimator: Estimator, n: int) -> bool:
    """Whether the data choose a whole rotation, whose noise then shortens the impacts."""
    pinned = estimator.ordered or np.sum(estimator.zero_pattern(n)) >= n * (n - 1) // 2
    return not pinned and estimator.identified(n) == n


class Identifier(eqx.Module):
    """Finds the shocks of a drawn VAR, and matches them to the estimate's.

    `lengthens` restores the length that noise in the rotation takes from the impacts.
    """

    estimator: Estimator
    estimate: Estimate
    root: Square
    local: bool = eqx.field(static=True)
    lengthens: Bool[Array | np.ndarray, ""] | bool = False

    def __call__(self, var: VAR, dates: Rows, keep_slopes: bool = False) -> Draw:
        estimator = cast(self.estimator, self.root.dtype).on_rows(dates)
        start = self.estimate if self.local else None
        if keep_slopes:
            found = weighted(estimator, var.weights)(var.residuals, start)
        else:
            var, found = estimator.identify(var, start)
        if estimator.ordered:
            impact = all_columns(found.frame, self.estimate.selection)
            return Draw(var.slopes, impact, var.covariance, found.converged)
        allowed = estimator.interchangeable(len(self.root))
        matched = match(found.impact, self.estimate.impact, self.root, allowed)
        impact = all_columns(found.frame, found.selection @ matched)
        factor: Scalar | float = 1.0
        if loses_length(estimator, len(impact)):
            factor = jnp.where(self.lengthens, lost_length(solve(self.estimate.impact, impact)), 1)
        return Draw(var.slopes, impact * factor, var.covariance * factor**2, found.converged)

    def skip(self, var: VAR) -> Draw:
        """A draw of which only the slopes are wanted."""
        return Draw(var.slopes, self.root, self.root, jnp.array(True))

    @property
    def reestimates(self) -> bool:
        return self.estimator.reestimates

    @property
    def uses_slopes(self) -> bool:
        return getattr(self.estimator, "uses_slopes", False)


class Resampler(eqx.Module):
    """A key gives a `Draw`. Build one with `resampler`.

    `bias` is taken from each draw's slopes, and `inflation` multiplies its covariance.
    """

    scheme: Scheme
    refitter: Refitter
    identifier: Identifying
    bias: Slopes
    inflation: Scalar
    identifies: Bool[Array | np.ndarray, ""] | bool

    @full_precision
    def __call__(self, key: PRNGKeyArray) -> Draw:
        innovations, rows = self.scheme(key)
        weights = self.refitter.var.weights
        var = self.refitter(innovations, None if weights is None else weights[rows])
        # A formula that reads the slopes must read those that the draw will report.
        early = getattr(self.identifier, "uses_slopes", False)
        var = _less_bias(var, self.bias) if early else var
        # As data, so that the rounds that measure the bias run in the same compiled code.
        full = lambda: self.identifier(var, self.scheme.dates(rows))
        short = lambda: self.identifier.skip(var)
        if isinstance(self.identifies, bool):
            draw = full() if self.identifies else short()
        else:
            draw = jax.lax.cond(self.identifies, full, short)
        return Draw(
            draw.slopes if early else draw.slopes - self.bias,
            draw.impact * self.inflation**0.5,
            draw.covariance * self.inflation,
            draw.converged & jnp.isfinite(draw.slopes).all(),
        )


def _less_bias(var: VAR, bias: Slopes) -> VAR:
    change = bias.swapaxes(1, 2).reshape(-1, bias.shape[1])
    return replace(var, coefficients=var.coefficients.at[var.terms :].add(-change))


def _directly(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)


def uncorrected(
    estimator: Estimator,
    var: VAR,
    estimate: Estimate,
    plan: Plan,
    call: Call = _directly,
    frame: Square | None = None,
) -> Resampler:
    """Draws around the estimate itself. `call` may compile what it calls.

    `frame` has the shocks whose variances the scheme follows, if they are not the estimate's.
    """
    frame = estimate.frame if frame is None else frame
    parts = call(_reduced_form, var, frame, variance_path(estimate), plan)
    scheme, refitter, bias, inflation, root = parts
    identifier = Identifier(estimator, estimate, root, plan.local, plan.bias_correct)
    return Resampler(scheme, refitter, identifier, bias, inflation, np.asarray(True))


def _reduced_form(var: VAR, frame: Square, path: Shocks | None, plan: Plan) -> tuple:
    """What does not depend on the method, and so compiles once for all of them."""
    inflation, bias = plan.inflation(var), jnp.zeros_like(var.slopes)
    scheme = plan.scheme(var, frame, path, inflation)
    return scheme, Refitter(var, plan.fixed_design), bias, inflation, cholesky(var.covariance)


def without_bias(
    redraw: Resampler, repeat: Callable[[Resampler, int, int], Draw], call: Call = _directly
) -> Resampler:
    """Kilian's (1998) bootstrap after bootstrap, with the bias measured again once corrected.

    The bias grows towards a unit root, so that at the estimate it is too small. `repeat` makes
    so many draws from a seed, and `call` may compile what it calls.
    """
    fitted = redraw.refitter
    for count, seed in BIAS_ROUNDS if fitted.var.lags else ():
        # A method that estimates the slopes again has a bias of its own.
        probe = replace(redraw, identifies=np.asarray(redraw.identifier.reestimates))
        draws = repeat(probe, count, seed)
        usable = draws.converged[:, None, None, None]
        total = namespace(draws).where(usable, draws.slopes, 0).sum(0)
        gap = total / usable.sum().clip(1) - redraw.refitter.var.slopes * usable.any()
        bias = redraw.bias + gap.astype(total.dtype)
        redraw = replace(redraw, refitter=call(corrected_model, fitted, bias), bias=bias)
    return redraw


def resampler(
    estimator: Estimator,
    var: VAR,
    estimate: Estimate,
    scheme: str = "auto",
    *,
    search: str = "local",
    block_length: int | None = None,
    fixed_design: bool = False,
    bias_correct: bool | None = None,
) -> Resampler:
    """The bootstrap of an estimate, as a pure function from a key to a draw.

    A draw has `impact`, `slopes`, `covariance` and `converged`. The options are those of
    `Fit.bootstrap`, whose draw k is that of `jax.random.fold_in(jax.random.key(seed), k)`.
    """
    scheme = "block" if scheme == "auto" and block_length is not None else scheme
    bias_correct = not fixed_design if bias_correct is None else bool(bias_correct)
    length = block_length_of(scheme, var.nobs, block_length)
    plan = plan_of(estimator, scheme, search, length, bool(fixed_design), bias_correct)
    if block_length is None and var.weights is not None and scheme not in WITHOUT_BLOCKS:
        plan = replace(plan, length=jnp.round((var.weights > 0).sum() ** 0.25).astype(jnp.int32))
    return _resampler(estimator, var, estimate, plan, bias_correct)


@eqx.filter_jit
@full_precision
def _resampler(
    estimator: Estimator, var: VAR, estimate: Estimate, plan: Plan, bias_correct: bool
) -> Resampler:
    redraw = uncorrected(estimator, var, estimate, plan)
    return replace(without_bias(redraw, _repeat) if bias_correct else redraw, identifies=True)


def _repeat(redraw: Resampler, count: int, seed: int) -> Draw:
    key = jax.random.key(seed, impl="threefry2x32")
    redraw = replace(redraw, identifies=redraw.identifier.reestimates)
    return jax.lax.map(lambda k: redraw(jax.random.fold_in(key, k)), jnp.arange(count))


def corrected_model(fitted: Refitter, bias: Slopes) -> Refitter:
    return Refitter(corrected(fitted.var, bias), fitted.fixed_design)
