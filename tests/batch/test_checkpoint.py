import functools
import json
import shutil
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from batch.studies import assert_same, uneven

from jsvar.batch import read_checkpoint, replicate
from jsvar.batch.tracing import trace
from jsvar.core.fingerprint import fingerprint
from jsvar.errors import InputError

# Written by the first release. Never write it again: later releases must read it as it is.
FORMAT_1 = Path(__file__).parent / "format1"


def archived(key):
    words = jax.random.key_data(key)
    return {"key": words, "nested": (words[0] % 2 == 0, (words % 256).astype(jnp.float32) / 4)}


def test_a_rerun_computes_and_compiles_nothing(tmp_path, computed, compilations):
    folder = tmp_path / "new" / "folder"
    first = replicate(uneven, 300, checkpoint=folder)
    computed.clear()
    compilations.clear()
    assert_same(replicate(lambda key: uneven(key), 300, checkpoint=str(folder)), first)
    assert computed == compilations == []


def test_another_count_and_chunk_resume(tmp_path, computed):
    expected = replicate(uneven, 31)
    replicate(uneven, 20, chunk=6, checkpoint=tmp_path)
    computed.clear()
    assert_same(replicate(uneven, 31, chunk=4, checkpoint=tmp_path), expected)
    assert_same(replicate(uneven, 8, checkpoint=tmp_path), {k: x[:8] for k, x in expected.items()})
    assert sorted(computed) == list(range(20, 31))


@pytest.mark.parametrize(
    "damage",
    [
        lambda own, other: b"",
        lambda own, other: own[:-1],
        lambda own, other: own[:50] + bytes([own[50] ^ 1]) + own[51:],
        lambda own, other: other,
    ],
    ids=["empty", "cut short", "one bit", "another chunk"],
)
def test_a_damaged_chunk_is_computed_again(damage, tmp_path, computed):
    expected = replicate(uneven, 15, chunk=5, checkpoint=tmp_path)
    first, second, _ = sorted(tmp_path.glob("*.chunk"))
    second.write_bytes(damage(second.read_bytes(), first.read_bytes()))
    assert read_checkpoint(tmp_path)[0].tolist() == [*range(5), *range(10, 15)]
    computed.clear()
    assert_same(replicate(uneven, 15, chunk=5, checkpoint=tmp_path), expected)
    assert sorted(computed) == list(range(5, 10))


def test_another_seed_or_study_is_refused(tmp_path):
    replicate(uneven, 3, checkpoint=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match="seed 0, not 1"):
        replicate(uneven, 3, seed=1, checkpoint=tmp_path)
    for fn in (archived, lambda key: uneven(jax.random.fold_in(key, 1))):
        with pytest.raises(InputError, match="another study"):
            replicate(fn, 3, checkpoint=tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def data(value):
    """Differs only in the middle, which a printed array leaves out."""
    return np.where(np.arange(5000) == 2500, value, 0).astype(np.float32)


def closure(value):
    constant = data(value)
    return lambda key: constant * jax.random.normal(key)


@pytest.mark.parametrize(
    "study",
    [
        closure,
        lambda v: jax.jit(closure(v)),
        lambda v: lambda key: jax.lax.cond(jax.random.bernoulli(key), closure(0), closure(v), key),
        lambda v: functools.partial(lambda x, key: x, data(v)),
        lambda v: functools.partial(lambda x, key: x, jax.random.key(v)),
        lambda v: lambda key: jax.random.normal(key) * (1 + v * 1e-6),
        lambda v: lambda key: jax.random.normal(key) ** (v + 1),
        lambda v: lambda key: jnp.subtract(*[*jax.random.normal(key, (2,))][:: 3 - 2 * v]),
    ],
    ids=["constant", "in jit", "in cond", "argument", "key", "literal", "parameter", "wiring"],
)
def test_the_fingerprint_sees(study):
    draws = (trace(study(v)) for v in (1, 1, 2))
    first, again, other = (fingerprint(draw.jaxpr, draw.arrays) for draw in draws)
    assert first == again != other


def test_the_refusal_after_an_upgrade_says_how_to_resume(tmp_path, monkeypatch, computed):
    expected = replicate(uneven, 5, checkpoint=tmp_path)
    study = json.loads((tmp_path / "study.json").read_text())["study"]
    version = jax.__version__
    monkeypatch.setattr(jax, "__version__", "99.0")
    monkeypatch.setattr("jsvar.batch.manifest.fingerprint", lambda *_: "changed")
    with pytest.raises(InputError, match=f"JAX {version}.*study='{study}'"):
        replicate(uneven, 5, checkpoint=tmp_path)
    computed.clear()
    assert_same(replicate(uneven, 5, checkpoint=tmp_path, study=study), expected)
    assert computed == []


def test_format_1_is_read_and_extended(tmp_path, computed):
    expected = replicate(archived, 7, seed=11)
    draws, arrays = read_checkpoint(FORMAT_1)
    assert draws.tolist() == [0, 1, 2, 3, 4]
    assert list(arrays) == ["key", "nested.0", "nested.1"]
    np.testing.assert_equal([*arrays.values()], [x[:5] for x in jax.tree.leaves(expected)])

    folder = shutil.copytree(FORMAT_1, tmp_path / "copy")
    computed.clear()
    np.testing.assert_equal(replicate(archived, 7, 11, checkpoint=folder, study="tiny"), expected)
    assert sorted(computed) == [5, 6]


@pytest.mark.parametrize(
    "manifest, message",
    [
        ('{"format": 2}', "format 2.*Upgrade"),
        ("{", "damaged"),
        ("[]", "damaged"),
        (None, "missing"),
    ],
)
def test_an_unreadable_checkpoint_is_refused(manifest, message, tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "copy")
    (folder / "study.json").unlink()
    if manifest is not None:
        (folder / "study.json").write_text(manifest)
    with pytest.raises(InputError, match=message):
        replicate(archived, 5, 11, checkpoint=folder, study="tiny")
    with pytest.raises(InputError, match=message):
        read_checkpoint(folder)


def test_a_file_is_no_checkpoint(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot keep a checkpoint"):
        replicate(archived, 5, checkpoint=tmp_path / "file")
