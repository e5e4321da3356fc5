"""The incumbent against the highest upper confidence bound on the difference from it."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from cpbo_jax.acquisition.scored import Scored, Scores
from cpbo_jax.model.gp.posterior import Posterior

_DEVIATIONS = 1.96


class DuelUcb(Scored):
    name: str = "duel_ucb"

    def scores(self, key: Array, posterior: Posterior, model: Any) -> Scores:
        def score(candidates: Array, references: Array) -> Array:
            pair = posterior.pair(candidates, references)
            return pair.difference + _DEVIATIONS * jnp.sqrt(pair.variance)

        return Scores(score, posterior.mean)
