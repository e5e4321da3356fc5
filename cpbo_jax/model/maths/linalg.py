"""Cholesky factors that survive nearly singular matrices in float32.

A CPU tries again with a larger diagonal if a factorisation fails. A GPU would have to stop and
tell the host, so it makes one attempt, with a diagonal that rounding cannot outweigh.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import sequential_vmap
from jax.scipy.linalg import cho_solve, solve_triangular

from cpbo_jax.model.maths.fusing import marked

_RETRIES = 5
_SMALL = 64  # rows, up to which our own loop is quicker than LAPACK's calls


class Factors(NamedTuple):
    lower: Array  # L, with L Lᵀ = the matrix
    inverse: Array  # L⁻¹, with which later solves become matrix products


def _by_platform(cpu: Callable[..., Any], other: Callable[..., Any], *arrays: Array) -> Any:
    """A CPU takes a batch one matrix at a time: JAX 0.10's batched LAPACK calls can deadlock."""
    return lax.platform_dependent(*arrays, cpu=sequential_vmap(cpu), default=other)


def _library(matrix: Array) -> Array:
    # Libraries read by columns. Untransposed, all that computes the matrix would be laid out so.
    return lax.linalg.cholesky(matrix.T, symmetrize_input=False)


def _by_rows(wide: Array) -> Array:
    """From [A, B] to [Lᵀ, L⁻¹ B]. What is left below the diagonal of Lᵀ means nothing."""

    def step(index: Array, done: Array) -> Array:
        row = wide[index] - done[:, index] @ done
        return done.at[index].set(row * lax.rsqrt(row[index]))

    return lax.fori_loop(0, len(wide), step, jnp.zeros_like(wide))


def _retried(factorise: Callable[[Array], Array], matrix: Array) -> Array:
    """Only on failure, the diagonal grows by 10, 100, ... rounding errors."""
    last, eye = len(matrix) - 1, jnp.eye(len(matrix), matrix.shape[1], dtype=matrix.dtype)

    def failed(state: tuple[Array, Array]) -> Array:
        growth, factor = state
        return ~(factor[last, last] > 0) & (growth < 5 * 10**_RETRIES)

    def retry(state: tuple[Array, Array]) -> tuple[Array, Array]:
        growth, _ = state
        return 10 * growth, factorise(matrix * (1 + growth * jnp.finfo(matrix.dtype).eps * eye))

    return lax.while_loop(failed, retry, (jnp.asarray(10, matrix.dtype), factorise(matrix)))[1]


@jax.jit
def _retried_by_rows(wide: Array) -> Array:
    return _retried(_by_rows, wide)


def _inverse(factor: Array) -> Array:
    return solve_triangular(factor, jnp.eye(len(factor), dtype=factor.dtype), lower=True)


def on_a_cpu(inverted: bool, matrix: Array, ridge: Array) -> list[Array]:
    if (size := len(matrix)) > _SMALL:
        factor = _retried(_library, matrix)
        return [factor, _inverse(factor)] if inverted else [factor]
    if not inverted:
        return [jnp.tril(marked(_retried_by_rows(matrix)).T)]
    both = marked(_retried_by_rows(jnp.hstack([matrix, jnp.eye(size, dtype=matrix.dtype)])))
    return [jnp.tril(both[:, :size].T), both[:, size:]]


def in_one_attempt(inverted: bool, matrix: Array, ridge: Array) -> list[Array]:
    """A ridge is topped up to a rounding error for each row, twice what singular matrices need."""
    growth, eye = len(matrix) * jnp.finfo(matrix.dtype).eps, jnp.eye(len(matrix), dtype=bool)
    factor = _library(matrix + jnp.where(eye, jnp.maximum(growth * matrix - ridge, 0.0), 0.0))
    return [factor, _inverse(factor)] if inverted else [factor]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _factorised(inverted: bool, matrix: Array, ridge: Array) -> list[Array]:
    cpu, other = (functools.partial(way, inverted) for way in (on_a_cpu, in_one_attempt))
    return _by_platform(cpu, other, matrix, ridge)


@_factorised.defjvp
def _factorised_jvp(
    inverted: bool, primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[list[Array], list[Array]]:
    factor, inverse = _factorised(True, *primals)
    size = len(factor)
    change = (inverse @ tangents[0] @ inverse.T) * (jnp.tri(size) - 0.5 * jnp.eye(size))
    if inverted:
        return [factor, inverse], [factor @ change, -change @ inverse]
    return [factor], [factor @ change]


def cholesky(matrix: Array, ridge: Array | float = 0.0) -> Array:
    """The lower factor. `ridge` is what the caller has added to a semi-definite matrix."""
    return _factorised(False, matrix, jnp.asarray(ridge, matrix.dtype))[0]


def factors(matrix: Array, ridge: Array | float = 0.0) -> Factors:
    """The same with its inverse, which is quicker than one after the other."""
    return Factors(*_factorised(True, matrix, jnp.asarray(ridge, matrix.dtype)))


def swamps(matrix: Array, ridge: float) -> Array:
    """Whether rounding, or what one attempt adds against it, would blur so small a ridge."""
    rounding = jnp.finfo(matrix.dtype).eps * jnp.max(jnp.diagonal(matrix))
    return lax.platform_dependent(
        cpu=lambda: 10 * rounding > ridge, default=lambda: len(matrix) * rounding > ridge
    )


def invert_lower(factor: Array) -> Array:
    return _by_platform(_inverse, _inverse, factor)


def _solved(factor: Array, vector: Array) -> Array:
    return cho_solve((factor, True), vector)


def solve(matrix: Array, vector: Array) -> Array:
    """The solution x of `matrix` x = `vector`, for a positive definite matrix, with no gradient."""
    return _by_platform(_solved, _solved, cholesky(matrix), vector)
