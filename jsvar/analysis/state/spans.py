"""Dates and spans as users give them, and as messages spell them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import TypeAlias

import numpy as np
import pandas as pd
from jaxtyping import Bool

from jsvar.data.dates.index import label, locate, rows_of
from jsvar.data.notices import listed_option
from jsvar.errors import InputError

# A date in any spelling, a span `(first, last)` or `"first..last"`, or a list of these.
Spans: TypeAlias = object


def each_span(spans: Spans, what: str) -> list[object]:
    """The dates and spans one by one. A tuple of two is a span wherever it stands."""
    if spans is None:
        return []
    several = isinstance(spans, Iterable) and not isinstance(spans, str)
    items = list(spans) if several and not _is_pair(spans) else [spans]  # type: ignore[call-overload]
    if isinstance(spans, dict | pd.DataFrame) or any(isinstance(x, bool | np.bool_) for x in items):
        raise InputError(
            f'{what} takes dates and spans, such as ["1987-10", ("2020-03", "2020-08")]. '
            "For a mask, pass data.index[mask]."
        )
    return items


def covered(index: pd.Index, lags: int, span: object, what: str) -> Bool[np.ndarray, " row"]:
    """The rows after the presample that one date or span covers, both ends included."""
    try:
        first, last = _ends(index, span)
        start = 0 if first is None else locate(index, first)
        if last is not None:
            locate(index, last)
        stop = len(index) if last is None else rows_of(index, last)[1]
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
    if start >= stop and first is last:
        raise InputError(f"{what}: the data have no row for {first}.")
    if start >= stop:
        raise InputError(f"{what}: the data have no row from {first} to {last}.")
    if stop <= lags < len(index):
        raise InputError(
            f"{what}: {last} is outside the sample, which begins with {label(index, lags)}. "
            f"The {lags} rows before it serve only as lags."
        )
    rows = np.arange(len(index))
    return (max(start, lags) <= rows) & (rows < stop)


def runs(index: pd.Index, chosen: Bool[np.ndarray, " row"]) -> list[tuple[object, object]]:
    """The first and last label of each unbroken stretch of chosen rows."""
    edges = np.flatnonzero(np.diff(np.r_[0, chosen, 0])).reshape(-1, 2)
    spelt = str if isinstance(index, pd.PeriodIndex) else int
    return [(spelt(index[start]), spelt(index[stop - 1])) for start, stop in edges]


def date_in_words(index: pd.Index, row: int) -> str:
    return str(index[row]) if isinstance(index, pd.PeriodIndex) else f"row {index[row]}"


def spans_in_words(index: pd.Index, chosen: Bool[np.ndarray, " row"], most: int = 8) -> str:
    words = [str(a) if a == b else f"{a} to {b}" for a, b in runs(index, chosen)]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ("" if isinstance(index, pd.PeriodIndex) else "rows ") + ", ".join(words[:most]) + more


def spans_as_option(name: str, index: pd.Index, chosen: Bool[np.ndarray, " row"]) -> str:
    """The option that gives these rows, as the user would type it."""
    return listed_option(name, [a if a == b else (a, b) for a, b in runs(index, chosen)])


def _is_pair(span: object) -> bool:
    single = lambda end: not isinstance(end, tuple | list | slice)
    return isinstance(span, tuple) and len(span) == 2 and all(map(single, span))


def _ends(index: pd.Index, span: object) -> tuple[object, object]:
    """None stands for an open end."""
    if isinstance(span, slice):
        return span.start, span.stop
    if isinstance(span, tuple | list):
        if len(span) != 2:
            raise InputError(f"a span is (first, last), got {span!r}")
        return span[0], span[1]
    if span is None:
        raise InputError("None is not a date.")
    if not isinstance(span, str):
        return span, span
    # 1984:4 is one date, so a colon parts two only where the whole is none.
    with suppress(InputError):
        rows_of(index, span)
        return span, span
    for mark in re.finditer(r"\.\.| to |:", span):
        first, last = span[: mark.start()].strip() or None, span[mark.end() :].strip() or None
        with suppress(InputError):
            if [rows_of(index, end) for end in (first, last) if end]:
                return first, last
    return span, span
