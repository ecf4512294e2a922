import functools
import io
import os
import signal
import sys
import threading
import tracemalloc

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from batch.studies import assert_same, uneven
from threadpoolctl import threadpool_info

from jsvar.batch import executable, replicate
from jsvar.batch.tracing import trace
from jsvar.errors import InputError


def key_data(key):
    return jax.random.key_data(key)


def shifted(data, key):
    return data + jax.random.normal(key, data.shape)


def test_draws_are_the_function_of_the_folded_key():
    one = jax.jit(uneven)
    draws = [one(jax.random.fold_in(jax.random.key(5), k)) for k in range(23)]
    assert_same(replicate(uneven, 23, seed=5), jax.tree.map(lambda *x: np.stack(x), *draws))


@pytest.mark.parametrize("count, chunk", [(1, None), (37, 1), (37, 5), (37, 100), (2100, 2000)])
def test_count_and_chunk_change_no_draw(count, chunk, computed):
    result = replicate(uneven, count, chunk=chunk)
    assert sorted(computed) == list(range(count))
    assert_same(result, {name: x[:count] for name, x in replicate(uneven, 2500).items()})


@pytest.mark.parametrize("chunk", [None, 8])
def test_wide_batches_agree_with_the_loop(chunk, monkeypatch, compilations):
    expected = replicate(uneven, 37)
    monkeypatch.setattr(executable, "runs_wide", lambda device: True)
    compilations.clear()
    assert_same(replicate(uneven, 37, chunk=chunk), expected)
    replicate(uneven, 5, seed=1, chunk=chunk)
    assert len(compilations) == 1


def test_a_wide_batch_shrinks_until_its_workspace_fits(monkeypatch):
    def hungry(key):
        return jnp.sort(jax.random.normal(key, (2000,), jnp.float32))[1000]

    expected = replicate(hungry, 40)
    monkeypatch.setattr(executable, "runs_wide", lambda device: True)
    monkeypatch.setattr(executable, "usable_memory", lambda device: 2**20)
    wide = executable.Executable(trace(hungry), 0, None)
    assert 8 <= wide.width <= 2**20 // 8000
    np.testing.assert_allclose(replicate(hungry, 40), expected, atol=1e-6)


@pytest.mark.parametrize("seed", [0, 2**31, 2**63 - 1])
def test_keys_do_not_depend_on_x64(seed):
    with jax.enable_x64(True):
        expected = [key_data(jax.random.fold_in(jax.random.key(seed), k)) for k in range(3)]
    for x64 in (False, True):
        with jax.enable_x64(x64):
            np.testing.assert_array_equal(replicate(key_data, 3, seed), expected)


def test_the_callers_precision_holds_in_the_workers():
    fn = functools.partial(lambda x, key: x - 1, np.array(1 + 1e-12))
    with jax.enable_x64(True):
        np.testing.assert_array_equal(replicate(fn, 50), (1 + 1e-12) - 1)
    with jax.enable_x64(False):
        assert replicate(fn, 50).dtype == np.float32


class Result(eqx.Module):
    value: jax.Array
    missing: None
    label: str
    size: int = eqx.field(static=True)


def test_the_structure_of_the_result_survives():
    result, rest = replicate(
        lambda key: (Result(jnp.ones(2, bool), None, "a", 3), [key, jnp.zeros((0, 2)), 1.5]), 4
    )
    assert (result.missing, result.label, result.size) == (None, "a", 3)
    assert type(result.value) is np.ndarray and result.value.shape == (4, 2)
    np.testing.assert_array_equal(rest[0], replicate(key_data, 4))
    assert rest[1].shape == (4, 0, 2) and rest[2] == 1.5
    assert replicate(lambda key: None, 4) is None


@pytest.mark.parametrize("partial", [functools.partial, eqx.Partial, jax.tree_util.Partial])
def test_one_compilation_serves_new_data(partial, compilations):
    def fn(data, key):
        return shifted(data, key)

    zeros, ones = np.zeros(3, np.float32), jax.device_put(np.ones(3, np.float32))
    first = replicate(partial(fn, zeros), 10)
    second = replicate(partial(fn, ones), 10)
    replicate(partial(fn, ones), 333, seed=2**40, chunk=7)
    assert len(compilations) == 1
    np.testing.assert_allclose(second, first + 1, atol=1e-6)


