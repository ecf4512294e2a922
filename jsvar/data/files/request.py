"""What the user has said about the files, checked once and passed to every step."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jsvar.data.dates.frequency import FREQUENCIES
from jsvar.data.notices import listing
from jsvar.errors import InputError

_SYNONYMS = {"a": "annual", "yearly": "annual", "s": "semiannual", "h": "semiannual"}
_SYNONYMS |= {"year": "annual", "quarter": "quarterly", "month": "monthly", "week": "weekly"}
_SYNONYMS |= {"day": "daily"} | {code.lower(): name for name, code in FREQUENCIES.items()}


@dataclass(frozen=True)
class Request:
    """The arguments of `read`, which says what they mean."""

    files: list[Path]
    columns: list[str]
    missing: list[str]
    frequency: str | None
    start: object = None
    end: object = None
    sheet: str | int | None = None
    transform: str | Mapping[str, str] | None = None
    dates: str | bool = True
    dayfirst: bool | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    header_line: int | None = None
    trim: bool = True
    layout: str | None = None
    aggregate: str | Mapping[str, str] | None = None
    common_days: bool = False

    @classmethod
    def of(
        cls,
        path: object,
        columns: object = None,
        missing: object = None,
        frequency: str | None = None,
        **others: Any,
    ) -> "Request":
        """From the arguments in any of the forms that `read` takes."""
        request = cls(
            _files(path), _strings(columns), _strings(missing), _known(frequency), **others
        )
        if request.decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark must be '.' or ',', not {request.decimal!r}.")
        if columns is not None and not request.columns:
            raise InputError("No columns were chosen.")
        return request

    @property
    def several(self) -> bool:
        return len(self.files) > 1

    @property
    def subject(self) -> str:
        """The files, as an error about all of them names them."""
        return ", ".join(file.name for file in self.files)


def _files(path: object) -> list[Path]:
    paths: list[Any] = (
        list(path)
        if isinstance(path, list | tuple | Iterator) and not hasattr(path, "read")
        else [path]
    )
    if not paths:
        raise InputError("read needs the path of a file, and the list is empty.")
    for item in paths:
        if not isinstance(item, str | os.PathLike):
            raise InputError(f"read needs the path of a file, not a {type(item).__name__}.")
    files = [Path(os.path.expanduser(item)) for item in paths]
    if twice := [file for file in files if files.count(file) > 1]:
        raise InputError(f"The file {twice[0]} is given twice.")
    return files


def _strings(items: object) -> list[str]:
    if isinstance(items, Iterable) and not isinstance(items, str):
        return [str(item) for item in items]
    return [] if items is None else [str(items)]


def _known(frequency: str | None) -> str | None:
    """One of `FREQUENCIES`, from its name or its letter."""
    if frequency is None:
        return None
    name = _SYNONYMS.get(text := str(frequency).strip().lower(), text)
    if name not in FREQUENCIES:
        raise InputError(f"Unknown frequency {frequency!r}. Use one of {listing(FREQUENCIES)}.")
    return name
