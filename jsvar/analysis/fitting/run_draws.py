"""Run a fit's bootstrap on the batch runner."""

import functools
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jsvar.analysis.state.compute import as_data, meanwhile, run, small
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.settings import Settings
from jsvar.batch import replicate
from jsvar.batch.identity import Identity
from jsvar.batch.progress import waiting
from jsvar.core.arrays import Square, cast, require_choice, require_count
from jsvar.data.limits import check_draws
from jsvar.errors import InputError
from jsvar.estimators import Cholesky
from jsvar.inference.bootstrap.draws import (
    SEARCHES,
    VERSION,
    Draw,
    Identifier,
    Plan,
    Resampler,
    corrected_model,
    plan_of,
    uncorrected,
    without_bias,
)
from jsvar.inference.bootstrap.schemes import (
    KINDS,
    WITHOUT_BLOCKS,
    Rescaled,
    Scheme,
    block_length_of,
    suited_kind,
)

_REASONS = {
    "block": "the shocks' variances seem constant",
    "volatility": "the shocks' variances shift, and the draws keep their path",
    "garch": "the shocks' variances cluster, and each draw has a GARCH of its own",
}
# Log odds against constant variances from which a scheme that ignores them gets a caution.
_CLEAR = 2.0


def settings_of(
    state: State,
    scheme: str = "auto",
    search: str | None = None,
    seed: int = 0,
    block_length: int | None = None,
    fixed_design: bool = False,
    bias_correct: bool | None = None,
) -> Settings:
    """Checked settings. The scheme may still be "auto", which `draw` settles."""
    scheme = "block" if scheme == "auto" and block_length is not None else scheme
    search = "local" if search is None else search
    bias_correct = not fixed_design if bias_correct is None else bias_correct
    require_choice("search", search, SEARCHES)
    length = block_length_of(scheme, int(state.kept.sum()), block_length)
    seed = require_count("seed", seed, least=0)
    return Settings(scheme, search, seed, length, bool(fixed_design), bool(bias_correct))


def plan_for(state: State, settings: Settings) -> Plan:
    options = settings.block_length, settings.fixed_design, settings.bias_correct
    return plan_of(state.estimator, settings.scheme, settings.search, *options)


def draw(
    state: State,
    count: int,
    settings: Settings,
    recursive: bool = False,
    frame: Square | None = None,
    **batch: Any,
) -> tuple[Draw, Settings]:
    """`count` draws before labels and completion, and the settings as they were settled.

    With `recursive` a draw's impact is its Cholesky factor. `frame` goes to `uncorrected`, and
    `batch` to `replicate`.
    """
    count = require_count("draws", count)
    check_draws(count, state.model.slopes.size + 2 * state.model.impact.size + 1)
    (estimator, var, estimate), dtype = state.padded, batch.pop("dtype", None)
    with waiting("Preparing the bootstrap", batch.get("progress", True)):
        call = functools.partial(run, brief=small(var))
        redraw = uncorrected(estimator, var, estimate, plan_for(state, settings), call, frame)
    if recursive:
        own = replace(estimate, selection=np.eye(len(estimate.frame)), details={})  # type: ignore[arg-type]
        redraw = replace(redraw, identifier=Identifier(Cholesky(), own, estimate.frame, True))
    settings = settled(settings, state, redraw.scheme, redraw)
    var = state.var
    given = {
        "data": (var.series, var.deterministic, var.weights, var.mask),
        "estimator": state.estimator,
        "settings": replace(settings, reason="", suited="", inflation=None),
    }
    identity = Identity("bootstrap", VERSION, given, {"estimate": state.estimate.rotation})
    found = run_resampler(redraw, count, settings, dtype, identity=identity, **batch)
    return found._replace(slopes=found.slopes[:, : var.lags]), settings


def run_resampler(
    redraw: Resampler, count: int, settings: Settings, dtype: np.dtype | None = None, **batch: Any
) -> Draw:
    """The rounds that measure the bias, then the draws. All run in one compiled program."""
    quiet = {"chunk": batch.get("chunk"), "progress": False}

    def repeat(redraw: Resampler, count: int, seed: int, **options: Any) -> Draw:
        redraw = jax.tree.map(as_data, redraw)
        with jax.enable_x64(True):
            redraw = redraw if dtype is None else cast(redraw, dtype)
            found = replicate(redraw, count, seed, **(options or quiet))
        return Draw._make([*(np.asarray(x, float) for x in found[:3]), found.converged])

    if settings.bias_correct and len(redraw.bias):
        compile_correction = lambda: run(corrected_model, redraw.refitter, redraw.bias)
        with (
            waiting("Measuring the bias", batch.get("progress", True)),
            meanwhile(compile_correction),
        ):
            redraw = without_bias(redraw, repeat, run)
    found = repeat(redraw, count, settings.seed, **batch)
    if not found.converged.any():
        raise InputError(f"none of the {count} draws converged, so there is nothing to report")
    return found


def settled(settings: Settings, state: State, scheme: Scheme, redraw: Resampler) -> Settings:
    """The settings with the scheme that was chosen, and what the data or the method call for."""
    name, reason, suited = (
        settings.scheme,
        "",
        state.estimator.own_scheme() or "",
    )
    if isinstance(scheme, Rescaled):
        if name == "auto":
            name = KINDS[int(scheme.kind)]
            reason = "the method's identification needs it" if suited else _REASONS[name]
        if not suited and max(scheme.volatility.shift, scheme.volatility.clusters) > _CLEAR:
            suited = KINDS[int(suited_kind(scheme.volatility))]
    length = 1 if name in WITHOUT_BLOCKS else settings.block_length
    found = replace(settings, scheme=name, block_length=length)
    return replace(found, reason=reason, suited=suited, inflation=float(redraw.inflation))
