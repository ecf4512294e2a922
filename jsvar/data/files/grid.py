"""A file's cells before anything is known about their meaning."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import pandas as pd

BLANKS = " "
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Grid:
    """Rows of cells, which may differ in length. An empty cell is the empty string."""

    rows: list[list[Any]]
    lines: Sequence[int]  # of each row in the file, from 1, for messages
    delimiter: str | None = None  # None in a workbook
    start: pd.Period | None = None  # JMulTi gives the first date only


def spread(items: Sequence[_Item], count: int) -> Sequence[_Item]:
    """About `count` items from all over a sequence, so that a guess costs the same at any size."""
    # An odd step, because some files leave every other line empty.
    return items[:: (len(items) // count) | 1]
