"""Which of the rows above the data holds the names."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate, takewhile

from jsvar.data.dates.detection import is_time_name
from jsvar.data.dates.parse_cell import Cell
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
_ABOUT = re.compile(
    r"(units?|currency|frequency|source|scale|multiplier|type|(.*\b|foot)(notes?|comments?|remarks?)):?",
    re.IGNORECASE,
)
_TALLEST = 6


def is_comment(row: Sequence[Cell]) -> bool:
    """Whether a row starts with a comment sign, which Excel's #N/A is not."""
    return isinstance(row[0], str) and bool(_COMMENT.match(row[0])) and kind(row[0]) == "text"


def as_names(row: Sequence[Cell]) -> list[str]:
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
            not all(name.endswith(".") and name.count(" ") > 2 for name in names),
            is_time_name(corner),
            bool(_CODES.fullmatch(corner)),
            not corner or key is None,
            len(names) == len(series),
            len(set(names)) == len(names),
            not any(" " in name for name in names),
            position,
        )
    return max(ranks, key=lambda position: ranks[position], default=None)


def distinct(names: list[str], above: list[list[str]], series: list[int]) -> list[str]:
    """Repeated names completed from the rows above, if that tells them apart."""
    counts = Counter(names[j] for j in series)
    repeated = [j for j in series if counts[names[j]] > 1]
    if not repeated or not above:
        return names
    above = [row + [""] * (len(names) - len(row)) for row in above[-_TALLEST:]]
    stack = list(takewhile(lambda row: any(row[j] for j in repeated), reversed(above)))[::-1]
    stacked = [
        " ".join(filter(None, [*(row[j] for row in stack), name])) if j in repeated else name
        for j, name in enumerate(names)
    ]
    groups = list(takewhile(lambda row: sum(map(bool, row)) > 1, reversed(above)))
    merged = list(accumulate(groups, lambda low, row: _grouped(low, row, series), initial=names))
    # Words piled over one column are its name; a single row of them may be merged cells.
    piled = len(stack) > 1 and not any(row[0] for row in stack)
    readings = [stacked, *merged] if piled and not _spans(stack, repeated) else [*merged, stacked]
    return next((r for r in readings if len({r[j] for j in series}) == len(series)), names)


def _spans(stack: list[list[str]], repeated: list[int]) -> bool:
    """Whether some repeated name has nothing above it, as under the far end of a merged cell."""
    return any(not any(row[j] for row in stack) for j in repeated)


def _grouped(names: list[str], groups: list[str], series: list[int]) -> list[str]:
    joined, group = list(names), ""
    for j in series:
        group = groups[j] or group
        joined[j] = f"{group} {names[j]}".strip()
    return joined
