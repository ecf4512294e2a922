"""What needs a process of its own: several devices, several hosts, a kill, a possible hang."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from batch.studies import THREADS, assert_same, uneven

from jsvar.batch import read_checkpoint, replicate

HERE = Path(__file__).parent
COUNT = 103


@pytest.fixture(scope="module")
def expected():
    return replicate(uneven, COUNT)


def environment():
    variables = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
    variables.pop("PYTHONHASHSEED", None)  # Fingerprints must not depend on it.
    return variables | {"PYTHONPATH": str(HERE.parents[1]), "JAX_PLATFORMS": "cpu"}


@pytest.fixture
def run(tmp_path):
    """Run `studies.py` once for each set of options, all at once, and return how each ended."""

    def run(*options):
        processes = [
            subprocess.Popen(
                [sys.executable, HERE / "studies.py", json.dumps({"count": COUNT} | option)],
                cwd=tmp_path,
                env=environment(),
                stderr=subprocess.PIPE,
                text=True,
            )
            for option in options
        ]
        try:
            errors = [process.communicate(timeout=120)[1] for process in processes]
        finally:
            for process in processes:
                process.kill()
        return [process.returncode for process in processes], errors

    return run


def two_hosts(first, second, heartbeat=100, **common):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        host = {"port": probe.getsockname()[1], "heartbeat_timeout_seconds": heartbeat}
    return [common | x | {"host": host | {"process_id": i}} for i, x in enumerate([first, second])]


def started(folder, *names):
    """The draws that the named processes began."""
    return sorted(int(k) for name in names for k in (folder / f"{name}.log").read_text().split())


def test_four_devices_agree_with_one(run, tmp_path, expected):
    codes, errors = run({"out": "a", "devices": 4})
    assert codes == [0], errors
    assert_same(np.load(tmp_path / "a.npz"), expected)


def test_unlike_hosts_share_the_missing_draws_and_each_returns_all(run, tmp_path, expected):
    # Only the second host finds the first 40 draws, and it runs wide batches on four devices.
    replicate(uneven, 40, checkpoint=tmp_path / "second")
    first = {"out": "a", "checkpoint": "first", "chunk": 7}
    second = {"out": "b", "checkpoint": "second", "chunk": 10, "devices": 4, "wide": True}
    codes, errors = run(*two_hosts(first, second))
    assert codes == [0, 0], errors
    assert_same(np.load(tmp_path / "a.npz"), expected)
    assert_same(np.load(tmp_path / "b.npz"), expected)
    assert started(tmp_path, "a") == [*range(40, 72)]
    assert started(tmp_path, "b") == [*range(72, COUNT)]


@pytest.mark.parametrize(
    "second, message", [({"seed": 1}, "hosts disagree"), ({"checkpoint": "file"}, "Cannot keep")]
)
def test_a_refusal_reaches_both_hosts(second, message, run, tmp_path):
    (tmp_path / "file").touch()
    codes, errors = run(*two_hosts({"out": "a"}, {"out": "b"} | second))
    assert codes == [1, 1], errors
    assert all("InputError" in error and message in error for error in errors)


def test_a_killed_run_repeats_only_the_chunks_in_flight(run, tmp_path, expected, computed):
    codes, errors = run({"out": "a", "chunk": 2, "checkpoint": "saved", "kill_after": 50})
    assert codes == [-signal.SIGKILL], errors
    saved = read_checkpoint(tmp_path / "saved")[0].tolist()
    assert_same(replicate(uneven, COUNT, checkpoint=tmp_path / "saved"), expected)
    assert sorted(saved + computed) == [*range(COUNT)]
    assert 0 < len(set(started(tmp_path, "a")) & set(computed)) <= 2 * THREADS


def test_a_run_resumes_after_one_of_two_hosts_dies(run, tmp_path, expected):
    common = {"chunk": 2, "checkpoint": "saved"}
    codes, errors = run(*two_hosts({"out": "a"}, {"out": "b", "kill_after": 26}, 4, **common))
    assert codes[0] != 0 and codes[1] == -signal.SIGKILL, errors
    saved = read_checkpoint(tmp_path / "saved")[0].tolist()
    assert saved[:52] == [*range(52)]

    codes, errors = run(*two_hosts({"out": "c"}, {"out": "d"}, **common))
    assert codes == [0, 0], errors
    assert_same(np.load(tmp_path / "c.npz"), expected)
    assert_same(np.load(tmp_path / "d.npz"), expected)
    resumed = started(tmp_path, "c", "d")
    assert sorted(saved + resumed) == [*range(COUNT)]
    assert 0 < len(set(started(tmp_path, "a", "b")) & set(resumed)) <= 2 * THREADS


LISTENERS = """
import pathlib, jsvar
jsvar.replicate(jax.random.normal, 4)
ours = {path.resolve().name for path in pathlib.Path("/proc/self/fd").iterdir()}
for table in pathlib.Path("/proc/self/net").glob("tcp*"):
    for row in map(str.split, table.read_text().splitlines()[1:]):
        if row[3] == "0A" and f"socket:[{row[9]}]" in ours:
            print("listens on", row[1].partition(":")[0])
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_manuals_loopback_recipe_listens_only_on_loopback():
    blocks = re.findall(
        r"```py\n(.*?)```", (HERE.parents[1] / "docs/clusters.md").read_text(), re.S
    )
    (recipe,) = (block for block in blocks if "127.0.0.1:7777" in block)
    assert "jax_cpu_collectives_implementation" in recipe
    recipe = recipe.replace("7777", str(two_hosts({}, {})[0]["host"]["port"]))
    script = f"import sys, jax\nprocess_id = int(sys.argv[1])\n{recipe}{LISTENERS}"
    options = {"env": environment(), "stdout": subprocess.PIPE, "text": True}
    hosts = [subprocess.Popen([sys.executable, "-c", script, i], **options) for i in "01"]
    try:
        printed = "".join(host.communicate(timeout=120)[0] for host in hosts)
    finally:
        for host in hosts:
            host.kill()
    # The coordinator alone, on 127.0.0.1 as IPv4 or IPv6 writes it.
    addresses = re.findall(r"listens on (\w+)", printed)
    assert addresses in (["0100007F"], ["0000000000000000FFFF00000100007F"])


def test_stacked_lapack_calls_neither_hang_nor_change(run, tmp_path):
    codes, errors = run({"out": "a", "study": "stacked_lapack", "count": 30})
    assert codes == [0], errors
    result = np.load(tmp_path / "a.npz")
    a = result["a"].astype(float)
    np.testing.assert_allclose(result["values"], np.linalg.eigvalsh(a), atol=1e-4)
    np.testing.assert_allclose(result["l"], np.linalg.cholesky(a), atol=1e-4)
    np.testing.assert_allclose(result["x"], a, atol=1e-4)
