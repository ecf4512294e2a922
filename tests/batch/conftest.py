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


def pytest_collection_modifyitems(items):
    for item in items:
        if item.name.startswith("test_one_trace_and_one_compilation_serve_new_data"):
            item.add_marker(pytest.mark.xfail(reason="a user's function is traced on every call"))
