import os
from pathlib import Path

import jax
import pytest


@pytest.fixture(scope="session")
def real_data():
    """A function from a file name to its path among the real data; it skips if that is absent."""
    folder = Path(os.environ.get("JSVAR_DATA", Path(__file__).parents[2] / "shared" / "data"))

    def path(name):
        if not (folder / name).exists():
            pytest.skip(f"{name} is not in {folder}; set JSVAR_DATA to the folder of real data")
        return folder / name

    return path


@pytest.fixture(autouse=True)
def quick_compilation(request):
    """Most tests compile for seconds and run for milliseconds, so LLVM need not optimise them."""
    optimised = request.node.get_closest_marker("optimised") is not None
    jax.config.update("jax_disable_most_optimizations", not optimised)


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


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
