import io
import sys
import threading
import types

import pytest

from jsvar.batch import progress


@pytest.fixture
def stream(monkeypatch):
    """Make stderr a terminal or a pipe, with an event for its first text."""

    class Stream(io.StringIO):
        written = threading.Event()

        def flush(self):
            self.written.set()

    def make(terminal):
        stderr = Stream()
        stderr.isatty = lambda: terminal
        monkeypatch.setattr(sys, "stderr", stderr)
        return stderr

    return make


@pytest.mark.parametrize(
    ("draws", "expected"),
    [
        (2, []),
        (20, [f"Draws: {k} of 20 draws in {k} s, about {20 - k} s left" for k in (3, 6, 12)]),
    ],
)
def test_a_log_gets_a_few_lines_and_none_for_a_short_run(draws, expected, stream, monkeypatch):
    stderr, clock = stream(False), iter(range(100))
    monkeypatch.setattr(progress, "time", types.SimpleNamespace(monotonic=lambda: next(clock)))
    with progress.progress_bar("Draws", draws, 0) as advance:
        for _ in range(draws):
            advance(1)
    last = ["Draws: 20 of 20 draws in 20 s"] if expected else []
    assert stderr.getvalue().splitlines() == expected + last


@pytest.mark.parametrize("terminal", [False, True])
def test_only_a_long_wait_is_named_and_only_the_outermost(terminal, stream, monkeypatch):
    stderr = stream(terminal)
    monkeypatch.setattr(progress, "PATIENCE", 600)
    with progress.waiting("Short"):
        pass
    monkeypatch.setattr(progress, "PATIENCE", 0)
    with progress.waiting("Off", False), progress.waiting("Fitting"), progress.waiting("Inner"):
        assert stderr.written.wait(60)
    text = stderr.getvalue()
    assert not any(label in text for label in ("Short", "Off", "Inner"))
    if terminal:
        assert text.startswith("\rFitting... ") and text.endswith("  \r")
    else:
        assert text == "Fitting...\n"
