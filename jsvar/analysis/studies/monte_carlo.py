"""`monte_carlo`: run several estimators on the same simulated samples."""

import os
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from urllib.parse import quote

import jax
import numpy as np
from jaxtyping import PRNGKeyArray
from numpy.typing import DTypeLike

from jsvar.analysis.fitting.from_data import as_estimator
from jsvar.analysis.state.compute import precision, warn
from jsvar.analysis.studies.one_sample import Method, Replicator, Statistics
from jsvar.analysis.studies.results import Result, Study
from jsvar.batch import replicate
from jsvar.batch.identity import Identity
from jsvar.batch.tracing import trace
from jsvar.core.arrays import require_choice, require_count
from jsvar.errors import ConvergenceWarning, InputError
from jsvar.estimators import Estimator
from jsvar.inference.bootstrap.draws import VERSION as BOOTSTRAP_VERSION
from jsvar.inference.bootstrap.schemes import SCHEMES
from jsvar.inference.covariance import KINDS
from jsvar.simulation import Simulated
from jsvar.simulation.leaves import floats_as_arrays

# Raised whenever a seed's replications change by more than rounding.
VERSION = 2

Estimators = str | Method | Sequence[str | Method] | Mapping[str, str | Method]


def monte_carlo(
    design: Callable[[PRNGKeyArray], Simulated],
    estimators: Estimators,
    replications: int = 1000,
    seed: int = 0,
    *,
    lags: int | None = None,
    trend: str = "c",
    covariance: str | None = "sandwich",
    level: float = 0.95,
    draws: int = 0,
    scheme: str = "auto",
    bias_correct: bool = True,
    statistics: Statistics | None = None,
    chunk: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
    study: str | None = None,
    dtype: DTypeLike = "float64",
) -> Study:
    """Fit a VAR to each sample of a design, identify it with each estimator, and compare.

    Args:
        design: A `jsvar.simulation.Design`, or any pure function from a key to a `Simulated`.
        estimators: One estimator, a list, or a dict by name. Each is an estimator, its name in
            lower case, or a function from the `Simulated` sample to an estimator.
        replications, seed: Sample k depends only on the seed and k.
        lags, trend: The VAR that is fitted. It has the design's lags by default.
        covariance: The standard errors whose coverage is measured: "sandwich", "hac", "model",
            or None for none.
        level: That of the intervals.
        draws, scheme, bias_correct: With draws, a bootstrap runs in each replication, and the
            coverage of its percentile intervals is measured.
        statistics: A pure function from a replication, with its `sample`, `estimator`, `var`,
            aligned `estimate` and a spare `key`, to a dict of further results.
        chunk, checkpoint, progress, study: As for `jsvar.replicate`. Each estimator has a
            subfolder.
        dtype: "float32" estimates in single precision, from the same samples.
    """
    if not callable(design) or isinstance(design, type | Estimator):
        raise InputError(f"design must be a jsvar.simulation.Design, got {design!r}")
    if statistics is not None and not callable(statistics):
        raise InputError(f"statistics must be a function of a replication, got {statistics!r}")
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise InputError(f"level must lie between 0 and 1, got {level!r}")
    if checkpoint is not None and not (checkpoint and isinstance(checkpoint, str | os.PathLike)):
        raise InputError(f"checkpoint must be the path of a folder, got {checkpoint!r}")
    if covariance is not None:
        require_choice("covariance", covariance, KINDS)
    require_choice("scheme", scheme, SCHEMES)
    replications = require_count("replications", replications)
    draws = require_count("draws", draws, least=2 if draws else 0)
    options = (statistics, float(level), lags, trend, covariance, draws, scheme, bool(bias_correct))
    single = None if precision(dtype) is None else "float32"
    methods = _named(estimators)
    replicators = {
        name: floats_as_arrays(Replicator(design, method, *options, single))
        for name, method in methods.items()
    }

    results = {}
    with jax.enable_x64(True):
        # A misfit in the last estimator should not wait for the others' runs.
        for replicator in list(replicators.values())[1:]:
            trace(replicator)
        # One program each, so that a study which shares an estimator shares its compilation.
        for name, replicator in replicators.items():
            folder = checkpoint and Path(checkpoint, quote(name, safe="").replace(".", "%2E"))
            given = {"design": design, "estimator": methods[name], "statistics": statistics}
            given["options"] = (*options[1:], single, draws and BOOTSTRAP_VERSION)
            results[name] = replicate(
                *(replicator, replications, seed, chunk, folder),
                progress=progress and name,
                study=study,
                identity=Identity("monte_carlo", VERSION, given),
            )
    found = Study(results, float(level))
    _report_failures(found, results, draws)
    return found


def _named(estimators: Estimators) -> dict[str, Method]:
    if isinstance(estimators, Mapping):
        names, methods = list(map(str, estimators)), list(map(_method, estimators.values()))
    else:
        listed: Sequence = estimators if isinstance(estimators, list | tuple) else [estimators]
        methods = list(map(_method, listed))
        names = [getattr(method, "__name__", type(method).__name__) for method in methods]
    if not names:
        raise InputError("give at least one estimator")
    if len(set(names)) < len(names) or not all(names):
        raise InputError(f"the estimators need distinct names, got {names}: pass them as a dict")
    return dict(zip(names, methods, strict=True))


def _method(method: str | Method) -> Method:
    return method if callable(method) and not isinstance(method, type) else as_estimator(method)


def _report_failures(study: Study, results: dict[str, Result], draws: int) -> None:
    for name, result in results.items():
        if failed := int(study.failures[name]):
            warn(
                f"{name} did not converge in {failed} of {len(study)} replications. Those that "
                "ended at a finite estimate stay in the averages.",
                ConvergenceWarning,
            )
        if draws and (failed := int(result["failed_draws"].sum())):
            warn(
                f"{name} did not converge in {failed} of {draws * len(study)} bootstrap draws, "
                "which enter no interval.",
                ConvergenceWarning,
            )
        for key, values in result["statistics"].items():
            if values.ndim == 1 and (failed := int((~np.isfinite(values)).sum())):
                warn(
                    f"{key} of {name} is not finite in {failed} of {len(study)} replications, "
                    "which its average leaves out.",
                    ConvergenceWarning,
                )
