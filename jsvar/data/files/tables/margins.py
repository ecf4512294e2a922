"""What stands beside, below or amid a table and is no part of it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from jsvar.data.dates.detection import is_time_name
from jsvar.data.dates.parse_cell import Cell, stamp
from jsvar.data.files.cells import kind
from jsvar.data.files.grid import Grid, Row, cell_at, spread
from jsvar.data.files.tables import header
from jsvar.data.notices import listing, notify, option

_YEAR = re.compile(r"[12]\d{3}")
_COMPACT = re.compile(r"[12]\d{3}(?:[01]\d(?:[0-3]\d)?)")
_SUMMARY = re.compile(
    r"(?:^|\W)(?:means?|averages?|avg|median|totals?|sum|std|min|max|since|annual$)(?:\W|$)"
    # A span: 1947:1-1973:1, 1990 to 1999.
    r"|(?:19|20)\d\d.{0,4}(?:[-–—]|to|bis).{0,5}(?:19|20)\d\d",
    re.IGNORECASE,
)


def is_summary(tag: Cell) -> bool:
    """Whether a row's label says that it sums up other rows."""
    if not isinstance(tag, str):
        return False
    # 1973-95 is a span of years, and 2021-15 a slip.
    short = re.fullmatch(r"\d\d(\d\d)[-–](\d\d)", tag)
    return bool(_SUMMARY.search(tag) or short and short[2] > short[1]) and kind(tag) == "text"


def without_summaries(
    body: list[int], rows: list[Row], lines: Sequence[int], key: int
) -> list[int]:
    """The data rows less the totals and means among them."""
    tags = {tag for tag in {cell_at(rows[i], key) for i in body} if is_summary(tag)}
    if found := [i for i in body if cell_at(rows[i], key) in tags]:
        notify(
            f"Left out {len(found):,} summary rows, the first {rows[found[0]][key]!r} "
            f"in line {lines[found[0]]}."
        )
    return [i for i in body if cell_at(rows[i], key) not in tags]


def one_table(
    grid: Grid, above: list[Row], data: list[Row], key: int, wanted: Sequence[str]
) -> Grid | None:
    """Of tables side by side, the one with the wanted columns, else the first; None if it is alone.

    `above` are the rows over the `data`, and `key` is the first column of dates.
    """
    width = max(map(len, data), default=0)
    sample = [*data[:10], *spread(data, 60), *data[-10:]]
    columns = [[cell_at(row, j) for row in sample] for j in range(width)]
    heads = [[str(cell) for row in above if (cell := cell_at(row, j)) != ""] for j in range(width)]
    starts: list[int] = []
    numbers = False
    for j in range(key + 1, width):
        if numbers and _starts_a_table(columns, heads, key, j):
            starts.append(j)
            numbers = False
        elif not numbers:
            numbers = any(kind(cell) == "number" for cell in columns[j])
    if not starts:
        return None
    blocks = list(pairwise([0, *starts, max(map(len, grid.rows))]))
    names = [{text.casefold() for head in heads[a:b] for text in head} for a, b in blocks]
    asked = {name.casefold() for name in wanted}
    chosen = next((k for k, own in enumerate(names) if asked and asked <= own), 0)
    others = [block for k, block in enumerate(blocks) if k != chosen]
    named = [head[-1] for a, b in others for head in heads[a:b] if head]
    advice = (
        f" It has {listing(named)}; {option('columns')} can choose it instead." if named else ""
    )
    notify(f"Another table, from column {others[0][0] + 1} on, was left out.{advice}")
    first, stop = blocks[chosen]
    return replace(grid, rows=[row[first:stop] for row in grid.rows])


def _starts_a_table(columns: list[Row], heads: list[list[str]], key: int, j: int) -> bool:
    filled = [cell for cell in columns[j] if cell != ""]
    if not filled:
        return False
    apart = not heads[j - 1] and all(cell == "" for cell in columns[j - 1])
    short = len(filled) < sum(cell != "" for cell in columns[key])
    if not apart and not short:
        return False
    kinds = [kind(cell) for cell in filled]
    if 2 * kinds.count("date") > len(kinds) or any(map(is_time_name, heads[j][-1:])):
        own = any(map(_differ, columns[key], columns[j]))
        return own and j + 1 < len(columns) and (apart or not _dense(columns, j))
    nameless = any(heads[key + 1 : j]) and not any(heads[j:])
    return apart and short and (nameless or kinds.count("text") == len(kinds))


def _differ(first: Cell, second: Cell) -> bool:
    """Whether two cells surely date a row differently. Closer calls are made with the dates."""
    if not (a := stamp(first)) or not (b := stamp(second)):
        return bool(first != second)
    quarter = lambda date: date.month if date.kind == "quarter" else (date.month + 2) // 3
    doubtful = {a.kind, b.kind} & {"either", "week", "half"}
    return a.year % 100 != b.year % 100 or not doubtful and quarter(a) != quarter(b)


def _dense(columns: list[Row], j: int) -> bool:
    """Whether the next column goes on where this one's dates have ended, and so is not its own."""
    return any(date == "" and cell != "" for date, cell in zip(*columns[j : j + 2], strict=True))


def first_table(grid: Grid, after: int) -> Grid:
    """Stop where the names return above years after finer dates, as in Kenneth French's files.

    Otherwise they only head a new page. Lines before `after` are ignored.
    """
    rows = grid.rows
    seen: dict[tuple[Cell, ...], str] = {}
    for i, row in enumerate(rows[:-1]):
        if (
            len(row) < 2
            or grid.lines[i] < after
            or kind(row[-1]) != "text"
            or kind(row[1]) != "text"
        ):
            continue
        below = rows[i + 1]
        if len(below) != len(row) or kind(below[1]) != "number":
            continue
        tag = header.as_names(below[:1])[0]
        earlier = seen.setdefault(tuple(row), tag)
        if _YEAR.fullmatch(tag) and (kind(earlier) == "date" or _COMPACT.fullmatch(earlier)):
            notify(f"A second, annual table starts in line {grid.lines[i]}; it was left out.")
            return replace(grid, rows=rows[:i], lines=grid.lines[:i])
    return grid
