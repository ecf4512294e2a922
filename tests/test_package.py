import subprocess
import sys

import jsvar


def test_every_public_name_exists():
    assert all(getattr(jsvar, name) is not None for name in jsvar.__all__)
    assert callable(jsvar.fit)


def test_the_array_level_loads_no_tables_and_changes_no_setting():
    script = """
import sys, jsvar
assert "jax" not in sys.modules
import jax
before = dict(jax.config.values)
jsvar.HCKML(), jsvar.densities.StudentT(), jsvar.simulation.Design, jsvar.replicate
assert not {"pandas", "matplotlib"} & set(sys.modules)
jsvar.fit(jsvar.datasets.us_macro(), 1, "cholesky")
assert before.items() <= jax.config.values.items()
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
