"""The chosen series of one or several files, at one frequency and on one calendar."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from jsvar.data import selection
from jsvar.data.dates import aggregation
from jsvar.data.dates.frequency import FREQUENCIES, coarseness, frequency_name, is_irregular
from jsvar.data.dates.index import check_regular, in_time_order, rows_of
from jsvar.data.files.cells import kind, to_numbers
from jsvar.data.files.request import Request
from jsvar.data.files.source import UNDATED, Source
from jsvar.data.notices import about, listing, notify, option
from jsvar.data.sample import check_names
from jsvar.errors import InputError

# Names that say nothing once a series stands beside those of other files.
_GENERIC = re.compile(r"(obs.?)?value(:.*)?|valeur|wert|y\d+", re.IGNORECASE)


def joined(sources: list[Source], request: Request) -> tuple[pd.DataFrame, dict[str, str | None]]:
    """One table of cells, oldest row first, and for each column its file's decimal mark."""
    with about(request.subject):
        sources = _named_apart(sources) if request.several else sources
        sources, order = _chosen(sources, request.columns)
    sources = [part for source in sources for part in _by_series(source, request)]
    having = [_with_data(source, request) for source in sources]
    wanted = request.frequency or max((own[0] for own in having), key=coarseness)
    tables = []
    for source, own in zip(sources, having, strict=True):
        with about(source.file.name, request.several):
            tables.append(_one_frequency(source, own, wanted, request))
    marks = {n: s.decimal_mark for s, t in zip(sources, tables, strict=True) for n in t.columns}
    with about(request.subject):
        check_names(names := pd.Index([name for table in tables for name in table.columns]))
        methods = _methods(request.aggregate, names)
    if len(tables) > 1 or request.frequency or methods:
        freq = _target(tables, wanted)
        if methods and all(getattr(table.index, "freq", None) == freq for table in tables):
            notify(f"Nothing was aggregated: the series are {wanted}. See {option('frequency')}.")
        for k, source in enumerate(sources):
            with about(source.file.name, request.several):
                tables[k] = _at(tables[k], freq, methods, source, request)
    table = pd.concat(tables, axis=1).sort_index() if len(tables) > 1 else tables[0]
    return table[order] if order else table, marks


def _named_apart(sources: list[Source]) -> list[Source]:
    """Names that are generic, or that two files share, with the name of their file."""
    stems = [source.file.stem for source in sources]
    if len(set(stems)) < len(stems):
        stems = [f"{source.file.parent.name} {source.file.name}".strip() for source in sources]
    counts = Counter(name for source in sources for name in set(source.columns))
    result = []
    for stem, source in zip(stems, sources, strict=True):
        names = {}
        for name in source.columns:
            if _GENERIC.fullmatch(name):
                alone = sum(bool(_GENERIC.fullmatch(other)) for other in source.columns) == 1
                names[name] = stem if alone else f"{stem} {name}"
            elif counts[name] > 1:
                names[name] = f"{stem} {name}"
        result.append(_renamed(source, names))
    return result


def _renamed(source: Source, names: dict[str, str]) -> Source:
    return replace(
        source,
        tables={key: table.rename(columns=names) for key, table in source.tables.items()},
        other_names={label: names.get(name, name) for label, name in source.other_names.items()},
    )


def _chosen(sources: list[Source], words: list[str]) -> tuple[list[Source], list[str]]:
    """The files cut to the user's columns, and their names. One asked by a label takes it."""
    if not words:
        return sources, []
    columns = pd.Index([name for source in sources for name in source.columns], dtype=str)
    labels = [pair for source in sources for pair in source.other_names.items()]
    found, names = [], {}
    for word in words:
        owners = [(label, name) for label, name in labels if label.casefold() == word.casefold()]
        if len(owners) == 1 and word.casefold() not in columns.str.casefold():
            found.append(owners[0][1])
            names[owners[0][1]] = owners[0][0]
        else:
            found.append(selection.find_column(columns, word))
    check_names(pd.Index(found))
    kept = []
    for source in sources:
        if own := [name for name in found if name in source.columns]:
            tables = {key: table[own] for key, table in source.tables.items()}
            kept.append(_renamed(replace(source, tables=tables), names))
        else:
            notify(f"None of the chosen columns is in {source.file.name}.")
    return kept, [names.get(name, name) for name in found]


def _by_series(source: Source, request: Request) -> list[Source]:
    """Chosen series that share no frequency in their file are joined as if each had its own."""
    if not request.columns or len(source.tables) == 1:
        return [source]
    if any(map(all, _filled(source, request).values())):
        return [source]
    return [
        replace(source, tables={key: table[[name]] for key, table in source.tables.items()})
        for name in source.columns.unique()
    ]


