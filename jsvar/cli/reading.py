"""From the data options to tables, for `jsvar fit` and `jsvar read`. Nothing here needs JAX."""

import warnings
from argparse import Namespace
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from jsvar.cli import console, words
from jsvar.cli.arguments import given
from jsvar.data.dates.frequency import FREQUENCIES, frequency_name
from jsvar.data.files import description, reader
from jsvar.data.files.request import Request
from jsvar.data.files.source import open_source
from jsvar.data.notices import notify
from jsvar.data.selection import find_column, window

_PASSED = (
    *("start", "end", "sheet", "dayfirst", "decimal", "delimiter", "encoding", "header_line"),
    *("missing", "layout", "frequency", "common_days"),
)
_PER_SERIES = ("transform", "aggregate")


class Sample(NamedTuple):
    """The VAR's series and regressors, and the series that stay outside it.

    `labels` name the shocks. `beside` holds the regimes or the transition variable, and `tested`
    the instruments to test, by the words that named them.
    """

    data: pd.DataFrame
    exog: pd.DataFrame | None
    labels: pd.DataFrame | None
    beside: dict[str, pd.Series]
    instruments: pd.DataFrame | None
    tested: dict[str, pd.Series]


def sample(options: Namespace) -> Sample:
    exog, labels = options.exog or [], options.label_by or []
    beside = list(given(options, "regimes_by", "transition").values())
    used, tested, file = (
        options.instrument or [],
        options.instrument_test or [],
        options.instrument_file,
    )
    table = reader.read(**_arguments(options, exog, labels + beside + (used + tested) * (not file)))
    regressors = [find_column(table.columns, name) for name in exog]

    def alone(name: str) -> pd.Series:
        """A series of the VAR comes as it is there, after any transformation."""
        if name.casefold() in map(str.casefold, (options.columns or []) + exog):
            return table[find_column(table.columns, name)]
        return _outside(options, [name], table.index).iloc[:, 0]

    def instruments(names: list[str]) -> pd.DataFrame:
        found = _outside(options, names, table.index, file)
        span = words.span(
            options.instrument_dates or "..", "--instrument-dates", "1991-01..2012-06"
        )
        first, stop = window(found.index, *span, options.dayfirst)
        return found.iloc[first:stop].reindex(found.index)

    return Sample(
        table.drop(columns=regressors),
        table[regressors] if regressors else None,
        _outside(options, labels, table.index) if labels else None,
        {name: alone(name) for name in beside},
        instruments(used) if used or (file and not tested) else None,
        {name: instruments([name]).iloc[:, 0] for name in tested},
    )


def show(options: Namespace) -> None:
    """Print what was understood. A sample that cannot be used is still shown, before the error."""
    with console.relayed_warnings(quiet=True) as (notes, _):
        try:
            request = Request.of(**_arguments(options, options.exog or [], []))
            sources = [open_source(file, request) for file in request.files]
            console.show(description.of_files(sources))
            table = reader.numbers(sources, request)
            console.show(description.of_series(table))
            console.show(description.of_sample(reader.finished(table, request)))
        finally:
            console.show(description.of_notes(list(map(str, notes))))


def _arguments(options: Namespace, exog: list[str], outside: list[str]) -> dict[str, Any]:
    """Those of `read`, for the series and the regressors together."""
    columns, rules = options.columns, {name: _rules(options, name) for name in _PER_SERIES}
    if columns is None and (outside or any(len(r) > 1 and "" in r for r in rules.values())):
        every = _all_columns(options)
        taken = {find_column(every, name) for name in (*exog, *outside)}
        columns = [name for name in every if name not in taken]
    elif columns is not None and exog:
        columns = _without_regressors(columns, exog)
    chosen = None if columns is None else columns + exog
    apart = {name.casefold() for name in outside} - {name.casefold() for name in chosen or ()}
    if getattr(options, "instrument_file", None):
        apart |= set(
            map(str.casefold, (options.instrument or []) + (options.instrument_test or []))
        )
    for name, rule in rules.items():
        rules[name] = {
            series: how for series, how in rule.items() if series.casefold() not in apart
        }
    arguments = _common(options) | {"columns": chosen}
    return arguments | {name: _for_each(rule, chosen) for name, rule in rules.items()}


def _without_regressors(columns: list[str], exog: list[str]) -> list[str]:
    named = {name.casefold() for name in exog}
    both = [name for name in columns if name.casefold() in named]
    for name in both:
        notify(
            f"{name!r} is in both --columns and --exog. It is used as an exogenous regressor, "
            "and is not a variable of the VAR."
        )
    return [name for name in columns if name not in both]


def _common(options: Namespace) -> dict[str, Any]:
    dates = False if options.no_dates else options.dates or True
    return {"path": options.files, "dates": dates} | given(options, *_PASSED)


def _rules(options: Namespace, name: str) -> dict[str, str]:
    """From NAME=HOW for one series and HOW for the rest, which gets the empty name."""
    return dict(word.rpartition("=")[::2] for word in getattr(options, name) or [])


def _for_each(rules: dict[str, str], columns: Sequence[str] | None) -> str | dict[str, str] | None:
    specific = {name: how for name, how in rules.items() if name}
    if specific and "" in rules:
        return dict.fromkeys(columns or (), rules[""]) | specific
    return specific or rules.get("")


def _all_columns(options: Namespace) -> pd.Index:
    # Only the names matter here, so any way to aggregate will do.
    settings = _common(options)
    settings.update(aggregate="last" if options.aggregate else None, common_days=False)
    with warnings.catch_warnings(action="ignore"):
        return reader.read(**settings, trim=False).columns


def _outside(
    options: Namespace, names: list[str], index: pd.Index, file: str | None = None
) -> pd.DataFrame:
    """These keep their gaps, and their levels unless named in --transform.

    They are brought to the frequency of the others. A `file` of their own is read by guesses alone,
    and without `names` gives every series.
    """
    own = set(map(str.casefold, names))
    named = lambda option, *more: {
        name: how
        for name, how in _rules(options, option).items()
        if name.casefold() in {*own, *more}
    }
    settings: dict[str, Any] = _common(options) if file is None else {"path": file}
    settings.update(aggregate=_for_each(named("aggregate", ""), names), common_days=False)
    settings.update(transform=named("transform") or None, columns=names or None)
    dated = isinstance(index, pd.PeriodIndex)
    if dated and frequency_name(index) in FREQUENCIES:
        settings["frequency"] = frequency_name(index)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "None of the chosen columns|Nothing was aggregated")
        found = reader.read(**settings, trim=False)
    # Rows without dates go by their numbers, of which a difference has dropped the first.
    return found if dated or file else found.reindex(index)
