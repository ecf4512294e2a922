"""What `jsvar demo` and `jsvar fit` compute. Quick steps come first, so that slips show early."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

import jsvar
from jsvar.analysis.fitting.fit import Fit
from jsvar.analysis.outputs.responses import Responses
from jsvar.cli import inputs
from jsvar.cli.arguments import given
from jsvar.data.datasets import us_macro
from jsvar.data.selection import find_column
from jsvar.errors import InputError
from jsvar.reporting.results import Results

_RESAMPLING = ("scheme", "search", "block_length", "seed")
# Options that mean nothing without another.
_NEEDS = {
    "sign_horizon": ("signs", "--sign-horizon needs --signs"),
    "break_shock": ("breaks", "--break-shock needs --break"),
    "break_slopes": ("breaks", "--break-slopes needs --break"),
    "complete": ("rank", "--complete needs --rank"),
}


def demo(options: Namespace, command: str) -> Results:
    fitted = jsvar.fit(us_macro(), lags=4)
    draws = fitted.bootstrap(options.draws, seed=options.seed) if options.draws else None
    responses = (fitted if draws is None else draws).irf(20)
    return Results("US output growth, inflation and interest", command, fitted, draws, responses)


def fit(options: Namespace, command: str) -> Results:
    # The demo reads no file, and need not wait for the readers to be imported.
    from jsvar.cli import reading

    _check(options)
    levels, name = inputs.levels(options.levels), options.transition or options.regimes_by
    if name is None:
        method, (data, exog, outside) = inputs.estimator(options), reading.sample(options)
    else:
        # It is read as one more regressor, and then kept out of the VAR.
        regressors = options.exog or []
        both = Namespace(**vars(options) | {"exog": list(dict.fromkeys([*regressors, name]))})
        data, table, outside = reading.sample(both)
        read = lambda word: pd.DataFrame(table)[find_column(pd.DataFrame(table).columns, word)]
        method = inputs.estimator(options, read(name))
        exog = pd.concat(map(read, regressors), axis=1) if regressors else None
    cumulative = _variables(options.cumulative, data.columns)
    labels = _labels(options, data.columns, outside)
    scales = [inputs.scale(word, data.columns) for word in options.scale or []]

    fitted = jsvar.fit(
        data, options.lags, method, options.trend, exog, options.dof_adjust,
        max_lags=options.max_lags,
    )  # fmt: skip
    if options.complete is not None:
        fitted = fitted.complete(recursive=_variables(options.complete, data.columns))
    for rule in labels.keys() & {"order", "flip"}:
        labels[rule] = inputs.shocks(labels[rule], fitted.impact.columns)
    fitted = fitted.label(**labels)
    responses = _scaled(fitted.irf(options.horizon, cumulative), scales)
    title = ", ".join(Path(file).name for file in options.files)
    results = Results(title, command, fitted, None, responses, levels, options.band)
    results.scales = list(options.scale or [])
    _test(results, options, cumulative)
    if options.draws:
        settings = given(options, *_RESAMPLING, "bias_correct", "fixed_design")
        results.bootstrap = fitted.bootstrap(options.draws, **settings)
        results.responses = _scaled(results.bootstrap.irf(options.horizon, cumulative), scales)
    results.shares = results.inference.fevd(max(options.horizon, 1))
    results.history = fitted.historical_decomposition()
    results.diagnostics = jsvar.diagnose(fitted, seed=options.seed)
    return results


def printed(results: Results) -> str:
    parts = (results.summary, results.rank_test, results.break_test)
    return "\n\n".join(str(part) for part in parts if part is not None) + "\n"


def _check(options: Namespace) -> None:
    for name, (other, message) in _NEEDS.items():
        if getattr(options, name) is not None and getattr(options, other) is None:
            raise InputError(message)
    if options.max_lags is not None and not isinstance(options.lags, str):
        raise InputError("--max-lags needs --lags aic, bic or hq")
    if options.draws == 0 and options.band in ("percentile", "hall"):
        raise InputError(f"--band {options.band} needs bootstrap draws, and --draws is 0")
    rules = (options.signs, options.label_by, options.label_like, options.order or options.flip)
    if sum(map(bool, rules)) > 1:
        raise InputError(
            "label by one rule at a time: --signs, --label-by, --label-like, or --order and --flip"
        )


def _variables(words: list[str] | None, variables: pd.Index) -> bool | list[str]:
    """False for an option that is absent, and True for one without names."""
    return words is not None and ([find_column(variables, word) for word in words] or True)


def _labels(options: Namespace, variables: pd.Index, outside: pd.DataFrame | None) -> dict:
    labels = given(options, "names", "order", "flip") | {"series": outside}
    if options.signs:
        labels["signs"] = inputs.signs(options.signs, variables)
        labels["horizons"] = options.sign_horizon or 0
        if (options.sign_horizon or 0) > options.horizon:
            raise InputError(f"--sign-horizon is beyond --horizon, {options.horizon}")
    if options.label_like:
        saved = jsvar.load(options.label_like)
        labels["reference"] = (saved if isinstance(saved, Fit) else saved.fit).impact
    return labels


def _scaled(responses: Responses, scales: list[tuple[Any, str, str | None]]) -> Responses:
    for scale in scales:
        responses = responses.scaled(*scale)
    return responses


def _test(results: Results, options: Namespace, cumulative: bool | list[str]) -> None:
    fitted, count = results.fit, {"draws": options.draws} if options.draws else {}
    if options.robust:
        level = max(results.levels)
        results.robust = jsvar.robust_irf(
            fitted, options.horizon, level, cumulative, seed=options.seed
        )
    if options.breaks:
        settings = given(options, *_RESAMPLING) | count
        shock = options.break_shock
        # Zero restrictions leave no rotation to compare, but a shock can still be compared.
        if shock is None and fitted.estimator.zero_pattern(len(fitted.impact)).any():
            shock = int((fitted.impact != 0).sum().argmax())
        results.break_test = jsvar.break_test(
            fitted,
            options.breaks,
            shock,
            options.break_slopes or "common",
            **settings,
        )
    if options.rank_test:
        results.rank_test = jsvar.rank_test(fitted, seed=options.seed, **count)
