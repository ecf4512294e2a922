import itertools

import jax
import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import linear_sum_assignment

import jsvar
from jsvar import rotations
from jsvar.core.alignment import assign

pytestmark = pytest.mark.usefixtures("x64")


def skew(angles, n):
    upper = np.zeros((n, n))
    upper[np.triu_indices(n, 1)] = angles
    return upper.T - upper


def plane_by_plane(angles, n):
    planes = (expm(skew(angle * axis, n)) for angle, axis in zip(angles, np.eye(len(angles))))  # noqa: B905
    return np.linalg.multi_dot([np.eye(n), *planes])


DEFINITIONS = {
    "cayley": lambda a, n: np.linalg.solve(np.eye(n) - skew(a, n) / 2, np.eye(n) + skew(a, n) / 2),
    "exponential": lambda a, n: expm(skew(a, n)),
    "givens": plane_by_plane,
}


@pytest.mark.parametrize("n", [3, 5])
@pytest.mark.parametrize("name", DEFINITIONS)
def test_charts_follow_their_definitions_and_invert(name, n):
    chart, inverse = (jax.jit(getattr(rotations, x)) for x in (name, f"inverse_{name}"))
    for angles in np.random.default_rng(0).uniform(-0.9, 0.9, (10, n * (n - 1) // 2)):
        np.testing.assert_allclose(chart(angles), DEFINITIONS[name](angles, n), atol=1e-12)
        np.testing.assert_allclose(inverse(chart(angles)), angles, atol=1e-10)


def test_a_wrong_number_of_angles_is_refused():
    with pytest.raises(jsvar.InputError, match="angles"):
        rotations.givens(np.zeros(4))


@pytest.mark.parametrize("n", [4, 7])
def test_assignment_agrees_with_scipy(n):
    for scores in np.random.default_rng(0).normal(size=(20, n, n)):
        assert list(jax.jit(assign)(scores)) == list(linear_sum_assignment(-scores)[1])


def test_alignment_undoes_any_order_and_signs_in_any_units():
    generator = np.random.default_rng(0)
    impact = generator.normal(size=(3, 3)) * np.array([[1e6], [1], [1e-3]])
    for order in itertools.permutations(range(3)):
        shuffled = impact[:, order] * generator.choice([-1, 1], 3)
        np.testing.assert_allclose(jax.jit(jsvar.align)(shuffled, impact), impact)
        assert jax.jit(jsvar.amari_distance)(shuffled * [1, 2, 3], impact) < 1e-9


def test_the_normalisation_example_of_lanne_meitz_and_saikkonen():
    two, three = np.sqrt([2, 3])
    impact = np.array([[2 * two, three, two, 0], [2, 0, 0, three], [2, 1, 0, 0], [0, 0, two, 1]])
    expected = [[1, 0, two, 1], [0, 1, 1, 0], [1 / three, 0, 1, 0], [0, 1 / three, 0, 1]]
    unit, scales = jax.jit(jsvar.lms_normalise)(impact)
    np.testing.assert_allclose(unit, expected, atol=1e-12)
    np.testing.assert_allclose(scales, [three, three, 2, two])
