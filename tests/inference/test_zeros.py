import jax
import numpy as np
from scipy.stats import chi2

from jsvar.inference.zeros import _as_chi_squared


def test_a_statistic_studentised_by_heavy_tailed_terms_regains_its_size():
    terms = np.random.default_rng(0).standard_t(2.5, (20_000, 60, 3))
    basis = np.linalg.qr(terms)[0]
    statistics, leverages = (basis.sum(axis=1) ** 2).sum(axis=1), (basis**2).sum(axis=2)
    mended = jax.vmap(_as_chi_squared, (0, None, 0))(statistics, 3.0, (leverages**2).sum(axis=1))
    before, after = (np.mean(x > chi2.isf(0.05, 3)) for x in (statistics, np.asarray(mended)))
    assert before < 0.04 and 0.043 < after < 0.057
