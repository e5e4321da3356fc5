"""The incumbent against the maximiser of one posterior draw."""

from typing import Any

from jax import Array

from cpbo_jax.acquisition.scored import Scored, Scores
from cpbo_jax.model.gp import pathwise
from cpbo_jax.model.gp.posterior import Posterior


class ThompsonChallenge(Scored):
    name: str = "thompson_challenge"
    needs = pathwise.NEEDS

    def scores(self, key: Array, posterior: Posterior, model: Any) -> Scores:
        draw = pathwise.draw(key, posterior)
        return Scores(lambda candidates, references: draw(candidates), posterior.mean)
