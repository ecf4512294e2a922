import os
import subprocess
import sys
from dataclasses import replace

import jax
import numpy as np
import pytest

import jsvar
from jsvar import cache
from jsvar.analysis.state import compute
from jsvar.batch import store, tracing
from jsvar.core.responses import impulse_responses
from jsvar.core.weights import weighted_mean

SERIES = np.random.default_rng(0).standard_t(5, (60, 2))
SCRIPT = """
import sys, warnings, jsvar, numpy
warnings.simplefilter("ignore")
if sys.argv[1]:
    jsvar.use_cache(sys.argv[1])
if sys.argv[2] == "nothing may be traced":
    from jsvar.inference.bootstrap.draws import Resampler
    jsvar.PML.solve = Resampler.__call__ = None
fit = jsvar.fit(jsvar.datasets.us_macro(), 2, "pml")
found = fit.impact, fit.impact_se, fit.bootstrap(20, progress=False).irf().draws
print(*(f"{x:.12e}" for part in found for x in numpy.ravel(part)))
"""


@pytest.fixture
def traces(tmp_path, monkeypatch):
    """Opens the store. Gives a function that lists its files and forgets what is in memory."""
    monkeypatch.setattr(cache, "own_folder", tmp_path)
    monkeypatch.setattr(store, "is_open", lambda: True)

    def listed():
        store._stored.cache_clear()
        return sorted(tmp_path.glob("trace-*"))

    yield listed
    listed()


def refuse(*_):
    raise AssertionError("traced again")


def test_a_kept_trace_serves_other_values_but_no_other_shape_or_option(traces, monkeypatch):
    compute.run(weighted_mean, SERIES, None)
    assert len(traces()) == 1
    with monkeypatch.context() as patch:
        patch.setattr(jax.export, "export", refuse)
        found = compute.run(weighted_mean, 2 * SERIES, None)
    np.testing.assert_allclose(found, 2 * SERIES.mean(axis=0))
    compute.run(weighted_mean, SERIES[:50], None)
    assert compute.run(weighted_mean, SERIES.astype("float32"), None).dtype == "float32"
    for horizon in (2, 3):
        paths = compute.run(impulse_responses, np.eye(2)[None] / 2, np.eye(2), horizon)
        np.testing.assert_allclose(paths[:, 0, 0], 0.5 ** np.arange(horizon + 1))
    assert len(traces()) == 5


def test_options_that_are_not_arrays_are_part_of_the_name():
    methods = [jsvar.HCKML(), jsvar.KML(), jsvar.KML(kernel="logistic"), jsvar.KML(starts=3)]
    methods += [jsvar.ML(), jsvar.ML(stage="three-step"), jsvar.TSVD(), jsvar.TSVD(rank=1)]
    assert len({store._digest(method) for method in methods}) == len(methods)
    assert store._digest(replace(methods[2])) == store._digest(methods[2])


def test_changed_source_and_damaged_files_are_traced_again(traces, monkeypatch):
    right = compute.run(weighted_mean, SERIES, None)
    (path,) = traces()
    whole = path.read_bytes()
    for damaged in (whole[:-9], b"", whole[:99] + b"x" + whole[100:]):
        path.write_bytes(damaged)
        np.testing.assert_array_equal(compute.run(weighted_mean, SERIES, None), right)
        assert traces() == [path] and store._read(path) is not None
    monkeypatch.setattr(store, "_INSTALLATION", "a later version")
    compute.run(weighted_mean, SERIES, None)
    assert len(traces()) == 2


def test_a_users_code_is_never_kept(traces):
    assert compute.run(lambda x: x.sum(), SERIES) == pytest.approx(SERIES.sum())
    tracing.trace(lambda key: jax.random.normal(key), opaque=True)
    assert not traces()


@pytest.mark.slow
def test_a_later_process_traces_nothing_and_gives_the_numbers_of_one_without_a_cache(tmp_path):
    ours = ("JSVAR_NO_CACHE", "JAX_COMPILATION_CACHE_DIR")
    settings = {name: value for name, value in os.environ.items() if name not in ours}
    outputs = []
    for arguments in (("", ""), (tmp_path, ""), (tmp_path, "nothing may be traced")):
        command = [sys.executable, "-c", SCRIPT, *arguments]
        done = subprocess.run(command, capture_output=True, text=True, env=settings)
        assert done.returncode == 0, done.stderr
        outputs.append(np.array(done.stdout.split(), float))
    np.testing.assert_array_equal(outputs[1], outputs[2])
    np.testing.assert_allclose(outputs[1], outputs[0], rtol=1e-9, atol=1e-12)
