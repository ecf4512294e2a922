"""`rank_test`: how many shocks can non-Gaussianity identify?"""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace

import jax
import numpy as np
import pandas as pd

from jsvar.analysis.fitting.fit import Fit, state_of_fit
from jsvar.analysis.outputs.banded import tidy
from jsvar.analysis.shocks.cautions import beside_rank
from jsvar.analysis.state.compute import run, warn
from jsvar.analysis.state.names import check_level
from jsvar.analysis.state.padding import to_shared_size
from jsvar.batch import replicate
from jsvar.core.arrays import require_choice, require_count
from jsvar.data.limits import check_draws
from jsvar.display.document import WIDTH
from jsvar.errors import ConvergenceWarning, InputError
from jsvar.estimators import Cholesky
from jsvar.inference.rank import CUMULANTS, STATISTICS, RankTest, pvalues

# The cokurtosis matrix has n⁴ entries, and each draw needs 3n of them.
_MAX_VARIABLES = 40


@dataclass(frozen=True, repr=False, eq=False)
class Rank:
    """The result of `rank_test`.

    `table` has a row for each cumulant and each rank r under the null: the next squared singular
    value, and both statistics with their critical values and p-values. `ranks` holds the first r
    not rejected, for each cumulant and statistic; `rank` is the one that was asked for.
    `remark` says so if it disagrees with the fit's own check for near-Gaussian shocks.
    """

    table: pd.DataFrame
    cumulants: str
    kind: str
    alpha: float
    draws: int
    remark: str = ""

    @property
    def ranks(self) -> pd.DataFrame:
        rejected = self.table[[f"{kind}_pvalue" for kind in STATISTICS]] <= self.alpha
        leading = rejected.to_numpy().reshape(len(CUMULANTS), -1, len(STATISTICS)).cumprod(axis=1)
        return pd.DataFrame(leading.sum(axis=1), list(CUMULANTS), list(STATISTICS))

    @property
    def rank(self) -> int:
        return int(self.ranks.loc[self.cumulants, self.kind])

    def to_frame(self) -> pd.DataFrame:
        return self.table.reset_index()

    def __repr__(self) -> str:
        rank, n = self.rank, len(self.table) // len(CUMULANTS)
        if rank >= n - 1:
            verdict = "That identifies every shock."
        elif rank == 0:
            verdict = "These cumulants identify no shock."
        else:
            verdict = f"TSVD(rank={rank}) estimates those; the rest need restrictions."
        digits = lambda name: 3 if name.endswith(("value", "lambda")) else 1
        shown = self.table.round({name: digits(name) for name in self.table.columns})
        source = "skewness and kurtosis" if self.cumulants == "both" else self.cumulants
        return (
            f"Rank test after Guay (2021), {self.draws} bootstrap draws\n"
            f"H0: r shocks are non-Gaussian; H1: more are\n{shown.to_string()}\n"
            f"Rank {rank} of {n}, by {source} ({self.kind}, {100 * self.alpha:g}%). {verdict}"
            f"\n{textwrap.fill(self.remark, WIDTH)}"
        ).rstrip()


def rank_test(
    fit: Fit,
    draws: int = 1000,
    seed: int = 0,
    *,
    cumulants: str = "both",
    kind: str = "wald",
    alpha: float = 0.05,
    progress: bool = True,
) -> Rank:
    """Test how many shocks are skewed or have excess kurtosis. Only the fit's VAR is used.

    Args:
        draws: Each resamples the r leading directions, draws the others Gaussian, and rebuilds
            and refits the VAR.
        cumulants: What `rank` goes by: "skewness", "kurtosis" or "both". The table has all.
        kind: The statistic that `rank` goes by, "wald" or "lr".
        alpha: The significance level at which the ranks 0, 1, ... are tested in turn.
    """
    state = state_of_fit(fit)
    require_choice("cumulants", cumulants, CUMULANTS)
    require_choice("kind", kind, STATISTICS)
    alpha, draws, n = check_level(alpha), require_count("draws", draws), len(state.variables)
    if 1 / (draws + 1) > alpha:
        raise InputError(
            f"{draws} draws can never reject at the level {alpha:g}; "
            f"use at least {int(np.ceil(1 / alpha)) - 1}"
        )
    if n > _MAX_VARIABLES:
        raise InputError(f"{n} variables are more than the rank test's limit of {_MAX_VARIABLES}")
    check_draws(draws, len(CUMULANTS) * len(STATISTICS) * n)
    test = run(RankTest, to_shared_size(Cholesky(), state.var)[1])
    with jax.enable_x64(True):
        found = replicate(test, draws, seed, progress=progress and "Rank test")
    if failed := int((~np.isfinite(found)).any(axis=(1, 2, 3)).sum()):
        warn(
            f"{failed} of {draws} draws of the rank test failed; they count against rejection.",
            ConvergenceWarning,
        )
    parts = {"": test.statistics}
    # The sample is one more draw, as in the p-values; too few draws leave a level out of reach.
    ranked = np.concatenate([found, np.full_like(found[:1], np.inf)])
    ranked = np.sort(np.where(np.isfinite(ranked), ranked, np.inf), axis=0)
    for percent in (10, 5, 1):
        parts[f"_cv{percent}"] = ranked[draws - (draws + 1) * percent // 100]
    parts["_pvalue"] = pvalues(test.statistics, found)  # type: ignore[arg-type]
    columns = {"lambda": test.values}
    for j, name in enumerate(STATISTICS):
        columns |= {name + suffix: values[..., j] for suffix, values in parts.items()}
    keys: dict[str, Sequence] = {"cumulants": CUMULANTS, "r": range(n)}
    result = Rank(tidy(keys, columns).set_index(list(keys)), cumulants, kind, alpha, draws)
    return replace(result, remark=beside_rank(state, result.rank))
