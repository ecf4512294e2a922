"""A file's cells before anything is known about their meaning."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import pandas as pd

BLANKS = " "
Row = list[Any]
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Grid:
    """Rows of cells, which may differ in length. An empty cell is the empty string."""

    rows: list[Row]
    lines: Sequence[int]  # of each row in the file, from 1, for messages
    delimiter: str | None = None  # None in a workbook
    start: pd.Period | None = None  # JMulTi gives the first date only


def spread(items: Sequence[_Item], count: int) -> Sequence[_Item]:
    """About `count` items from all over a sequence, so that a guess costs the same at any size."""
    # An odd step, because some files leave every other line empty.
    return items[:: (len(items) // count) | 1]


def cell_at(row: Row, column: int) -> Any:
    """A cell, which is empty if the row ends before it."""
    return row[column] if column < len(row) else ""


def quote(row: Row) -> str:
    """The start of a row, for a message."""
    text = " ".join(str(cell) for cell in row[:12] if cell != "")
    return repr(text if len(text) <= 50 else text[:47] + "...")
