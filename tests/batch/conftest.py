import pytest

from jsvar.batch.executable import Executable


@pytest.fixture
def computed(monkeypatch):
    """A list of the draws that are computed rather than read."""
    draws, call = [], Executable.__call__

    def logged(self, span, results):
        draws.extend(span)
        call(self, span, results)

    monkeypatch.setattr(Executable, "__call__", logged)
    return draws
