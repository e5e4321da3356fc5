"""Random keys derived from a run's key, the iteration and the purpose, and shared draws."""

import enum

import jax
import jax.numpy as jnp
from jax import Array

from cpbo_jax.model.comparisons import BETTER, SAME, WORSE
from cpbo_jax.model.maths.fusing import one_kernel


class Purpose(enum.IntEnum):
    """Stored results depend on these numbers: add to them, never renumber."""

    START = 0
    ORACLE = 1
    FIT = 2
    ASK = 3
    RECOMMEND = 4
    METRICS = 5
    DESIGN = 6
    PERSON = 7
    MEMORY = 8


@one_kernel
def derive(key: Array, iteration: Array | int, purpose: Purpose) -> Array:
    return jax.random.fold_in(key, 16 * iteration + purpose)


def judgment_draws(key: Array, count: int) -> Array:
    """Rows for the noise, the coin and the lapse. They are float32 in either precision."""
    return jax.random.uniform(key, (count, 3), jnp.float32, 1e-7, 1 - 1e-7).T


def tossed(key: Array, answers: Array) -> Array:
    """The answers with a fair coin in place of each tie."""
    coin = jnp.where(judgment_draws(key, len(answers))[1] < 0.5, WORSE, BETTER)
    return jnp.where(answers == SAME, coin, answers).astype(answers.dtype)
