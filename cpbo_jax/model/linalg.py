"""Factorisations that survive nearly singular matrices in float32."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

_RETRIES = 5


@jax.custom_jvp
def cholesky(matrix: Array) -> Array:
    """The lower factor. Only on failure, the diagonal grows by 10, 100, ... rounding errors."""

    def failed(state: tuple[Array, Array]) -> Array:
        attempt, factor = state
        return ~(factor[-1, -1] > 0) & (attempt <= _RETRIES)

    def retry(state: tuple[Array, Array]) -> tuple[Array, Array]:
        attempt, _ = state
        growth = jnp.finfo(matrix.dtype).eps * 10.0**attempt
        inflated = matrix * (1 + growth * jnp.eye(len(matrix), dtype=matrix.dtype))
        return attempt + 1, lax.linalg.cholesky(inflated, symmetrize_input=False)

    first = lax.linalg.cholesky(matrix, symmetrize_input=False)
    return lax.while_loop(failed, retry, (jnp.ones((), matrix.dtype), first))[1]


@cholesky.defjvp
def _cholesky_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    factor = cholesky(primals[0])
    inverse = invert_lower(factor)
    inner = inverse @ tangents[0] @ inverse.T
    size = len(factor)
    return factor, factor @ (inner * (jnp.tri(size) - 0.5 * jnp.eye(size)))


def invert_lower(factor: Array) -> Array:
    """The inverse of a lower factor: later solves become matrix products, which are faster."""
    return solve_triangular(factor, jnp.eye(len(factor), dtype=factor.dtype), lower=True)
