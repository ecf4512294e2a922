"""Run a fit's bootstrap on the batch runner."""

from typing import Any

import equinox as eqx
import jax
import numpy as np

from jsvar.analysis.state.compute import run, warn
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.settings import Settings
from jsvar.batch import replicate
from jsvar.core.arrays import require_choice, require_count
from jsvar.data.limits import check_draws
from jsvar.errors import ConvergenceWarning, InputError
from jsvar.inference.resampling import SEARCHES, Draw, Refit, resampler
from jsvar.inference.schemes import block_length_of

# The first round of the bias correction. It is fixed, so that no draw depends on the count.
BIAS_DRAWS = 400


def settings_of(
    state: State,
    scheme: str = "block",
    search: str | None = None,
    seed: int = 0,
    block_length: int | None = None,
    fixed_design: bool = False,
    bias_correct: bool | None = None,
) -> Settings:
    """Checked settings. The defaults are those that the coverage study favours."""
    search = "local" if search is None else search
    bias_correct = not fixed_design if bias_correct is None else bias_correct
    require_choice("search", search, SEARCHES)
    length = block_length_of(scheme, state.var.nobs, block_length)
    seed = require_count("seed", seed, least=0)
    return Settings(scheme, search, seed, length, bool(fixed_design), bool(bias_correct))


def draw(state: State, count: int, settings: Settings, **batch: Any) -> Draw:
    """`count` draws before labels and completion. `batch` goes to `replicate`."""
    count = require_count("draws", count)
    check_draws(count, state.model.slopes.size + 2 * state.model.impact.size + 1)

    def build(bias: np.ndarray | None) -> Any:
        options = settings.scheme, settings.search, settings.fixed_design
        parts = state.estimator, state.var, state.estimate, np.asarray(settings.block_length)
        return run(_resampler, *parts, bias, *options)

    with jax.enable_x64(True):
        bias = None
        if settings.bias_correct:
            first = replicate(_FirstRound(build(None).refit), BIAS_DRAWS, settings.seed)
            bias = first.mean(axis=0) - state.var.coefficients
        draws = replicate(build(bias), count, settings.seed, **batch)
    failed = int((~draws.converged).sum())
    if failed == count:
        raise InputError(f"none of the {count} draws converged, so there is nothing to report")
    if failed:
        warn(
            f"{failed} of {count} bootstrap draws did not converge. Bands leave them out; "
            "`converged` marks them.",
            ConvergenceWarning,
        )
    return draws


class _FirstRound(eqx.Module):
    refit: Refit

    def __call__(self, key: jax.Array) -> jax.Array:
        # Other keys than those of the second round.
        return self.refit.coefficients(jax.random.fold_in(key, 1))


@eqx.filter_jit
def _resampler(
    estimator: Any, var: Any, estimate: Any, length: Any, bias: Any, *options: Any
) -> Any:
    scheme, search, fixed_design = options
    return resampler(
        estimator, var, estimate, scheme,
        search=search, block_length=length, fixed_design=fixed_design, bias=bias,
    )  # fmt: skip
