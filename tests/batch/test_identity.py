"""Checkpoints of studies that describe themselves, of the first release, and on a full disk."""

import errno
import functools
import json
import os
import shutil

import jax
import numpy as np
import pytest
from batch.test_checkpoint import FORMAT_1, archived

from jsvar import PML, InputError, Newton, replicate
from jsvar.batch import hosts, read_checkpoint
from jsvar.batch.checkpoint import Checkpoint
from jsvar.batch.identity import Identity
from jsvar.densities import SkewedT, StudentT

DATA = np.random.default_rng(0).normal(size=(500, 2)) * [1e12, 1e-3]


def shifted(shift, key):
    return shift + jax.random.normal(key)


def run(folder, count=6, fn=None, study=None, version=1, rotation=0.6, **given):
    given = {"data": DATA, "estimator": PML(StudentT(4))} | given
    identity = Identity("bootstrap", version, given, {"estimate": np.array([rotation, 1e-17])})
    fn = fn or functools.partial(shifted, np.float32(0))
    return replicate(fn, count, checkpoint=folder, study=study, identity=identity)


def changed(row, column, factor):
    data = DATA.copy()
    data[row, column] *= factor
    return data


def test_rounding_and_another_trace_resume(tmp_path, computed, monkeypatch):
    first = run(tmp_path, 4)
    computed.clear()
    monkeypatch.setattr(jax, "__version__", "99.0")
    noise = 1 + 1e-14 * np.random.default_rng(1).normal(size=DATA.shape)
    rewritten = lambda key: jax.random.normal(key) * 2 / 2
    resumed = run(tmp_path, 6, rewritten, data=DATA * noise, rotation=0.6 + 1e-7)
    np.testing.assert_array_equal(resumed[:4], first)
    assert sorted(computed) == [4, 5]


@pytest.mark.parametrize("study", [None, "bootstrap"])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"data": changed(250, 1, 1.001)}, "its data"),
        ({"data": changed(250, 0, np.nan)}, "its data"),
        ({"data": DATA[::-1]}, "its data"),
        ({"data": DATA[:, ::-1]}, "its data"),
        ({"data": DATA[1:]}, "its data"),
        ({"estimator": PML(StudentT(4.001))}, "its estimator"),
        ({"estimator": PML(SkewedT(4))}, "its estimator"),
        ({"estimator": PML(StudentT(4), starts=3)}, "its estimator"),
        ({"estimator": PML(StudentT(4), solver=Newton(1e-3))}, "its estimator"),
        ({"rotation": -0.6}, "its estimate"),
        ({"weights": np.ones(500)}, "its weights"),
        ({"version": 2}, "another algorithm"),
    ],
)
def test_any_change_is_refused_by_name_even_under_a_studys_name(change, cause, study, tmp_path):
    expected = run(tmp_path)
    with pytest.raises(InputError, match=f"{cause}.*read_checkpoint"):
        run(tmp_path, 8, study=study, **change)
    np.testing.assert_array_equal(read_checkpoint(tmp_path)[1][""], expected)


def test_a_users_code_is_known_by_its_trace_unless_the_study_is_named(tmp_path):
    def design(key):
        return shift + jax.random.normal(key)

    shift = 1.0
    first = run(tmp_path, fn=design, design=design)
    np.testing.assert_array_equal(run(tmp_path, fn=design, design=design), first)
    shift = 2.0
    with pytest.raises(InputError, match="your own code.*study='bootstrap'"):
        run(tmp_path, fn=design, design=design)
    with pytest.raises(InputError, match="named 'bootstrap'"):
        run(tmp_path, fn=design, design=design, study="other")
    np.testing.assert_array_equal(run(tmp_path, 6, design, "bootstrap", design=design), first)


def test_the_first_releases_draws_are_added_to_only_if_they_reproduce(tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "copy")
    resume = functools.partial(
        replicate, seed=11, checkpoint=folder, identity=Identity("bootstrap", 1, {})
    )
    with pytest.raises(InputError, match="0.1.0.*study='bootstrap'.*read_checkpoint"):
        resume(archived, 7)
    other = lambda key: archived(jax.random.fold_in(key, 1))
    with pytest.raises(InputError, match="must not be mixed.*read_checkpoint"):
        resume(other, 7, study="bootstrap")
    expected = replicate(archived, 7, 11)
    np.testing.assert_array_equal(resume(other, 5, study="bootstrap")["key"], expected["key"][:5])
    np.testing.assert_equal(resume(archived, 7, study="bootstrap"), expected)


def test_the_first_releases_draws_from_the_other_stream_are_not_added_to(tmp_path):
    normals = lambda key: jax.random.normal(key, (3,))
    replicate(normals, 4, chunk=4, checkpoint=tmp_path, study="named")
    with jax.threefry_partitionable(False):
        old = np.stack([normals(jax.random.fold_in(jax.random.key(0), k)) for k in range(4)])
    Checkpoint(tmp_path).save(range(4), [old])
    manifest = json.loads((tmp_path / "study.json").read_text())
    released = {key: manifest[key] for key in json.loads((FORMAT_1 / "study.json").read_text())}
    (tmp_path / "study.json").write_text(json.dumps(released))
    with pytest.raises(InputError, match="jax_threefry_partitionable"):
        replicate(normals, 6, checkpoint=tmp_path, study="named")


def test_a_full_disk_loses_no_finished_chunk(tmp_path, monkeypatch, computed):
    expected, sync, room = replicate(archived, 40), os.fsync, iter(range(4))

    def filling(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        sync(descriptor)

    computed.clear()
    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space.*resume"):
        patch.setattr(os, "fsync", filling)
        replicate(archived, 40, chunk=1, checkpoint=tmp_path)
    assert len(read_checkpoint(tmp_path)[0]) == 3 < len(computed)
    assert not list(tmp_path.glob(".*"))
    np.testing.assert_equal(replicate(archived, 40, checkpoint=tmp_path), expected)
    assert sorted(computed) == list(range(40))


def test_a_missing_coordinator_is_explained():
    with pytest.raises(RuntimeError, match="Run on one host"):
        hosts._all_gather(b"")
