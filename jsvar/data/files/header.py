"""Which of the rows above the data holds the names."""

import re
from collections.abc import Sequence
from typing import Any

from jsvar.data.dates.find_column import is_time_name
from jsvar.data.files.cells import kind

_COMMENT = re.compile(r"(?:#+|//|%+(?=\s|$)|%(?=[a-z]))\s*", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[%$€£=].*|percent(age)?|per cent|pct|pp|index|ratio|rate|levels?|logs?|units?"
    r"|(bn|mn|bil|mil|mio|mrd|billions?|millions?|thousands?)\b.*|usd|eur|gbp|n?sa|saar|yoy|qoq"
    r"|annual|quarterly|monthly|weekly|daily",
    re.IGNORECASE,
)
# What the first cell calls a row of metadata.
_CODES = re.compile(r"(series )?(code|id|key)|cdid|mnemonic|symbol", re.IGNORECASE)
_ABOUT = re.compile(r"(units?|currency|frequency|source|scale|multiplier|type):?", re.IGNORECASE)


def is_comment(row: Sequence[Any]) -> bool:
    """Whether a row starts with a comment sign, which Excel's #N/A is not."""
    return isinstance(row[0], str) and bool(_COMMENT.match(row[0])) and kind(row[0]) == "text"


def as_names(row: Sequence[Any]) -> list[str]:
    """A row's cells as names on one line each, without a leading comment sign."""
    names = [
        f"{cell:.0f}" if isinstance(cell, float) and cell.is_integer() else str(cell)
        for cell in row
    ]
    if row and is_comment(row):
        names[0] = _COMMENT.sub("", names[0], count=1)
        names = names if names[0] else names[1:]
    return [" ".join(name.split()) for name in names]


def choose(
    rows: list[list[str]], comments: list[bool], series: list[int], key: int | None
) -> int | None:
    """The position of the likeliest header among rows of names, or None.

    `series` are the columns of numbers and `key` that of the dates.
    """
    ranks = {}
    for position, row in enumerate(rows):
        names = [row[j] for j in series if j < len(row) and row[j]]
        corner = row[key] if key is not None and key < len(row) else ""
        words = sum(kind(name) != "number" for name in names)
        # Numbers can be names, such as maturities, beside an empty corner or one that says "date".
        numbered = key is not None and (is_time_name(corner) or not corner and position == 0)
        if 2 * len(names) <= len(series) and not (names and is_time_name(corner)):
            continue
        if 2 * words < len(names) and not numbered:
            continue
        ranks[position] = (
            not comments[position],
            2 * sum(bool(_UNIT.fullmatch(name)) for name in names) <= len(names),
            2 * sum(kind(name) in ("date", "missing") for name in names) < len(names)
            or is_time_name(corner),
            not _ABOUT.fullmatch(corner),
            is_time_name(corner),
            bool(_CODES.fullmatch(corner)),
            not corner or key is None,
            len(names) == len(series),
            len(set(names)) == len(names),
            not any(" " in name for name in names),
            position,
        )
    return max(ranks, key=lambda position: ranks[position], default=None)


def distinct(names: list[str], above: list[str], series: list[int]) -> list[str]:
    """Repeated names with their group from the row above, as in merged cells, if that helps."""
    if len({names[j] for j in series}) == len(series) or sum(map(bool, above)) < 2:
        return names
    joined, group = list(names), ""
    for j in series:
        group = (above[j] if j < len(above) else "") or group
        joined[j] = f"{group} {names[j]}".strip()
    return joined if len({joined[j] for j in series}) == len(series) else names
