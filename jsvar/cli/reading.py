"""From the data options to tables, for `jsvar fit` and `jsvar read`. Nothing here needs JAX."""

import warnings
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import pandas as pd

from jsvar.cli import console
from jsvar.cli.arguments import given
from jsvar.data.dates.frequency import FREQUENCIES, frequency_name
from jsvar.data.files import description, reader
from jsvar.data.files.request import Request
from jsvar.data.files.source import open_source
from jsvar.data.notices import notify
from jsvar.data.selection import find_column

_PASSED = (
    *("start", "end", "sheet", "dayfirst", "decimal", "delimiter", "encoding", "header_line"),
    *("missing", "layout", "frequency", "common_days"),
)
_PER_SERIES = ("transform", "aggregate")


def sample(options: Namespace) -> tuple[pd.DataFrame, pd.DataFrame | None, pd.DataFrame | None]:
    """The series, the exogenous regressors, and the outside series that label the shocks."""
    exog, outside = options.exog or [], options.label_by or []
    table = reader.read(**_arguments(options, exog, outside))
    regressors = [find_column(table.columns, name) for name in exog]
    return (
        table.drop(columns=regressors),
        table[regressors] if regressors else None,
        _outside(options, outside, table.index) if outside else None,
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
            console.show(description.of_notes(notes))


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
    labelling = {name.casefold() for name in outside} - {name.casefold() for name in chosen or ()}
    rules["aggregate"] = {
        n: v for n, v in rules["aggregate"].items() if n.casefold() not in labelling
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


def _outside(options: Namespace, names: list[str], index: pd.Index) -> pd.DataFrame:
    """These keep their gaps and their levels, but are brought to the frequency of the others."""
    own = {name.casefold() for name in ("", *names)}
    rules = {n: how for n, how in _rules(options, "aggregate").items() if n.casefold() in own}
    settings = _common(options)
    settings.update(aggregate=_for_each(rules, names), common_days=False)
    if isinstance(index, pd.PeriodIndex) and frequency_name(index) in FREQUENCIES:
        settings["frequency"] = frequency_name(index)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "None of the chosen columns|Nothing was aggregated")
        return reader.read(**settings, columns=names, trim=False)
