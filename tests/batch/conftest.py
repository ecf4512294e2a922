import pytest

from jsvar.batch.kernel import Kernel


@pytest.fixture
def computed(monkeypatch):
    """A list of the draws that are computed rather than read."""
    draws, call = [], Kernel.__call__

    def logged(self, span, results):
        draws.extend(span)
        call(self, span, results)

    monkeypatch.setattr(Kernel, "__call__", logged)
    return draws
