"""The incumbent against the highest upper confidence bound on the difference from it."""

import jax.numpy as jnp
from jax import Array

from cpbo_jax.acquisition.protocol import Acquisition, Method, Scores
from cpbo_jax.model.posterior import Posterior

_DEVIATIONS = 1.96


def duel_ucb(key: Array, posterior: Posterior, method: Method) -> Scores:
    def score(candidates: Array, references: Array) -> Array:
        pair = posterior.pair(candidates, references)
        return pair.difference + _DEVIATIONS * jnp.sqrt(pair.variance)

    return Scores(score, posterior.mean)


DUEL_UCB = Acquisition(duel_ucb, version=1)