def _filled(source: Source, request: Request) -> dict[str, list[bool]]:
    """At each frequency, which columns have a value."""
    is_value = lambda cell: kind(cell) == "number" and str(cell) not in request.missing
    return {
        key: [any(map(is_value, column.tolist())) for _, column in table.items()]
        for key, table in source.tables.items()
    }


def _with_data(source: Source, request: Request) -> list[str]:
    """The frequencies, finest first, at which all the chosen series have values, or else any."""
    if len(source.tables) == 1:
        return list(source.tables)
    filled = _filled(source, request)
    complete = [key for key in filled if all(filled[key])] if request.columns else []
    return complete or [key for key in filled if any(filled[key])] or list(filled)


def _one_frequency(
    source: Source, having: list[str], wanted: str, request: Request
) -> pd.DataFrame:
    """The file's own figures at the wanted frequency if it has them, or else its finest."""
    key = wanted if wanted in having else having[0]
    if key == UNDATED and (request.several or request.frequency or request.aggregate):
        raise InputError("It has no dates, so it cannot be joined by date or given a frequency.")
    if not request.frequency and (others := [other for other in having if other != key]):
        notify(
            f"Read the {key} figures; there are also {' and '.join(others)} ones. "
            f"Choose with {option('frequency')}."
        )
    table = in_time_order(source.tables[key])
    return table if request.columns else selection.series_columns(table, request.missing)


def _methods(aggregate: str | Mapping[str, str] | None, columns: pd.Index) -> dict[str, str]:
    if aggregate is None:
        return {}
    if not isinstance(aggregate, Mapping):
        aggregate = dict.fromkeys(columns, aggregate)
    for how in aggregate.values():
        if str(how).lower() not in aggregation.METHODS:
            raise InputError(
                f"Unknown aggregation {how!r}. Use one of {listing(aggregation.METHODS)}."
            )
    return {selection.find_column(columns, name): how.lower() for name, how in aggregate.items()}


def _target(tables: list[pd.DataFrame], wanted: str) -> pd.DateOffset:
    """A file's own form of the frequency, such as weeks that end on Friday, if one has it."""
    own = (table.index.freq for table in tables if frequency_name(table.index) == wanted)
    return next(own, None) or to_offset(FREQUENCIES[wanted], is_period=True)


def _at(
    table: pd.DataFrame,
    freq: pd.DateOffset,
    methods: dict[str, str],
    source: Source,
    request: Request,
) -> pd.DataFrame:
    """The table at the frequency of the result."""
    index, events = table.index, is_irregular(table.index)
    if index.has_duplicates and not (events and index.freq != freq):
        check_regular(index[index.duplicated(keep=False)][:2])
    if index.freq == freq:
        return table
    target = pd.period_range("2000", periods=2, freq=freq)
    ours, theirs = frequency_name(index), frequency_name(target)
    length = lambda period: (period + 1).start_time - period.start_time
    if length(index[0]) > 1.1 * length(target[0]):
        raise InputError(f"Its series are {ours}, and cannot be made {theirs}.")
    if lacking := [name for name in table.columns if name not in methods]:
        verb = "is" if len(lacking) == 1 else "are"
        if ours == theirs:
            ours, theirs = index.freqstr, target.freqstr
        raise InputError(
            f"The result is to be {theirs}, but {listing(lacking)} {verb} {ours}. Say how "
            f"with {option('aggregate', 'mean')}, or with last or sum in place of mean."
        )
    inside = _near(aggregation.containing(index, freq), request)
    columns = {}
    for name, cells in table.items():
        values = np.full(len(table), np.nan)
        values[inside] = to_numbers(
            cells[inside], request.decimal, source.decimal_mark, request.missing
        )
        series = pd.Series(values, index, name=name)
        columns[name] = aggregation.aggregated(series, freq, methods[name], events)
    return pd.DataFrame(columns)


def _near(periods: pd.PeriodIndex, request: Request) -> np.ndarray:
    """The rows from the period before `start`, which a difference needs, up to `end`."""
    start, end, dayfirst = request.start, request.end, request.dayfirst
    first = 0 if start is None else rows_of(periods, start, dayfirst)[0]
    stop = len(periods) if end is None else rows_of(periods, end, dayfirst)[1]
    first = int(periods.asi8.searchsorted(periods.asi8[first - 1])) if first else 0
    return (np.arange(len(periods)) >= first) & (np.arange(len(periods)) < stop)
