"""Telling the user what was done to the data, and which option would change it."""

import shlex
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

from jsvar.errors import DataWarning, InputError

_COMMAND_LINE = ContextVar("command_line", default=False)
_SUBJECT = ContextVar("subject", default="")
_NEGATIONS = {"dates": "--no-dates", "dayfirst": "--monthfirst"}


def notify(message: str) -> None:
    """Give a `DataWarning` that points at the user's line, however deep the call."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "jsvar":
        level, frame = level + 1, frame.f_back
    warnings.warn(_SUBJECT.get() + message, DataWarning, stacklevel=level)


def listing(names: Iterable[object], most: int = 8) -> str:
    """Quoted names for a message, cut short where a file has hundreds."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def option(name: str, value: str | bool | None = None) -> str:
    """An option as the user would type it: `decimal=','` in Python, `--decimal ,` in a shell."""
    if not _COMMAND_LINE.get():
        return f"{name}=" if value is None else f"{name}={value!r}"
    flag = "--" + name.replace("_", "-")
    if value is False:
        return _NEGATIONS[name]
    return f"{flag} {value}" if isinstance(value, str) else flag


def listed_option(name: str, items: list[object]) -> str:
    """Likewise for a list, in which a pair is a span."""
    if not _COMMAND_LINE.get():
        return f"{name}={items!r}"
    words = ("..".join(map(str, item)) if isinstance(item, tuple) else str(item) for item in items)
    return option(name, shlex.quote(",".join(words)))


def spelt(python: str, shell: str) -> str:
    """Whichever of two wordings suits the interface in use."""
    return shell if _COMMAND_LINE.get() else python


@contextmanager
def on_command_line() -> Iterator[None]:
    """Spell options as flags."""
    token = _COMMAND_LINE.set(True)
    try:
        yield
    finally:
        _COMMAND_LINE.reset(token)


@contextmanager
def about(file: str, several: bool = False) -> Iterator[None]:
    """Name the file in errors, and in notices too if it is one of several."""
    token = _SUBJECT.set(f"{file}: " if several else "")
    try:
        yield
    except InputError as error:
        raise InputError(f"{file}: {error}") from error.__cause__
    finally:
        _SUBJECT.reset(token)
