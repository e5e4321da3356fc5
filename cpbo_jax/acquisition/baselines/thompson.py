"""Thompson sampling (qTS, self-sparring): each option maximises its own posterior draw."""

import jax
from jax import Array

from cpbo_jax.acquisition.protocol import Acquisition, Method, Scores
from cpbo_jax.model import pathwise
from cpbo_jax.model.posterior import Posterior


def thompson(key: Array, posterior: Posterior, method: Method) -> Scores:
    first, second = (pathwise.draw(jax.random.fold_in(key, i), posterior) for i in range(2))

    def further(candidates: Array, chosen: Array) -> Array:
        return pathwise.draw(jax.random.fold_in(key, len(chosen)), posterior)(candidates)

    return Scores(lambda candidates, references: first(candidates), second, further)


THOMPSON = Acquisition(thompson, version=1, needs=pathwise.NEEDS)
