import os
import subprocess
import sys

import pytest

from jsvar import InputError, JsvarWarning, cache

SCRIPT = """
import sys, jax
jax.jit(lambda x: x + 1)(1.0)
hits = []
jax.monitoring.register_event_listener(lambda event, **_: hits.append("cache_hits" in event))
from jsvar.cache import use_cache
use_cache(sys.argv[1])
print(jax.jit(lambda x: jax.numpy.cos(x) * 3)(0.0), sum(hits))
"""


@pytest.fixture(autouse=True)
def plain_environment(monkeypatch):
    for name in ("JSVAR_NO_CACHE", "JAX_COMPILATION_CACHE_DIR", "TF_CPP_MIN_LOG_LEVEL"):
        monkeypatch.delenv(name, raising=False)


def test_a_second_process_reads_what_the_first_compiled_though_jax_was_in_use(tmp_path):
    command = [sys.executable, "-c", SCRIPT, tmp_path / "new"]
    runs = [subprocess.run(command, capture_output=True, text=True) for _ in range(2)]
    assert [run.stdout for run in runs] == ["3.0 0\n", "3.0 1\n"], runs


def test_a_folder_that_cannot_be_trusted_is_not_used(tmp_path, monkeypatch):
    (tmp_path / "jsvar").mkdir()
    (tmp_path / "jsvar" / "file").touch()
    (tmp_path / "jsvar").chmod(0o777)
    for folder, cause in [("jsvar", "others can write"), ("jsvar/file", "cannot keep")]:
        with pytest.raises(InputError, match=cause):
            cache.use_cache(tmp_path / folder)
    with pytest.raises(InputError, match="path of a folder"):
        cache.use_cache(True)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with pytest.warns(JsvarWarning, match="others can write"):
        assert cache.use_cache() is None


def test_a_users_folder_keeps_its_permissions(tmp_path):
    tmp_path.chmod(0o755)
    assert cache.private_folder(tmp_path).stat().st_mode & 0o777 == 0o700
    assert tmp_path.stat().st_mode & 0o777 == 0o755


def test_it_can_be_turned_off(tmp_path, monkeypatch):
    monkeypatch.setenv("JSVAR_NO_CACHE", "1")
    assert cache.use_cache(tmp_path) is None and not list(tmp_path.iterdir())


def test_pruning_keeps_the_newest_entries_and_other_files(tmp_path):
    for age, name in enumerate(["new-cache", "old-cache", "notes"]):
        (tmp_path / name).write_bytes(bytes(10))
        os.utime(tmp_path / name, (100 - age, 100 - age))
    cache.prune(tmp_path, 15)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["new-cache", "notes"]
