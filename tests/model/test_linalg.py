import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import linalg as scipy_linalg

from cpbo_jax.model.maths import linalg

WAYS = [linalg.on_a_cpu, linalg.in_one_attempt]


def product(size, rank, seed=0):
    rows = np.random.default_rng(seed).normal(size=(size, rank))
    return rows @ rows.T / rank


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("size", [1, 12, 64, 70])
def test_the_factor_and_its_inverse_are_scipys(way, size):
    matrix = product(size, 2 * size) + np.eye(size)
    factor, inverse = jax.jit(way, static_argnums=0)(True, np.float32(matrix), 1.0)
    expected = scipy_linalg.cholesky(matrix, lower=True)
    np.testing.assert_allclose(factor, expected, atol=2e-6)
    np.testing.assert_allclose(inverse, scipy_linalg.inv(expected), atol=2e-6)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("size", [12, 40, 200])
def test_singular_matrices_are_still_factorised(way, size):
    factorise = jax.jit(way, static_argnums=0)
    points = np.random.default_rng(0).random((size, 1))
    matrices = [np.full((size, size), 10.0), np.exp(-((points - points.T) ** 2))]
    for matrix in matrices + [product(size, 1 + seed % 5, seed) for seed in range(20)]:
        (factor,) = factorise(False, np.float32(matrix), 0.0)
        np.testing.assert_allclose(factor @ factor.T, matrix, atol=1e-3 * matrix.max())


def test_the_derivatives_are_those_of_the_librarys_factor():
    def ours(matrix):
        return jnp.stack(linalg.factors(matrix))

    def theirs(matrix):
        factor = jnp.linalg.cholesky(matrix)
        return jnp.stack([factor, jnp.linalg.inv(factor)])

    rows = np.float32(np.random.default_rng(0).normal(size=(5, 9)))
    found, expected = (
        jax.jit(jax.jacrev(lambda rows, way=way: way(rows @ rows.T)))(rows)
        for way in (ours, theirs)
    )
    np.testing.assert_allclose(found, expected, atol=1e-5)
