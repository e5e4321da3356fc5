"""The simulated judge."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logit, ndtri

from cpbo_jax.model.comparisons import BETTER, SAME, WORSE


class Oracle(NamedTuple):
    """Every field is traced, so no change of judge compiles a new program."""

    threshold: Array | float  # γ_true
    noise: Array | float = 0.0  # on each utility: a normal's deviation or a Gumbel's scale
    gumbel: Array | bool = False
    coin: Array | bool = False  # toss a fair coin in place of a tie
    lapse: Array | float = 0.0  # the chance of a uniformly random answer


def classify(difference: Array, threshold: Array | float) -> Array:
    answer = jnp.where(jnp.abs(difference) <= threshold, SAME, jnp.sign(difference))
    return answer.astype(jnp.int32)


def answer(key: Array, oracle: Oracle, differences: Array) -> Array:
    """Answers to true utility differences. The draws are float32 in either precision."""
    uniform = jax.random.uniform(key, (len(differences), 3), jnp.float32, 1e-7, 1 - 1e-7)
    rank, toss, attention = uniform.T
    # The difference of two Gumbel draws is logistic.
    error = oracle.noise * jnp.where(oracle.gumbel, logit(rank), 2**0.5 * ndtri(rank))
    given = classify(differences + error, oracle.threshold)
    careless = jnp.floor(3 * attention / jnp.maximum(oracle.lapse, 1e-9)).astype(jnp.int32) - 1
    given = jnp.where(attention < oracle.lapse, jnp.minimum(careless, BETTER), given)
    tossed = jnp.where(toss < 0.5, WORSE, BETTER)
    return jnp.where(oracle.coin & (given == SAME), tossed, given).astype(jnp.int32)
