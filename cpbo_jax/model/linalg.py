"""Factorisations that survive nearly singular matrices in float32."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import sequential_vmap
from jax.scipy.linalg import cho_solve, solve_triangular

_RETRIES = 5


def _by_platform(cpu: Callable[..., Array], other: Callable[..., Array], *arrays: Array) -> Array:
    """A CPU takes a batch one matrix at a time: JAX 0.10's batched LAPACK calls can deadlock."""
    return lax.platform_dependent(*arrays, cpu=sequential_vmap(cpu), default=other)


def _inflated(matrix: Array, growth: Array) -> Array:
    inflated = matrix * (1 + growth * jnp.eye(len(matrix), dtype=matrix.dtype))
    return lax.linalg.cholesky(inflated, symmetrize_input=False)


def in_turn(matrix: Array) -> Array:
    def failed(state: tuple[Array, Array]) -> Array:
        attempt, factor = state
        return ~(factor[-1, -1] > 0) & (attempt <= _RETRIES)

    def retry(state: tuple[Array, Array]) -> tuple[Array, Array]:
        attempt, _ = state
        return attempt + 1, _inflated(matrix, jnp.finfo(matrix.dtype).eps * 10.0**attempt)

    first = lax.linalg.cholesky(matrix, symmetrize_input=False)
    return lax.while_loop(failed, retry, (jnp.ones((), matrix.dtype), first))[1]


def at_once(matrix: Array) -> Array:
    """Every attempt in one batch: a loop's test would make the host wait for a GPU."""
    growths = jnp.finfo(matrix.dtype).eps * np.append(0, 10.0 ** np.arange(1, _RETRIES + 1))
    factors = _inflated(matrix, jnp.asarray(growths, matrix.dtype)[:, None, None])
    chosen = factors[-1]
    for factor in factors[-2::-1]:
        chosen = jnp.where(factor[-1, -1] > 0, factor, chosen)
    return chosen


@jax.custom_jvp
def cholesky(matrix: Array) -> Array:
    """The lower factor. Only on failure, the diagonal grows by 10, 100, ... rounding errors."""
    # LAPACK reads by columns. Untransposed, all that computes the matrix would be laid out so too.
    return _by_platform(in_turn, at_once, matrix.T)


@cholesky.defjvp
def _cholesky_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    factor = cholesky(primals[0])
    inverse = invert_lower(factor)
    inner = inverse @ tangents[0] @ inverse.T
    size = len(factor)
    return factor, factor @ (inner * (jnp.tri(size) - 0.5 * jnp.eye(size)))


def _inverse(factor: Array) -> Array:
    return solve_triangular(factor, jnp.eye(len(factor), dtype=factor.dtype), lower=True)


@jax.custom_jvp
def invert_lower(factor: Array) -> Array:
    """The inverse of a lower factor: later solves become matrix products, which are faster."""
    return _by_platform(_inverse, _inverse, factor)


@invert_lower.defjvp
def _invert_lower_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    inverse = invert_lower(primals[0])
    return inverse, -inverse @ jnp.tril(tangents[0]) @ inverse


def _solved(factor: Array, vector: Array) -> Array:
    return cho_solve((factor, True), vector)


def solve(matrix: Array, vector: Array) -> Array:
    """For a positive definite matrix. It has no gradient."""
    return _by_platform(_solved, _solved, cholesky(matrix), vector)
