import itertools
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space
from scipy.special import ndtr

from jsvar.core.rotations import uniform_rotations
from jsvar.inference.signs import search as searching
from jsvar.inference.signs.bounds import extremes
from jsvar.inference.signs.evidence import weigh_pattern
from jsvar.inference.signs.search import Cone, binding, search


def cone(n, signs=(), zeros=()):
    return Cone(*(np.reshape(np.array(rows, float), (-1, n)) for rows in (signs, zeros)))


def bounds(cones, members, functions):
    values = functions @ extremes(cones, members, functions)
    return values.min(axis=0), values.max(axis=0)


def by_faces(signs, zeros, function):
    """Every maximum is a stationary point on some face of the cone: try them all."""
    values = []
    for size in range(len(function) - len(zeros)):
        for active in itertools.combinations(signs, size):
            face = null_space(np.vstack([0 * function, *zeros, *active]))
            point = face @ face.T @ function
            point /= np.linalg.norm(point)
            values += [function @ q for q in (point, -point) if (signs @ q > -1e-10).all()]
    return min(values), max(values)


def test_candidates_are_uniform_whatever_the_batches(monkeypatch):
    monkeypatch.setattr(searching, "_BATCH", 100)
    assert_allclose(search([cone(3)] * 3, 50, 4)[0], uniform_rotations(3, 50, 4), atol=1e-12)
    assert search([cone(3, np.eye(3))], 4000, 0)[1] / 4000 == pytest.approx(1 / 4, abs=0.02)


def test_members_are_orthonormal_and_meet_every_restriction():
    rows = np.random.default_rng(0).normal(size=(7, 4))
    cones = [cone(4, rows[:2]), cone(4, rows[2], rows[3]), cone(4, rows[4], rows[5:])]
    members = search(cones, 500, 0)[0]
    assert_allclose(members.mT @ members - np.eye(3), 0, atol=1e-10)
    for j, each in enumerate(cones):
        assert (members[..., j] @ each.signs.T > 0).all()
        assert_allclose(members[..., j] @ each.zeros.T, 0, atol=1e-12)


def test_memory_does_not_grow_with_the_candidates(monkeypatch):
    monkeypatch.setattr(searching, "MOST_MEMBERS", 100)
    monkeypatch.setattr(searching, "_BATCH", 3000)
    tracemalloc.start()
    members, found = search([cone(3, np.eye(3)[0])], 200_000, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(members), found) == (100, 200_000) and peak < 500_000


@pytest.mark.parametrize("seed", range(6))
def test_one_shocks_bounds_are_those_of_trying_every_face(seed):
    generator = np.random.default_rng(seed)
    signs, zeros = generator.normal(size=(5, 4)) + [2, 0, 0, 0], np.eye(4)[4 - seed % 2 :]
    cones, functions = [Cone(signs, zeros)], np.vstack([generator.normal(size=(12, 4)), signs[:2]])
    functions[:4, 0] += 4
    found = np.hstack(bounds(cones, search(cones, 2000, 0)[0], functions))
    assert_allclose(found[:12], [by_faces(signs, zeros, f) for f in functions[:12]], atol=1e-6)
    assert (found[12:, 0] >= -1e-12).all()


def test_two_shocks_bound_each_other():
    # The first lies between 0° and 90°, and the second between 120° and 300°, or 30° and 90°.
    at = lambda degrees: [np.cos(np.radians(degrees)), np.sin(np.radians(degrees))]
    cones = [cone(2, [at(0), at(90)]), cone(2, [at(210), at(90)])]
    lower, upper = bounds(cones, search(cones, 20, 0)[0], np.eye(2))
    assert_allclose(lower, [[0, -1], [0.5, 0]], atol=1e-7)
    assert_allclose(upper, [[0.75**0.5, -0.5], [1, 0.75**0.5]], atol=1e-7)


def test_the_restrictions_that_bind_are_found():
    cones = [cone(3, [[1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, 0, 1]])]
    freed, first = binding(cones, [np.arange(4)], 500, 0)
    assert set(freed) == {0, 2} and first == 2


def test_evidence_on_independent_responses_has_a_closed_form():
    pattern, rows = np.ones((1, 2, 1)), np.eye(4).reshape(4, 1, 2, 2)
    held = weigh_pattern(pattern, np.array([[[5.0, -3], [-5, -4]]]), rows)
    assert (held.shocks, held.mirrors, held.against) == ([1], [-1], 1)
    assert held.support == pytest.approx(ndtr(-3))
    close = weigh_pattern(pattern, np.array([[[5.0, -3], [-1, -4]]]), rows)
    assert close.support == pytest.approx(2 * ndtr(-3))
    failed = weigh_pattern(pattern, np.array([[[5.0, -2], [-5, 2.5]]]), rows)
    assert failed.against == pytest.approx(1 - ndtr(2) ** 2, abs=0.006) and failed.support > 0.9
    # One shock cannot serve twice.
    twice = weigh_pattern(np.ones((1, 2, 2)), np.array([[[5.0, -3], [-5, -4]]]), rows)
    assert twice.against < 0.001
