"""What every layout is given, and what it hands back."""

from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from jsvar.data.files.grid import Grid
from jsvar.data.files.request import Request
from jsvar.data.files.tables.across import turned_table
from jsvar.data.files.tables.upright import find_table

# The name of a file's only series, where the file gives it none.
NAMELESS = "value"


@dataclass(frozen=True)
class Wide:
    """Raw cells with a column per series, beside the columns that hold the dates."""

    table: pd.DataFrame
    other_names: dict[str, str] = field(default_factory=dict)  # from a label to its series
    ordered: bool = True  # whether the order of the rows is the file's own


@dataclass(frozen=True)
class Page:
    """A file's cells. The two ways to find a table in them are each tried once at most."""

    cells: Grid | pd.DataFrame
    request: Request

    @cached_property
    def upright(self) -> pd.DataFrame:
        if isinstance(self.cells, pd.DataFrame):
            return self.cells
        return find_table(self.cells, self.request.header_line, self.request.columns)

    @cached_property
    def turned(self) -> Wide | None:
        line = self.request.header_line
        if not isinstance(self.cells, Grid) or line is not None and self.request.layout != "rows":
            return None
        found = turned_table(self.cells, line)
        return Wide(*found) if found else None
