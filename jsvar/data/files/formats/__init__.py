"""From a file's bytes to its cells. The content decides the format, not the extension."""

from pathlib import Path

import pandas as pd

from jsvar.data.files.formats import binary, matlab
from jsvar.data.files.formats.text import read_text
from jsvar.data.files.grid import Grid
from jsvar.data.files.request import Request
from jsvar.data.limits import MAX_FILE_BYTES, check_file, check_table
from jsvar.errors import InputError

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ARCHIVES = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf")
# How each begins, and the extensions that tell it where it is compressed or has no signature.
_UNSUPPORTED = {
    "an EViews workfile": ((b"New MicroTSP Workfile", b"EViews File"), (".wf1", ".wf2", ".edb")),
    "an R data file": ((b"RDX2\n", b"RDX3\n"), (".rds", ".rda", ".rdata")),
    "a SAS data set": ((b"HEADER RECORD*****",), (".sas7bdat", ".xpt")),
    "an SPSS data set": ((b"$FL2", b"$FL3"), (".sav",)),
    "a gretl data file": ((), (".gdt", ".gdtb")),
    "a RATS data file": ((), (".rat",)),
    "an HDF5 file": ((b"\x89HDF",), ()),
    "a Feather file": ((b"ARROW1\x00", b"FEA1\x00"), ()),
    "a NumPy file": ((b"\x93NUMPY",), (".npz",)),
    "a Python pickle": ((), (".pkl", ".pickle")),
    "an SQLite database": ((b"SQLite format 3",), ()),
    "a PDF document": ((b"%PDF-",), ()),
}


def content_of(file: Path) -> bytes:
    """The bytes of a file that is within the limit on size."""
    try:
        if file.is_dir():
            raise InputError(f"{file} is a folder, not a file.")
        check_file(str(file), size := file.stat().st_size)
        with file.open("rb") as stream:
            content = stream.read(size or MAX_FILE_BYTES + 1)  # a pipe does not know its size
    except FileNotFoundError:
        raise InputError(f"The file {file} does not exist.") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"The file {file} cannot be read: {reason}.") from None
    check_file(str(file), len(content))
    return content


def cells_of(content: bytes, suffix: str, request: Request) -> tuple[Grid | pd.DataFrame, str]:
    """A grid, or a table if the format knows its own names; and what the format is called."""
    suffix = suffix.lower() if b"\x00" in content[:200] else ""
    known = content.startswith((b"MATLAB", b"<stata_dta>", b"PAR1"))
    for name, (signatures, suffixes) in _UNSUPPORTED.items():
        if content.startswith(signatures) or suffix in suffixes and not known:
            raise InputError(
                f"It is {name}, a binary format that is not supported. Export it as CSV or xlsx."
            )
    if content.startswith(_WORKBOOKS):
        grid, sheet = binary.read_workbook(content, request.sheet, request.columns)
        return grid, f"workbook, sheet {sheet!r}"
    if content.startswith(_ARCHIVES):
        raise InputError("It is compressed. Unpack it first.")
    if content.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")) or suffix == ".mat":
        return _named(matlab.read_matlab(content, request.sheet, request.columns)), "MATLAB"
    if request.sheet is not None and not request.several:
        raise InputError(f"It is not a workbook, so it has no sheet {request.sheet!r}.")
    if content.startswith(b"<stata_dta>") or suffix == ".dta":
        return _named(binary.read_stata(content)), "Stata"
    if content.startswith(b"PAR1") and b"\x00" in content:
        return _named(binary.read_parquet(content)), "Parquet"
    grid = read_text(content, request.encoding, request.delimiter)
    check_table(len(grid.rows), max(map(len, grid.rows), default=0))
    parted = {"\t": "tabs", " ": "blanks"}.get(str(grid.delimiter), repr(grid.delimiter))
    return grid, f"text, split at {parted}"


def _named(table: pd.DataFrame) -> pd.DataFrame:
    check_table(*table.shape)
    if table.empty:
        raise InputError("It is empty.")
    # MATLAB's columns have positions only.
    return table.set_axis(["" if isinstance(c, int) else str(c) for c in table.columns], axis=1)
