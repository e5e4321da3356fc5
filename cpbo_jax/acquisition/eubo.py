"""The expected utility of the best option (EUBO), in closed form and by Monte Carlo."""

from typing import Any

from jax import Array

from cpbo_jax.acquisition import joint
from cpbo_jax.acquisition.scored import Scored, Scores
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.model.maths import normal
from cpbo_jax.parts.fields import count


class Eubo(Scored):
    name: str = "eubo"

    def scores(self, key: Array, posterior: Posterior, model: Any) -> Scores:
        def score(candidates: Array, references: Array) -> Array:
            pair = posterior.pair(candidates, references)
            return pair.reference_mean + normal.expected_improvement(pair.difference, pair.variance)

        return Scores(score)


class Qeubo(Scored):
    """The mean over fixed joint draws of the highest utility among the options."""

    name: str = "qeubo"
    samples: int = count(512, 2, 4096)

    def scores(self, key: Array, posterior: Posterior, model: Any) -> Scores:
        return joint.of_the_best(key, posterior, self.samples, lambda best: best)
