import jax
import numpy as np
import pytest
from scipy import stats

import jsvar
from jsvar import cumulants

pytestmark = pytest.mark.usefixtures("x64")


def test_contractions_are_the_cumulants_of_combinations():
    generator = np.random.default_rng(0)
    series, turn = generator.exponential(size=(80, 3)), generator.normal(size=(3, 3))
    mixed = series @ turn
    third = stats.moment(mixed, 3)
    fourth = stats.moment(mixed, 4) - 3 * stats.moment(mixed, 2) ** 2
    np.testing.assert_allclose(jax.jit(cumulants.marginal_cumulants)(mixed), [third, fourth])
    for function, expected in ((cumulants.coskewness, third), (cumulants.cokurtosis, fourth)):
        tensor = jax.jit(function)(series)
        np.testing.assert_allclose(jax.jit(cumulants.contract)(tensor, turn), expected)
        rotated = jax.jit(cumulants.rotate)(tensor, turn)
        np.testing.assert_allclose(rotated, jax.jit(function)(mixed), atol=1e-10)
        assert cumulants.unfold(tensor).shape == (3, 3 ** (tensor.ndim - 1))


@pytest.mark.parametrize("sequential", [False, True])
@pytest.mark.parametrize("rank", [2, 4])
def test_population_tensors_give_the_rotation(rank, sequential):
    decompose = jax.jit(jsvar.TSVD(rank=rank, sequential=sequential).decompose)
    generator = np.random.default_rng(0)
    cases = [([1, -0.5, 0, 2], [3, 1, -1, 6]), ([1] * 4, [2] * 4), ([0] * 4, [1, -1, 1, -1])]
    for skewness, kurtosis in np.array(cases * 3, float)[..., :rank]:
        q = stats.ortho_group.rvs(4, random_state=generator)[:, :rank]
        third = np.einsum("r,ir,jr,kr->ijk", skewness, q, q, q)
        fourth = np.einsum("r,ir,jr,kr,lr->ijkl", kurtosis, q, q, q, q)
        found, values, converged = map(np.asarray, decompose(third, fourth))
        overlap = found.T @ q
        assert converged
        np.testing.assert_allclose(found @ overlap.round(), q, atol=1e-8)
        np.testing.assert_allclose(values, np.sort(np.hypot(skewness, kurtosis))[::-1], atol=1e-8)
