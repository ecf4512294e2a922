"""The battery's rows: an experiment, in a world, by a method. New claims are listed here."""

from collections.abc import Callable
from typing import NamedTuple

import jsvar
from benchmarks.calibration import bands, history, instruments, pvalues, variances
from benchmarks.calibration.worlds import WORLDS

METHODS = {
    "HC-KML": lambda: jsvar.HCKML(),
    "KML": lambda: jsvar.KML(),
    "ML": lambda: jsvar.ML(),
    "three-step ML": lambda: jsvar.ML(stage="three-step"),
    "PML": lambda: jsvar.PML(),
    "TSVD": lambda: jsvar.TSVD(),
    "TSVD, rank 1": lambda: jsvar.TSVD(rank=1),
    "GMM": lambda: jsvar.GMM(),
    "GMM, asymmetric": lambda: jsvar.GMM("asymmetric"),
    "GMM, od": lambda: jsvar.GMM("od"),
    "FastICA": lambda: jsvar.FastICA(),
    "JADE": lambda: jsvar.JADE(),
    "Cholesky": lambda: jsvar.Cholesky(),
    **variances.METHODS,
    "Proxy": lambda: jsvar.Proxy,
    "LongRun": lambda: jsvar.LongRun(),
    "Zeros": lambda: jsvar.Zeros(*instruments.ZEROS),
}
WORLDS.update(variances.WORLDS)


class Row(NamedTuple):
    """`claims` are the public calls that it measures. `causes` excuse a miss in any world."""

    group: str
    experiment: Callable
    world: str
    method: str
    claims: tuple[str, ...]
    causes: tuple[str, ...]

    @property
    def name(self):
        return f"{self.group}/{self.world}/{self.method}"


def _rows(group, experiment, claims, worlds_by_method, causes=()):
    return [
        Row(group, experiment, world, method, tuple(claims.split()), tuple(causes))
        for method, worlds in worlds_by_method.items()
        for world in worlds
    ]


PRESENT = ["t(5)", "skewed", "t(15)", "common volatility"]
ROOTS = ["roots 0.95", "roots 0.97", "unit roots, c", "unit roots, ct", "one unit root, ct"]
VOLATILE = ["shift, t(5)", "slow fall, skewed", "GARCH", "GARCH, skewed"]
SHAPES = ["13 lags", "T = 100", "near-diagonal B", "usa"]
WIDE = ["six variables", "oil"]
IN_FULL = ["roots 0.95", "unit roots, ct", "shift, t(5)", "GARCH", "13 lags"]
LARGE = ["T = 1000", "T = 1000, common volatility"]
_DRAWN = "Bootstrap.irf Bootstrap.fevd Bootstrap.long_run Bootstrap.to_frame Responses.scaled"
_OPTIONS = ("uncorrected draws", "wild scheme", "long blocks", "unsuited scheme")

