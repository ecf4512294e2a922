"""What `jsvar demo` and `jsvar fit` compute. Quick steps come first, so that slips show early."""

import warnings
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

import jsvar
from jsvar.analysis.fitting.bootstrap import Bootstrap
from jsvar.analysis.fitting.fit import Fit, state_of_fit
from jsvar.analysis.outputs.responses import Cumulative, Responses
from jsvar.analysis.state.caution import Caution, give
from jsvar.analysis.state.names import check_level, position
from jsvar.batch.progress import waiting
from jsvar.cli import words
from jsvar.cli.arguments import given
from jsvar.data.datasets import us_macro
from jsvar.data.selection import find_column
from jsvar.display.style import Style
from jsvar.errors import InputError
from jsvar.estimators import Estimator
from jsvar.reporting.results import Layout, Results

if TYPE_CHECKING:
    from jsvar.cli.reading import Sample

_RESAMPLING = ("scheme", "search", "block_length", "seed")
Scalable = TypeVar("Scalable", bound=Responses)


def demo(options: Namespace, command: str) -> Results:
    fitted = jsvar.fit(us_macro(), lags=4)
    draws = fitted.bootstrap(options.draws, seed=options.seed) if options.draws else None
    responses = (fitted if draws is None else draws).irf(20)
    title = "Structural VAR of US output growth, inflation and interest"
    return Results(title, command, fitted, draws, responses)


def fit(options: Namespace, command: str) -> Results:
    # The demo reads no file, and need not wait for the readers to be imported.
    from jsvar.cli import methods, reading

    levels = tuple(
        sorted({check_level(words.value(x)) for x in options.levels or ("0.68", "0.95")})
    )
    sample = reading.sample(options)
    saved = {word: jsvar.load(word) for word in options.compare or () if word.endswith(".jsvar")}
    if "sign-restricted" in (options.compare or ()):
        raise InputError(
            "to compare with signs, run --method sign-restricted first and give its set.jsvar"
        )
    names = ["cholesky" if options.by_signs else options.method]
    names += [word for word in options.compare or () if word not in saved]
    if len({name.lower().replace("-", "") for name in names}) < len(names):
        raise InputError(f"--compare repeats a method; {options.method} is compared already")
    estimator, *rivals = methods.estimators(options, sample, names)
    cumulative = words.variables(options.cumulative, sample.data.columns)
    scales = [words.scale(word, sample.data.columns) for word in options.scale or []]

    def scaled(responses: Scalable) -> Scalable:
        for size, shock, variable in scales:
            responses = responses.scaled(size, words.shock(shock, responses.shocks), variable)
        return responses

    title = f"Structural VAR of {', '.join(Path(file).name for file in options.files)}"
    if options.by_signs:
        found = _identified_set(options, _fitted(options, sample, estimator))
        bounds = scaled(found.irf(options.horizon, cumulative))
        results = Results(title, command, found.representative(options.horizon), None, bounds, ())
        results.identified_set, results.bounds = found, bounds
    else:
        fitted = _labelled(options, sample, _fitted(options, sample, estimator))
        give(*fitted.cautions)
        with waiting("Responses"):
            responses = scaled(fitted.irf(options.horizon, cumulative))
        results = Results(title, command, fitted, None, responses, levels, options.band)
    results.scales, results.layout = list(options.scale or []), _layout(options, results)
    _episode(results, options, cumulative)
    _test(results, options, sample, cumulative)
    if options.draws:
        _resample(results, options, levels, cumulative, scaled)
    if options.compare:
        fits = {names[0]: results.inference}
        for name, rival in zip(names[1:], rivals, strict=True):
            fits[name] = _fitted(options, sample, rival)
            give(*_beyond(fits[name], results.fit), prefix=f"{name}: ")
        results.comparison = jsvar.compare(fits | saved, seed=options.seed)
    if options.influence:
        results.influence = results.fit.influence()
    if options.sign_test:
        signs = words.signs(options.sign_test, sample.data.columns, "--sign-test")
        horizons = options.sign_horizon or 0
        results.sign_test = jsvar.sign_test(results.inference, signs, horizons, seed=options.seed)
    results.describe(options.seed)
    return results


def _fitted(options: Namespace, sample: "Sample", estimator: Estimator) -> Fit:
    """Its cautions are held back, to be given once the shocks have their names."""
    model = given(options, "max_lags", "exclude", "dummies", "seasonal")
    with warnings.catch_warnings(record=True) as caught:
        fitted = jsvar.fit(
            sample.data, options.lags, estimator, options.trend, sample.exog, options.dof_adjust,
            **model,
        )  # fmt: skip
    held = {caution.message for caution in fitted.cautions}
    for warning in caught:
        if str(warning.message) not in held:
            warnings.warn(warning.message, stacklevel=1)
    return fitted


def _beyond(rival: Fit | Bootstrap, fitted: Fit) -> list[Caution]:
    """Doubts about the VAR are the same for every method, and are said once."""
    said = {caution.cause for caution in fitted.cautions} - {"method", "not converged"}
    return [caution for caution in rival.cautions if caution.cause not in said]


