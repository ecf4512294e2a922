import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jsvar.core import linalg

pytestmark = pytest.mark.usefixtures("x64")


def matrices(n):
    general = np.random.default_rng(n).normal(size=(n, n))
    general[0, 0] = 0  # Rows must be exchanged.
    return general, general @ general.T + np.eye(n)


@pytest.mark.parametrize("n", [3, linalg.SMALL + 1])
def test_solves_and_factors_agree_with_numpy(n):
    general, definite = matrices(n)
    root, sides = np.linalg.cholesky(definite), np.arange(2.0 * n).reshape(n, 2)
    left, _, right = np.linalg.svd(general)

    @jax.jit
    def ours():
        return (
            linalg.solve(general, sides[:, 0]),
            linalg.solve_triangular(root.T, sides),
            *linalg.solve_definite(definite, sides),
            *linalg.inverse_and_log_determinant(general),
            *linalg.cholesky_and_inverse(definite),
            linalg.polar(general),
        )

    theirs = (
        np.linalg.solve(general, sides[:, 0]),
        np.linalg.solve(root.T, sides),
        *(np.linalg.solve(definite, sides), np.diag(root) ** 2),
        *(np.linalg.inv(general), np.linalg.slogdet(general)[1]),
        *(root, np.linalg.inv(root)),
        left @ right,
    )
    for one, other in zip(ours(), theirs, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-10, atol=1e-12)
    assert not (linalg.solve_definite(definite - 2 * np.eye(n) * n, sides)[1] > 0).all()


@pytest.mark.parametrize("n", [2, linalg.SMALL + 1])
def test_second_derivatives_agree_with_those_of_jax(n):
    general, definite = matrices(n)

    def curvature(solve, inverse, log_determinant, cholesky):
        def value(x):
            matrix = general + x[0] * definite
            root = cholesky(definite + x[1] * (general + general.T))
            return (solve(matrix, root) + inverse(matrix)).sum() * log_determinant(matrix)

        return jax.jit(jax.hessian(value))(np.array([0.01, 0.02]))

    ours = curvature(linalg.solve, linalg.inverse, linalg.log_determinant, linalg.cholesky)
    logarithm = lambda matrix: jnp.linalg.slogdet(matrix)[1]
    theirs = curvature(jnp.linalg.solve, jnp.linalg.inv, logarithm, jnp.linalg.cholesky)
    np.testing.assert_allclose(ours, theirs, rtol=1e-8)


@pytest.mark.parametrize("n", [1, 3, 12])
def test_jacobi_finds_eigenvalues_also_repeated_ones(n):
    general, definite = matrices(n)
    cases = np.stack([general + general.T, definite, np.ones((n, n)), np.eye(n), 0 * general])
    for matrix, values, axes in zip(cases, *jax.jit(jax.vmap(linalg.jacobi))(cases), strict=True):
        np.testing.assert_allclose(np.sort(values), np.linalg.eigvalsh(matrix), atol=1e-12)
        np.testing.assert_allclose(axes * values @ axes.T, matrix, atol=1e-12)
        np.testing.assert_allclose(axes.T @ axes, np.eye(n), atol=1e-13)
