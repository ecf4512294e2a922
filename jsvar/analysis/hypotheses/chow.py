"""Chow tests: is the reduced form the same before and after a date?"""

import jax
import numpy as np
import pandas as pd

from jsvar.analysis.fitting.fit import Fit, state_of_fit
from jsvar.analysis.fitting.from_data import check_design
from jsvar.analysis.state.caution import Caution, give
from jsvar.analysis.state.compute import run
from jsvar.analysis.state.padding import to_shared_size
from jsvar.batch import replicate
from jsvar.core.arrays import require_count
from jsvar.core.var import VAR, least_squares, whiten
from jsvar.data.limits import check_draws
from jsvar.errors import InputError
from jsvar.estimators import Cholesky
from jsvar.inference.bootstrap.schemes import KINDS, default_block_length, suited_kind
from jsvar.inference.bootstrap.variance_nulls import NoBreak, Parts, chow, drawn_pvalue
from jsvar.inference.bootstrap.volatility import weigh_volatility


def chow_test(
    fit: Fit, date: object, draws: int = 499, seed: int = 0, *, gap: int = 0, progress: bool = True
) -> pd.DataFrame:
    """Test the least-squares VAR for a break after `date`, with p-values from a bootstrap.

    The row "sample split" tests the coefficients, and lets the variances change. The row
    "break point" tests the coefficients and the residual covariance together.

    Args:
        date: The last period before the break.
        gap: How many periods after it belong to neither part.
    """
    state = state_of_fit(fit)
    draws, seed = require_count("draws", draws, least=19), require_count("seed", seed, least=0)
    check_draws(draws, 2)
    rows, last = np.arange(state.var.nobs), state.calendar.row(date)
    sides = np.stack([rows <= last, rows > last + require_count("gap", gap, least=0)]) & state.kept
    n, used = len(state.variables), int(state.var.used)
    for name, side in zip(("up to", "after"), sides, strict=True):
        if side.sum() <= used + n:
            raise InputError(
                f"the regime {name} {date} is too short: it has {side.sum()} periods and needs "
                f"more than {used + n}, the variables and regressors of one equation"
            )
        try:
            check_design(state.data, state.exog, state.lags, state.trend, side)
        except InputError as error:
            raise InputError(f"in the regime {name} {date}, {error}") from None
    var = to_shared_size(Cholesky(), state.var)[1]
    parts = np.pad(sides, ((0, 0), (0, var.nobs - len(rows)))) * np.asarray(var.weights)
    statistics, null, clustered = run(
        _prepared, var, parts, np.asarray(default_block_length(state.kept.sum()))
    )
    if clustered:
        message = (
            "The residuals' variances cluster, which can pass for a change in their covariance. "
            "The break-point test then rejects about 17% of true nulls at 5%, though the sample "
            "split keeps its size."
        )
        give(Caution("volatility", message))
    with jax.enable_x64(True):
        drawn = replicate(null, draws, seed, progress=progress and "Chow test")
    columns = {
        "statistic": statistics,
        "df": [n * used, n * used + n * (n + 1) // 2],
        "pvalue": list(map(drawn_pvalue, statistics, drawn.T)),
    }
    return pd.DataFrame(columns, pd.Index(["sample split", "break point"], name="test"))


def _prepared(var: VAR, parts: Parts, length: jax.Array) -> tuple[jax.Array, NoBreak, jax.Array]:
    var = least_squares(var.series, var.deterministic, var.weights, var.mask)
    kind = suited_kind(weigh_volatility(whiten(var.residuals, var.weights)[0], var.weights))
    return chow(var, parts), NoBreak(var, parts, length), kind == KINDS.index("garch")
