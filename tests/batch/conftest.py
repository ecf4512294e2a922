import jax
import pytest

from jsvar.batch.kernel import Kernel


@pytest.fixture
def compilations():
    """A list that gains an item whenever XLA compiles."""
    events = []

    def listen(event, duration, **_):
        if event.endswith("backend_compile_duration"):
            events.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield events
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.fixture
def computed(monkeypatch):
    """A list of the draws that are computed rather than read."""
    draws, call = [], Kernel.__call__

    def logged(self, span, results):
        draws.extend(span)
        call(self, span, results)

    monkeypatch.setattr(Kernel, "__call__", logged)
    return draws
