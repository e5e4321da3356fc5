"""Thompson sampling (qTS, self-sparring): each option maximises its own posterior draw."""

from typing import Any

import jax
from jax import Array

from cpbo_jax.acquisition.scored import Scored, Scores
from cpbo_jax.model.gp import pathwise
from cpbo_jax.model.gp.posterior import Posterior


class Thompson(Scored):
    name: str = "thompson"
    needs = pathwise.NEEDS

    def scores(self, key: Array, posterior: Posterior, model: Any) -> Scores:
        first, second = (pathwise.draw(jax.random.fold_in(key, i), posterior) for i in range(2))

        def further(candidates: Array, chosen: Array) -> Array:
            return pathwise.draw(jax.random.fold_in(key, len(chosen)), posterior)(candidates)

        return Scores(lambda candidates, references: first(candidates), second, further)
