"""No stale trace, no needless compilation, and no draw that depends on JAX's settings."""

import functools

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jsvar import InputError, replicate
from jsvar.batch.tracing import trace
from jsvar.densities import Gaussian
from jsvar.simulation import Design, Volatility

SETTING = {"value": 1.0}


def reads_a_global(key):
    return jnp.ones(()) * SETTING["value"]


def body(carry, _):
    return carry * SETTING["value"], None


class Holder:
    value = property(lambda self: SETTING["value"])

    def __call__(self, key):
        return jnp.ones(()) * self.value


class Level(Volatility):
    def __call__(self, key, draws, nobs):
        return jnp.full_like(draws, SETTING["value"])


class Wrapper(eqx.Module):
    inner: object = eqx.field(static=True)

    def __call__(self, key):
        return self.inner(key)


READERS = {
    "function": reads_a_global,
    "attribute": Holder(),
    "partial": functools.partial(Holder.__call__, Holder()),
    "static field": Wrapper(reads_a_global),
    "jitted": jax.jit(reads_a_global),
    "body of a loop": lambda key: jax.lax.scan(body, jnp.ones(()), length=1)[0],
    "inside a design": Design(2, np.eye(2), Gaussian(), volatility=Level(), burn_in=0),
}


@pytest.mark.parametrize("name", READERS)
def test_a_changed_value_is_noticed_and_an_unchanged_one_compiles_nothing(
    name, monkeypatch, tmp_path, compilations
):
    def values(**options):
        result = replicate(READERS[name], 2, **options)
        return getattr(result, "variances", result)

    np.testing.assert_array_equal(values(checkpoint=tmp_path), 1)
    monkeypatch.setitem(SETTING, "value", 3.0)
    np.testing.assert_array_equal(values(), 3)
    with pytest.raises(InputError, match="another study"):
        values(checkpoint=tmp_path)
    compilations.clear()
    monkeypatch.setitem(SETTING, "value", 1.0)
    np.testing.assert_array_equal(values(), 1)
    assert compilations == []


def test_an_array_changed_in_place_is_noticed():
    data = np.zeros(3, np.float32)
    add = lambda key: data + 0 * jax.random.normal(key)
    trace(add)
    data[1] = 5
    np.testing.assert_array_equal(replicate(add, 1), [[0, 5, 0]])
    data = np.zeros(3, np.float32)
    np.testing.assert_array_equal(replicate(add, 1), [[0, 0, 0]])


def test_callbacks_of_one_name_are_told_apart():
    def constant(value):
        shape = jax.ShapeDtypeStruct((), np.float32)
        return lambda key: jax.pure_callback(lambda: np.float32(value), shape)

    assert [replicate(constant(value), 1)[0] for value in (1, 2)] == [1, 2]


def test_the_librarys_own_pytrees_are_traced_once(monkeypatch):
    calls, call = [], Design.__call__
    monkeypatch.setattr(Design, "__call__", lambda *args: calls.append(1) or call(*args))
    first, second = (trace(Design(7, scale * np.eye(2))) for scale in (1, 2))
    assert len(calls) == 1 and first.jaxpr is second.jaxpr


@pytest.mark.parametrize("transform", [jax.jit, jax.grad, jax.vmap])
def test_a_closed_over_tracer_is_refused(transform):
    total = lambda x: replicate(lambda key: x * jax.random.normal(key), 2).sum()
    with pytest.raises(InputError, match="under jit"):
        transform(total)(jnp.ones(2))


def normals(key):
    return jax.random.normal(jax.random.split(key)[1], (3,))


def test_draws_do_not_depend_on_the_choice_of_stream():
    expected = [normals(jax.random.fold_in(jax.random.key(0), k)) for k in range(4)]
    with jax.threefry_partitionable(False):
        assert not np.allclose(normals(jax.random.fold_in(jax.random.key(0), 0)), expected[0])
        np.testing.assert_allclose(replicate(normals, 4), expected, rtol=1e-5)


def test_it_runs_under_a_mesh():
    expected = replicate(normals, 4) + np.arange(3)
    shifted = lambda data, key: data + normals(key)
    with jax.set_mesh(jax.make_mesh((1,), ("rows",))):
        data = jax.device_put(np.arange(3.0), jax.P("rows"))
        for fn in (functools.partial(shifted, data), lambda key: shifted(data, key)):
            np.testing.assert_allclose(replicate(fn, 4), expected, rtol=1e-5)
        assert jax.sharding.get_mesh().axis_names == ("rows",)