def _labelled(options: Namespace, sample: "Sample", fitted: Fit) -> Fit:
    variables = sample.data.columns
    if options.complete is not None:
        fitted = cast(Fit, fitted.complete(recursive=words.variables(options.complete, variables)))
    labels: dict[str, Any] = given(options, "names", "closest") | {"series": sample.labels}
    for rule, listed in given(options, "order", "flip").items():
        labels[rule] = [words.shock(word, list(fitted.impact)) for word in listed]
    if options.signs:
        labels["signs"] = words.signs(options.signs, variables)
        labels["horizons"] = options.sign_horizon or 0
    if options.label_like:
        saved = _saved(options.label_like)
        labels["reference"] = (saved if isinstance(saved, Fit) else saved.fit).impact
    return fitted.label(**labels)


def _saved(path: str) -> Fit | Bootstrap:
    if not isinstance(saved := jsvar.load(path), Fit | Bootstrap):
        raise InputError(f"{path} holds a set of models; give a fit.jsvar or a bootstrap.jsvar")
    return saved


def _identified_set(options: Namespace, fitted: Fit) -> "jsvar.IdentifiedSet":
    variables = fitted.data.columns
    others: dict[str, Any] = {
        "zeros": words.zeros(options.zeros, variables, "--zeros"),
        "long_run": words.zeros(options.long_run_zeros, variables, "--long-run-zeros"),
        "ratios": words.ratios(options.ratio, variables),
        "narrative": words.narrative(options.narrative),
    }
    others |= given(options, "names", "candidates", "seed")
    signs = words.signs(options.signs, variables)
    with waiting("Finding the set"):
        found = jsvar.sign_restricted(fitted, signs, options.sign_horizon or 0, **others)
    give(*found.cautions)
    return found


def _layout(options: Namespace, results: Results) -> Layout:
    state, shocks = state_of_fit(results.fit), results.responses.shocks
    series = [*state.variables, *(() if state.exog is None else state.exog.columns)]
    every = list(dict.fromkeys([*series, *state.parts]))
    names = words.texts(options.display_names, every, "--display-names", "'GDPC1=Real GDP'")
    units = words.texts(options.units, state.variables, "--units", "GDPC1=percent")
    shown = (position(words.shock(x, shocks), shocks, "shock") for x in options.plot_shocks or ())
    return Layout(
        Style(names, names, units, bool(options.greyscale), options.figure_width),
        tuple(find_column(state.data.columns, word) for word in options.plot_variables or ()),
        tuple(shocks[j] for j in shown),
        tuple(options.figures or ()),
        tuple(options.tables or ()),
    )


def _episode(results: Results, options: Namespace, cumulative: Cumulative) -> None:
    if options.history is not None:
        results.episode = results.inference.historical_decomposition(
            *words.span(options.history, "--history", "2007-01..2009-06"),
            cumulative,
            exogenous=bool(options.exog or options.dummies),
            earlier_shocks=not options.no_earlier_shocks,
        )


def _resample(
    results: Results,
    options: Namespace,
    levels: tuple[float, ...],
    cumulative: Cumulative,
    scaled: Callable[[Responses], Responses],
) -> None:
    if (found := results.identified_set) is not None:
        asked = options.horizon, levels[-1], cumulative, options.draws, options.seed
        results.responses = scaled(found.bootstrap_irf(*asked, **given(options, "scheme")))
        results.levels = levels
        return
    results.bootstrap = _bootstrap(results.fit, options)
    with waiting("Responses"):
        results.responses = scaled(results.bootstrap.irf(options.horizon, cumulative))
    _episode(results, options, cumulative)


def _bootstrap(fitted: Fit, options: Namespace) -> Bootstrap:
    settings = given(options, *_RESAMPLING, "bias_correct", "fixed_design")
    return fitted.bootstrap(options.draws, **settings)


def _test(results: Results, options: Namespace, sample: "Sample", cumulative: Cumulative) -> None:
    fitted, seed = results.fit, options.seed
    count = {"draws": options.draws} if options.draws else {}
    if options.volatility_test:
        with waiting("Volatility test"):
            results.volatility_test = jsvar.volatility_test(fitted)
    for name, instrument in sample.tested.items():
        results.instrument_tests[name] = jsvar.instrument_test(fitted, instrument)
    if options.robust:
        level = max(results.levels)
        results.robust = jsvar.robust_irf(fitted, options.horizon, level, cumulative, seed=seed)
    if options.chow:
        results.chow_test = jsvar.chow_test(fitted, options.chow, seed=seed, **count)
    if options.breaks:
        shock = options.break_shock and words.shock(options.break_shock, list(fitted.impact))
        # Zero restrictions leave no rotation to compare, but a shock can still be compared.
        if shock is None and fitted.estimator.zero_pattern(len(fitted.impact)).any():
            shock = int((fitted.impact != 0).sum().argmax())
        slopes, settings = options.break_slopes or "common", given(options, *_RESAMPLING) | count
        results.break_test = jsvar.break_test(fitted, options.breaks, shock, slopes, **settings)
    if options.rank_test:
        results.rank_test = jsvar.rank_test(fitted, seed=seed, **count)
