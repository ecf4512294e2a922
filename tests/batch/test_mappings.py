import subprocess
import sys

import pytest

EXPANDING_WINDOWS = """
import jax
import jsvar
from jsvar.batch import mappings

jax.config.update("jax_disable_most_optimizations", True)

def impact(rows):
    fit = jsvar.fit(jsvar.datasets.us_macro().iloc[:rows], 1, "cholesky")
    return fit.bootstrap(4, bias_correct=False).impact

# Far enough apart that no two share a padded size.
first, held = impact(30), mappings.used()
impact(48)
each = mappings.used() - held
assert each > 50, "compiled code no longer holds mappings, so the guard can go"
mappings.INTERVAL, mappings.allowed = 0, lambda: 2 * (held + each)
for rows in (75, 120, 200):
    impact(rows)
assert mappings.used() < held + 2.5 * each
assert (impact(30) == first).all()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits mappings")
def test_a_loop_over_sample_sizes_does_not_pile_up_compiled_code():
    subprocess.run([sys.executable, "-c", EXPANDING_WINDOWS], check=True)