ROWS = [
    *_rows(
        "bands",
        bands.bootstrap_in_full,
        f"{_DRAWN} kind=percentile kind=hall kind=sup-t scheme=auto",
        {"PML": [*PRESENT, *IN_FULL]},
        ["near-zero unit effect"],
    ),
    *_rows(
        "bands",
        bands.bootstrap,
        _DRAWN,
        {
            "PML": [x for x in (*ROOTS, *VOLATILE, *SHAPES, *WIDE) if x not in IN_FULL],
            "HC-KML": [*PRESENT, "unit roots, ct", "shift, uniform", *VOLATILE, *SHAPES],
            "ML": ["t(5)", "common volatility", "GARCH"],
            "three-step ML": ["two, roots 0.95"],
            "TSVD": ["t(5)", "skewed"],
        },
        ["near-zero unit effect"],
    ),
    *_rows(
        "responses",
        bands.responses_only,
        "Bootstrap.irf",
        {
            "KML": ["skewed"],
            "GMM": ["skewed"],
            "FastICA": ["t(5)"],
            "JADE": ["t(5)"],
            "TSVD, rank 1": ["one skewed shock"],
        },
    ),
    *_rows(
        "history",
        history.contributions,
        "Bootstrap.historical_decomposition",
        {"PML": ["t(5)", "skewed", "roots 0.97"], "Cholesky": ["t(5)"]},
    ),
    *_rows(
        "comparison",
        bands.comparison,
        "compare",
        {"PML": ["t(5)", "skewed"]},
    ),
    *_rows("responses", bands.recursive, "Bootstrap.irf", {"Cholesky": ["t(5)", "GARCH"]}),
    *_rows(
        "options",
        bands.options,
        "scheme=block scheme=iid scheme=volatility scheme=garch scheme=wild scheme=rademacher",
        {"PML": ["skewed"]},
        _OPTIONS,
    ),
    *_rows("options", bands.block, "scheme=block", {"PML": ["GARCH"]}, _OPTIONS),
    *_rows("options", bands.block, "scheme=block", {"HC-KML": ["shift, uniform"]}, _OPTIONS),
    *_rows("options", bands.dof_adjust, "Bootstrap.irf", {"Cholesky": ["13 lags"]}, _OPTIONS),
    *_rows(
        "delta method",
        bands.delta_method,
        "Fit.irf Fit.fevd kind=normal covariance=sandwich covariance=hac covariance=model",
        {"PML": ["t(5)", "T = 1000"], "HC-KML": ["t(5)"], "ML": ["skewed"], "TSVD": ["t(5)"]},
        ["asymptotic"],
    ),
    *_rows(
        "regimes",
        bands.regimes,
        "BreakTest.irf",
        {"PML": ["t(5)", "13 lags"], "HC-KML": ["skewed"]},
        ["near Gaussian"],
    ),
    *_rows(
        "robust", bands.robust, "robust_irf", {"PML": ["Gaussian", "13 lags"], "ML": ["skewed"]}
    ),
    *_rows(
        "sets",
        bands.identified_set,
        "IdentifiedSet.bootstrap_irf",
        {"TSVD, rank 1": ["one skewed shock", "one skewed shock, roots 0.95"]},
    ),
    *_rows(
        "Anderson–Rubin",
        instruments.anderson_rubin,
        "robust_irf",
        {"Proxy": ["t(5)", "T = 500", "GARCH", "13 lags"]},
        ["asymptotic"],
    ),
    *_rows(
        "instrument bands",
        instruments.proxy_bands,
        "Bootstrap.irf Bootstrap.fevd Fit.irf",
        {"Proxy": ["t(5)", "skewed"]},
        ["asymptotic", "method"],
    ),
    *_rows(
        "zero bands",
        instruments.exact_zeros,
        "Bootstrap.irf",
        {"LongRun": ["t(5)", "skewed", "T = 500"], "Zeros": ["t(5)", "skewed"]},
        ["unit root"],
    ),
    *_rows(
        "sets", instruments.signs, "IdentifiedSet.bootstrap_irf", {"Cholesky": ["t(5)", "GARCH"]}
    ),
    *_rows(
        "instrument test",
        instruments.exclusion,
        "instrument_test",
        {
            "PML": ["t(5)", "skewed", "common volatility", "13 lags"],
            "HC-KML": ["T = 500"],
            "ML": ["shift, t(5)"],
            "regimes": ["regimes", "two, regimes, skewed"],
        },
    ),
    *_rows(
        "sign test",
        instruments.sign_patterns,
        "sign_test",
        {"PML": ["T = 500", "skewed"]},
        ["asymptotic"],
    ),
    *_rows(
        "zeros",
        pvalues.restrictions,
        "zero_test recursive_test",
        {
            "PML": [*PRESENT, "T = 100", "13 lags", "GARCH", "unit roots, ct", "usa", *LARGE],
            "HC-KML": ["t(5)", "shift, uniform", "slow fall, skewed"],
            "KML": ["skewed"],
            "ML": ["common volatility", "T = 1000"],
            "TSVD": ["t(5)", *LARGE],
        },
    ),
    *_rows("zeros", pvalues.partial_zeros, "zero_test", {"TSVD, rank 1": ["one skewed shock"]}),
    *_rows("zeros", pvalues.recursive_zero, "zero_test", {"Cholesky": ["t(5)", "GARCH"]}),
    *_rows(
        "rotations",
        pvalues.rotations,
        "score_test rotation_test",
        {"PML": ["t(5)", "Gaussian", "common volatility", "13 lags"]},
    ),
    *_rows(
        "named forms",
        pvalues.named_forms,
        "zero_test recursive_test",
        {"PML": ["t(5)"], "ML": ["common volatility"]},
        ["asymptotic"],
    ),
    *_rows(
        "long run",
        pvalues.long_run,
        "long_run_test",
        {"PML": ["t(5)", "T = 1000"], "TSVD": ["T = 1000"]},
        ["asymptotic"],
    ),
    *_rows(
        "J",
        pvalues.overidentification,
        "j_test",
        {
            "GMM": ["t(5)", "skewed", "13 lags"],
            "GMM, asymmetric": ["t(5)", "common volatility"],
            "GMM, od": ["skewed"],
        },
    ),
    *_rows(
        "breaks",
        pvalues.breaks,
        "break_test break_table",
        {"PML": ["t(5)", "skewed", "T = 1000", "common volatility"], "TSVD": ["skewed"]},
        ["near-zero unit effect"],
    ),
    *_rows(
        "breaks by signs",
        pvalues.signed_breaks,
        "break_test",
        {"PML": ["t(5)", "skewed"]},
        ["matching"],
    ),
    *_rows("rank", pvalues.rank, "rank_test", {"Cholesky": ["Gaussian", "one skewed shock"]}),
    *_rows(
        "diagnostics",
        pvalues.diagnostics,
        "diagnose",
        {
            "PML": ["t(5)", "T = 1000, skewed", "24 lags", "unit roots, ct", "shift, t(5)"],
            "Cholesky": ["Gaussian"],
        },
    ),
    *_rows(
        "other methods",
        variances.responses,
        "Bootstrap.irf Fit.irf",
        {
            "regimes": ["regimes", "two, regimes, skewed"],
            "regimes, t": ["two, regimes", "two, regimes, skewed"],
            "GARCH ML": ["two, GARCH", "two, GARCH, skewed"],
            "distance covariance": ["two, skewed", "two, uniform"],
            "distance covariance, PIT": ["two, skewed", "two, uniform"],
            "Cramér–von Mises": ["two, skewed", "two, uniform"],
        },
        ["asymptotic"],
    ),
    *_rows(
        "other methods",
        variances.transition,
        "Bootstrap.irf Fit.irf Fit.standard_errors",
        {"transition": ["two, transition", "two, transition, skewed"]},
        ["asymptotic"],
    ),
    *_rows(
        "variances",
        variances.proportional,
        "volatility_test",
        {
            "regimes": ["regimes, two alike"],
            "transition": ["two, shared transition"],
            "GARCH ML": ["two, shared GARCH"],
        },
    ),
    *_rows(
        "likelihood ratio",
        variances.zeros,
        "zero_test recursive_test",
        {
            "regimes": ["regimes", "two, regimes, skewed"],
            "GARCH ML": ["two, GARCH", "two, GARCH, skewed"],
        },
    ),
    *_rows("Chow", variances.chow, "chow_test", {"Cholesky": ["t(5)", "regimes", "GARCH"]}),
]
