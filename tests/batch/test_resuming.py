"""A bootstrap and a study begun on one processor, or with one JAX, resume with another."""

import json
import os
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

TESTS = Path(__file__).parents[1]
SCRIPT = """
import json, sys
import jax, jsvar
from samples import IMPACT, SLOPES, simulate
from jsvar.batch import read_checkpoint

folder, count = sys.argv[1], int(sys.argv[2])
fit = jsvar.fit(simulate(0), 1, "pml")
draws = fit.bootstrap(count, checkpoint=f"{folder}/draws").impact
design = jsvar.simulation.Design(399, IMPACT, slopes=SLOPES)
study = jsvar.monte_carlo(design, "pml", count, covariance=None, checkpoint=f"{folder}/study")
rows = [draws.reshape(count, -1).tolist(), study.to_frame()[["angle"]].to_numpy().tolist()]
print(json.dumps([jax.__version__, *rows]))
"""

pytestmark = pytest.mark.slow


def run(folder, count, python=sys.executable, **variables):
    variables = os.environ | variables | {"PYTHONPATH": f"{TESTS.parent}{os.pathsep}{TESTS}"}
    command = [python, "-c", SCRIPT, folder, str(count)]
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    return run(tmp_path_factory.mktemp("whole"), 40)


def check(begun, resumed, whole):
    for first, later, expected in zip(begun[1:], resumed[1:], whole[1:], strict=True):
        # The other setting rounds differently, so equal bits show that these were read.
        assert first != expected[:20]
        assert later[:20] == first
        np.testing.assert_allclose(later, expected, atol=1e-6)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="names an x86 instruction set")
def test_another_instruction_set(tmp_path, uninterrupted):
    begun = run(tmp_path, 20, XLA_FLAGS="--xla_cpu_max_isa=SSE4_2", OPENBLAS_CORETYPE="Nehalem")
    check(begun, run(tmp_path, 40), uninterrupted)


def test_another_jax(tmp_path, uninterrupted):
    if "JSVAR_OTHER_PYTHON" not in os.environ:
        pytest.skip("set JSVAR_OTHER_PYTHON to a Python with another version of jax")
    begun = run(tmp_path, 20, os.environ["JSVAR_OTHER_PYTHON"])
    if begun[0] == uninterrupted[0]:
        pytest.skip(f"JSVAR_OTHER_PYTHON has jax {begun[0]} too")
    check(begun, run(tmp_path, 40), uninterrupted)
