"""The J test, which the summary shows and `j_test` returns."""

import jax
import numpy as np

from jsvar.analysis.outputs.verdict import Test
from jsvar.analysis.state.compute import run
from jsvar.analysis.state.fitted import State
from jsvar.batch import replicate
from jsvar.core.arrays import require_count
from jsvar.data.limits import check_draws
from jsvar.errors import InputError
from jsvar.inference.bootstrap.nulls import IndependentShocks

DRAWS = 499


def overidentification(
    state: State, draws: int = DRAWS, seed: int = 0, progress: bool = True
) -> Test:
    if not (df := state.estimator.overidentifying(len(state.variables))):
        raise InputError(
            f"the J test does not apply to this {type(state.estimator).__name__} fit: it needs "
            'more moment conditions than parameters, with GMM(weights="two-step")'
        )
    draws, seed = require_count("draws", draws, least=19), require_count("seed", seed, least=0)
    check_draws(draws, 1)
    if (key := ("J", draws, seed)) not in state.memo:
        null = run(IndependentShocks, *state.padded)
        with jax.enable_x64(True):
            state.memo[key] = replicate(null, draws, seed, progress=progress and "J test")
    drawn = state.memo[key][np.isfinite(state.memo[key])]
    statistic = -float(state.var.count * state.estimate.objective)
    pvalue = float(1 + (drawn >= statistic).sum()) / (1 + len(drawn))
    name = f"J test, with a p-value from {len(drawn)} draws of independent shocks"
    return Test(name, "the moment conditions hold", statistic, int(df), pvalue)
