import gc
import os
import warnings
from pathlib import Path

import jax
import pytest

from jsvar.analysis.state.compute import quick_compilation
from jsvar.batch import mappings, tracing

try:
    from jax._src import compiler

    usual_options = compiler.get_compile_options
except (ImportError, AttributeError):
    usual_options = None
    warnings.warn(
        f"JAX {jax.__version__} has moved get_compile_options, so the tests compile more slowly",
        stacklevel=1,
    )


@pytest.fixture(scope="session")
def real_data():
    """A function from a file name to its path among the real data; it skips if that is absent."""
    folder = Path(os.environ.get("JSVAR_DATA", Path(__file__).parents[2] / "shared" / "data"))

    def path(name):
        if not (folder / name).exists():
            pytest.skip(f"{name} is not in {folder}; set JSVAR_DATA to the folder of real data")
        return folder / name

    return path


@pytest.fixture(scope="session", autouse=True)
def shared_compilations(tmp_path_factory):
    """What one worker has compiled in this run, the other reads. `JSVAR_TEST_CACHE` keeps it."""
    own = tmp_path_factory.getbasetemp()
    folder = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    folder = os.environ.get("JSVAR_TEST_CACHE", folder / "compiled")
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.3)
    # Tracing spends a tenth of its time on source locations and on collecting garbage.
    jax.config.update("jax_traceback_in_locations_limit", 0)
    gc.set_threshold(100_000)


@pytest.fixture(autouse=True)
def unoptimised(request, monkeypatch):
    """Most tests compile for seconds and run for milliseconds, so XLA need not optimise them."""
    optimised = request.node.get_closest_marker("optimised") is not None
    jax.config.update("jax_disable_most_optimizations", not optimised)
    if optimised or usual_options is None:
        return
    # JAX has no setting for these options, and XLA_FLAGS would hold for every test.
    quick = quick_compilation() or {}

    def options(*arguments, env_options_overrides=None, **others):
        overrides = quick | dict(env_options_overrides or {})
        return usual_options(*arguments, env_options_overrides=overrides, **others)

    monkeypatch.setattr(compiler, "get_compile_options", options)


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture
def compilations(monkeypatch):
    """A list that gains an item whenever XLA compiles."""
    events = []
    # What earlier tests compiled could otherwise make the guard drop this test's code midway.
    mappings.make_room()
    monkeypatch.setattr(mappings, "INTERVAL", float("inf"))
    tracing._programs.clear()  # An earlier test may have compiled the same function.

    def listen(event, duration, **_):
        if event.endswith("backend_compile_duration"):
            events.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield events
    jax.monitoring.unregister_event_duration_listener(listen)
