"""Quasi-random and stratified draws."""

import functools
import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from cpbo_jax.model.maths.fusing import one_kernel

# Strata come from a normal this much wider than the target, and are reweighted: few draws
# then reach the tails, where a nearly certain answer has all its curvature.
_WIDTH = 1.5
_OFFSETS = 16  # within a stratum, of which a key picks one


@functools.cache
def sobol(count: int, dim: int) -> np.ndarray:
    """A fixed scrambled Sobol table in the unit cube. SciPy takes a second to import it."""
    from scipy.stats import qmc

    return qmc.Sobol(dim, seed=0).random_base2(math.ceil(math.log2(count)))[:count]


def constant(table: np.ndarray) -> Array:
    """A shared table in the current precision.

    JAX 0.10 remembers its conversion of an array across precisions, so it is given a copy.
    """
    return jnp.asarray(table.copy())


@functools.cache
def lattice(count: int, dim: int) -> np.ndarray:
    """Richtmyer's points: multiples of the primes' roots modulo 1. Any stretch of them is even."""
    primes = (n for n in itertools.count(2) if all(n % p for p in range(2, math.isqrt(n) + 1)))
    return np.outer(np.arange(count), np.sqrt([*itertools.islice(primes, dim)])) % 1


@one_kernel
def _uniform(key: Array, count: int) -> Array:
    return jax.random.uniform(key, (count,))


def shifted(key: Array, table: np.ndarray) -> Array:
    """The table under a random shift modulo 1, so that every point is uniform."""
    moved = constant(table) + _uniform(key, table.shape[1])
    return moved - (moved >= 1)


def shifted_lattice(key: Array, count: int, dim: int) -> Array:
    return shifted(key, lattice(count, dim))


@functools.cache
def latin_normal(count: int, dim: int) -> np.ndarray:
    """A fixed Latin hypercube of standard normal draws. More columns leave the first ones alone."""
    from scipy import special

    strata = special.ndtri((np.arange(count) + 0.5) / count)
    return np.random.default_rng(0).permuted(np.tile(strata / strata.std(), (dim, 1)), axis=1).T


@functools.cache
def _strata(count: int) -> np.ndarray:
    """The draws and their weights for each offset."""
    from scipy import special

    places, offsets = np.arange(count) - (count - 1) / 2, np.linspace(-0.25, 0.25, _OFFSETS)
    draws = _WIDTH * special.ndtri(0.5 + (places + np.outer(offsets, np.sign(places))) / count)
    return np.stack([draws, special.softmax(-0.5 * draws**2 * (1 - _WIDTH**-2), 1)], 1)


@one_kernel
def stratified_normal(key: Array, count: int) -> tuple[Array, Array]:
    """Antithetic standard normal draws, one per stratum, and weights that sum to 1."""
    draws, weights = constant(_strata(count))[jax.random.bits(key, (), jnp.uint32) % _OFFSETS]
    return draws, weights


@one_kernel
def halves(key: Array) -> tuple[Array, Array]:
    """`jax.random.split`, at a tenth of the cost."""
    first, second = jax.random.split(key)
    return first, second
