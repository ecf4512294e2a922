"""Progress on stderr: a bar where a person watches, and an occasional line in a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

# Seconds before a wait is mentioned, and at most between a log's lines.
PATIENCE = 3.0
LONGEST_SILENCE = 600.0

# Held by the outermost wait, which alone may write.
_waiting = threading.Lock()


@contextmanager
def progress_bar(progress: bool | str, total: int, done: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that any thread may call with the number of draws it has finished."""
    if not progress:
        yield lambda draws: None
        return
    label = progress if isinstance(progress, str) else None
    lock = threading.Lock()
    with (_bar if _is_watched() else _lines)(label, total, done) as update:

        def advance(draws: int) -> None:
            with lock:
                update(draws)

        yield advance


@contextmanager
def waiting(label: str, progress: bool | str = True) -> Iterator[None]:
    """Name a wait of unknown length, once it has lasted a few seconds.

    In a terminal or notebook the line counts the seconds and is erased at the end. A log gets it
    once. A wait inside another shows nothing.
    """
    if not progress or not _waiting.acquire(blocking=False):
        yield
        return
    over, began, watched = threading.Event(), time.monotonic(), _is_watched()

    def show() -> None:
        if over.wait(PATIENCE):
            return
        if not watched:
            _write(f"{label}...\n")
            return
        while True:
            line = f"{label}... {time.monotonic() - began:.0f} s"
            _write(f"\r{line}")
            if over.wait(1):
                _write(f"\r{' ' * len(line)}\r")
                return

    thread = threading.Thread(target=show, name="jsvar-waiting", daemon=True)
    try:
        thread.start()
        yield
    finally:
        over.set()
        _waiting.release()
        if thread.is_alive():
            thread.join()


@contextmanager
def _bar(label: str | None, total: int, done: int) -> Iterator[Callable[[int], object]]:
    # The text bar also works in a notebook, where the widget would need ipywidgets.
    from tqdm import tqdm

    with tqdm(total=total, initial=done, desc=label, unit="draw", leave=False) as bar:
        yield bar.update


@contextmanager
def _lines(label: str | None, total: int, done: int) -> Iterator[Callable[[int], object]]:
    """Each line doubles the time so far, so that a day's run does not flood its log."""
    began, first, due = time.monotonic(), done, PATIENCE

    def update(draws: int) -> None:
        nonlocal done, due
        done += draws
        spent = time.monotonic() - began
        # Once there is a line, the last one says that the run has ended.
        if done > first and (spent >= due if done < total else due > PATIENCE):
            due = max(spent, PATIENCE) + min(max(spent, PATIENCE), LONGEST_SILENCE)
            left = spent * (total - done) / (done - first)
            rest = f", about {_duration(left)} left" if done < total else ""
            start = f"{label}: " if label else ""
            _write(f"{start}{done:,} of {total:,} draws in {_duration(spent)}{rest}\n")

    yield update


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _write(text: str) -> None:
    # A closed pipe must not end the computation.
    with suppress(OSError, ValueError, AttributeError):
        sys.stderr.write(text)
        sys.stderr.flush()


def _is_watched() -> bool:
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())
