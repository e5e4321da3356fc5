"""Quasi-random and stratified draws."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtri

# Strata come from a normal this much wider than the target, and are reweighted: few draws
# then reach the tails, where a nearly certain answer has all its curvature.
_WIDTH = 1.5


@functools.cache
def sobol(count: int, dim: int) -> np.ndarray:
    """A fixed scrambled Sobol table in the unit cube."""
    from scipy.stats import qmc

    return qmc.Sobol(dim, seed=0).random_base2(math.ceil(math.log2(count)))[:count]


def constant(table: np.ndarray) -> Array:
    """A shared table in the current precision.

    JAX 0.10 remembers its conversion of an array across precisions, so it is given a copy.
    """
    return jnp.asarray(table.copy())


def shifted_sobol(key: Array, count: int, dim: int) -> Array:
    """The table under a random shift modulo 1, so that every point is uniform."""
    shifted = constant(sobol(count, dim)) + jax.random.uniform(key, (dim,))
    return shifted - (shifted >= 1)


@functools.cache
def sobol_normal(count: int, dim: int) -> np.ndarray:
    from scipy import special

    return special.ndtri(np.clip(sobol(count, dim), 1e-9, 1 - 1e-9))


def stratified_normal(key: Array, count: int) -> tuple[Array, Array]:
    """Antithetic standard normal draws, one per stratum, and weights that sum to 1."""
    offset = jax.random.uniform(key, minval=0.25, maxval=0.75)
    side = np.sign(np.arange(count) - (count - 1) / 2)
    draws = _WIDTH * ndtri((np.arange(count) + 0.5 + side * (offset - 0.5)) / count)
    return draws, jax.nn.softmax(-0.5 * draws**2 * (1 - _WIDTH**-2))
