"""What the user sees on the two streams, and what Ctrl-C does."""

import contextlib
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any, TextIO

from jsvar.errors import InputError, JsvarWarning

_NO_GLYPH = "The font lacks some characters of the names, and figures show boxes in their place."


def show(text: str) -> None:
    """Write a result to stdout."""
    try:
        _write(sys.stdout, text)
    except OSError as error:
        raise InputError(f"cannot write to standard output: {error.strerror or error}") from None


def tell(message: str) -> None:
    """Write a line to stderr, if anyone is listening."""
    with contextlib.suppress(OSError):
        _write(sys.stderr, message + "\n")


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:
        return
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
    except OSError:
        # Otherwise Python flushes the stream again as it exits, and prints that error itself.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        raise


@contextlib.contextmanager
def relayed_warnings(quiet: bool = False) -> Iterator[tuple[list[JsvarWarning], list[str]]]:
    """Print each of jsvar's warnings once, as a plain line. Yields those, and everyone else's.

    With `quiet` they are only collected.
    """
    seen: list[JsvarWarning] = []
    others: list[str] = []

    def relay(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        text = _NO_GLYPH if "missing from font" in str(message) else str(message)
        if not issubclass(category, JsvarWarning) and text is not _NO_GLYPH:
            others.append(text)
        elif text not in map(str, seen):
            seen.append(JsvarWarning(text) if text is _NO_GLYPH else message)
            if not quiet:
                tell(f"jsvar: warning: {text}")

    with warnings.catch_warnings():
        warnings.simplefilter("always")
        warnings.showwarning = relay
        yield seen, others


def interruptible() -> contextlib.AbstractContextManager[None]:
    """Leave at once on Ctrl-C.

    An exception would not do: one raised during an import or a garbage collection is printed
    and then ignored. There is nothing to tidy up, as results stay in memory until the end.
    """

    def leave(*_: Any) -> None:
        with contextlib.suppress(OSError):
            os.write(2, b"\njsvar: interrupted\n")
        os._exit(130)

    return _handling([signal.SIGINT], leave)


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off a request to stop until the block has ended."""
    caught: list[int] = []
    with _handling([signal.SIGINT, signal.SIGTERM], lambda number, _: caught.append(number)):
        yield
    for number in caught:
        signal.raise_signal(number)


@contextlib.contextmanager
def _handling(numbers: list[signal.Signals], handler: Callable[..., None]) -> Iterator[None]:
    allowed = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number in numbers if allowed}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)
