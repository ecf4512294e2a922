"""The one way from rows to a table, so that no number moves under another name in silence.

A cell more or less in a row shifts all that follow it. So a row must have as many cells as the
header, and where it has, no cell may be one that another splitting would join to its neighbour.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from jsvar.data.files.cells import is_flag, kind
from jsvar.data.files.grid import BLANKS, Row, cell_at, quote
from jsvar.data.notices import notify, option
from jsvar.errors import InputError


def rectangle(
    rows: list[Row],
    lines: Sequence[int],
    names: list[str],
    values: Sequence[int],
    delimiter: str | None,
) -> np.ndarray:
    """The rows as one array of cells, once they agree with the header.

    `values` are the columns of numbers. A workbook has no delimiter, and its cells cannot shift.
    """
    if delimiter:
        _check_widths(rows, lines, names, values, delimiter)
    if delimiter == BLANKS:
        _check_flags(rows, lines, values)
    cells = np.full((len(rows), max(len(names), max(map(len, rows)))), "", dtype=object)
    for position, row in enumerate(rows):
        cells[position, : len(row)] = row
    return cells


def _check_widths(
    rows: list[Row], lines: Sequence[int], names: list[str], values: Sequence[int], delimiter: str
) -> None:
    width, usual = len(names), Counter(map(len, rows)).most_common(1)[0][0]

    def found(position: int) -> str:
        row, line = rows[position], lines[position]
        return f"Line {line}, {quote(row)}, has {len(row)} cells where {width} are expected."

    short, long = [], []
    for position, row in enumerate(rows):
        if len(row) == width:
            continue
        if delimiter == BLANKS:
            raise InputError(
                f"{found(position)} Between blanks, a missing value needs a mark such as NA, and "
                f"a flag cannot stand apart. If blanks do not part the cells, "
                f"give {option('delimiter')}."
            )
        if len(row) < width:
            short += [position] * any(names[len(row) :])
            continue
        extra = [kind(cell) for cell in row[width:] if cell != ""]
        pushed = len(row) != usual and any(kind(cell_at(row, j)) == "text" for j in values[:1])
        if pushed or "number" in extra or "missing" in extra:
            raise InputError(
                f"{found(position)} Is a name missing, or a {delimiter!r} inside a number or label?"
            )
        long += [position] * (len(row) != usual)
    if long:
        notify(f"{found(long[0])} The last ones hold no numbers and were ignored.")
    # The ECB leaves out the last cells for as long as their series have not begun.
    late_start = (
        1 < len(short) == max(short, default=0) + 1 < len(rows) and kind(rows[0][0]) != "text"
    )
    if short and not late_start:
        notify(
            f"{found(short[0])} The last ones were taken as missing; if not, numbers are shifted."
        )


def _check_flags(rows: list[Row], lines: Sequence[int], values: Sequence[int]) -> None:
    """A flag that counts as a cell can hide an empty one, and the count would then be right."""
    for row, line in zip(rows, lines, strict=True):
        for j in values:
            if j and is_flag(row[j]) and kind(row[j]) == "text" and kind(row[j - 1]) != "text":
                raise InputError(
                    f"In line {line}, {row[j]!r} may be a flag on {row[j - 1]!r} or a cell of its "
                    f"own. Remove it, or if blanks do not part the cells, "
                    f"give {option('delimiter')}."
                )