def test_static_leaves_are_told_apart():
    def fn(option, key):
        return jnp.asarray(sum(option) if isinstance(option, set) else option)

    kinds = [replicate(functools.partial(fn, x), 1).dtype.kind for x in (1, 1.0, True)]
    assert kinds == ["i", "f", "b"]
    unhashable = {1}
    assert replicate(functools.partial(fn, unhashable), 1) == 1
    unhashable.add(2)
    assert replicate(functools.partial(fn, unhashable), 1) == 3


@pytest.mark.parametrize(
    "name, value",
    [("count", x) for x in (0, -1, 2.5, True, "3", None, 2**32)]
    + [("seed", x) for x in (-1, 0.5, None, 2**63)]
    + [("chunk", x) for x in (0, 1.5)]
    + [("fn", 3), ("checkpoint", True), ("checkpoint", ""), ("study", 1)],
)
def test_bad_input_is_refused_before_tracing(name, value):
    with pytest.raises(InputError, match=name):
        replicate(**{"fn": lambda key: pytest.fail("traced"), "count": 3, name: value})


def test_it_refuses_to_run_under_jit():
    with pytest.raises(InputError, match="under jit"):
        jax.jit(lambda x: replicate(functools.partial(shifted, x), 3))(np.ones(2))


def test_a_million_draws_need_little_beyond_their_results():
    replicate(key_data, 1)
    tracemalloc.start()
    keys = replicate(key_data, 10**6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * keys.nbytes
    assert len(np.unique(keys.view(np.uint64))) == 10**6


def test_every_core_gets_a_thread_and_blas_gets_none(monkeypatch):
    replicate(uneven, 1)
    before, during = threadpool_info(), []
    barrier = threading.Barrier(3, timeout=60)

    def call(self, draws, results):
        barrier.wait()
        if draws.start == 0:
            during.extend(x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas")

    monkeypatch.setattr(executable, "usable_cores", lambda: 3)
    monkeypatch.setattr(executable.Executable, "__call__", call)
    replicate(uneven, 3)
    assert set(during) == {1}
    assert threadpool_info() == before


def interrupt():
    os.kill(os.getpid(), signal.SIGINT)


@pytest.mark.parametrize(
    "act, error", [(interrupt, KeyboardInterrupt), (lambda: 1 / 0, ZeroDivisionError)]
)
def test_ctrl_c_or_an_error_stops_every_thread_within_its_chunk(act, error, computed, monkeypatch):
    call = executable.Executable.__call__

    def failing(self, draws, results):
        if 100 in draws:
            act()
        call(self, draws, results)

    monkeypatch.setattr(executable.Executable, "__call__", failing)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(error):
            replicate(uneven, 10**7, chunk=10**6)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(computed) < 10**6
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("jsvar")]


@pytest.mark.parametrize(
    "terminal, progress, shown",
    [(True, "Bootstrap", True), (True, True, True), (True, False, False), (False, True, False)],
)
def test_the_bar_needs_a_terminal(terminal, progress, shown, monkeypatch):
    stderr = io.StringIO()
    stderr.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stderr)
    replicate(key_data, 12, progress=progress)
    assert ("/12" in stderr.getvalue()) == shown
    assert ("Bootstrap" in stderr.getvalue()) == (progress == "Bootstrap")


def test_jax_gets_large_batched_products_right():
    # jax 0.10.2 does not, beyond row 16,384.
    rng = np.random.default_rng(0)
    m, rows = rng.normal(size=(3, 3)), rng.normal(size=(40_000, 3))
    for x64, tolerance in [(True, 1e-10), (False, 1e-3)]:
        with jax.enable_x64(x64):
            actual = jax.jit(jax.vmap(lambda v: jnp.sum((m @ v) ** 2)))(rows)
        np.testing.assert_allclose(actual, ((rows @ m.T) ** 2).sum(axis=1), rtol=tolerance)
