"""Workbooks, Stata and Parquet files. Their readers are imported only when needed."""

import importlib
import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import ModuleType

import pandas as pd

from jsvar.data.files.cells import kind
from jsvar.data.files.grid import Grid, Row, spread
from jsvar.data.limits import check_table
from jsvar.data.notices import listing, notify, option
from jsvar.errors import InputError


def read_workbook(
    content: bytes, sheet: str | int | None, wanted: Sequence[str]
) -> tuple[Grid, str]:
    """The given sheet, else the one that has the wanted columns, else that with most numbers."""
    calamine = _extra("python_calamine", "excel", "Excel")
    with refusing_damage("an Excel workbook (if it is a zip archive, unpack it)"):
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names if sheet is None else [pick(book.sheet_names, sheet, "sheet")]
        sheets = {}
        for name in names:
            page = book.get_sheet_by_name(name)
            check_table(page.height, page.width)
            sheets[name] = [
                [cell.strip() if isinstance(cell, str) else cell for cell in row]
                for row in page.to_python(skip_empty_area=False)
            ]
    sizes = {name: _count_numbers(rows) for name, rows in sheets.items()}
    holding = [name for name in names if sizes[name] and _mentions(sheets[name], wanted)]
    name = largest({name: sizes[name] for name in holding or names}, "sheet")
    return Grid(sheets[name], range(1, len(sheets[name]) + 1)), name


def read_stata(content: bytes) -> pd.DataFrame:
    """A Stata data set, with the columns that have a date format as dates."""
    with refusing_damage("a Stata file"):
        return pd.read_stata(io.BytesIO(content), convert_categoricals=False)


def read_parquet(content: bytes) -> pd.DataFrame:
    """A Parquet table, with the index that pandas stored in it."""
    parquet = _extra("pyarrow.parquet", "parquet", "Parquet")
    with refusing_damage("a Parquet file"):
        file = parquet.ParquetFile(io.BytesIO(content))
        check_table(file.metadata.num_rows, file.metadata.num_columns)
        # Without this, a process that has not written a period column reads one as integers.
        importlib.import_module("pandas.core.arrays.arrow.extension_types")
        return pd.read_parquet(io.BytesIO(content))


def _count_numbers(rows: list[Row]) -> int:
    sample = spread(rows, 100)
    found = sum(kind(cell) == "number" for row in sample for cell in row)
    return found * len(rows) // max(len(sample), 1)


def _mentions(rows: list[Row], wanted: Sequence[str]) -> bool:
    """Whether the names stand side by side in one row, as in a header."""
    names = {name.casefold() for name in wanted}
    return any(names <= {str(cell).casefold() for cell in row} for row in rows[:100])


def largest(sizes: dict[str, int], what: str) -> str:
    """The sheet or matrix with most numbers, with a notice if others have some too."""
    if not sizes:
        raise InputError(f"It has no {what} with data.")
    best = max(sizes, key=lambda name: sizes[name])
    if rivals := [name for name, size in sizes.items() if name != best and size >= 10]:
        notify(
            f"Read the {what} {best!r}, the largest; there are also numbers in {listing(rivals)}. "
            f"Choose another with {option('sheet')}."
        )
    return best


def pick(names: list[str], choice: str | int, what: str) -> str:
    """The user's sheet or matrix, by name or position."""
    matches = [name for name in names if name.strip().casefold() == str(choice).casefold()]
    if matches and isinstance(choice, str):
        return choice if choice in names else matches[0]
    if str(choice).isdecimal() and int(choice) < len(names):
        return names[int(choice)]
    raise InputError(f"There is no {what} {choice!r}. The file has {listing(names, 20)}.")


def _extra(module: str, extra: str, what: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"Reading {what} files needs the extra '{extra}': pip install 'jsvar[{extra}]'."
        ) from None


@contextmanager
def refusing_damage(what: str) -> Iterator[None]:
    """These readers fail on damaged bytes in any way, calamine even by a BaseException."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        detail = str(error).partition("\n")[0][:120] or type(error).__name__
        raise InputError(f"It cannot be read as {what}; it may be damaged: {detail}") from error
