"""The best queried point against the highest expected improvement on its uncertain utility."""

from typing import Any

from jax import Array

from cpbo_jax.acquisition.scored import Scored, Scores
from cpbo_jax.acquisition.search import leaders
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.model.maths.normal import expected_improvement


class BivariateEi(Scored):
    name: str = "bivariate_ei"

    def scores(self, key: Array, posterior: Posterior, model: Any) -> Scores:
        def score(candidates: Array, references: Array) -> Array:
            pair = posterior.pair(candidates, references)
            return expected_improvement(pair.difference, pair.variance)

        return Scores(score, leaders(posterior, 1)[0])
