"""BALD: the information that an answer carries about the utility difference."""

from collections.abc import Iterable
from typing import Any

import jax.numpy as jnp
from jax import Array

from cpbo_jax.acquisition.scored import Scored, Scores
from cpbo_jax.model.gp.likelihood import probabilities
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.model.maths.draws import stratified_normal
from cpbo_jax.parts.fields import count


def entropy(answers: Iterable[Array]) -> Array:
    """The entropy in nats of the probabilities along the first axis."""
    return -sum(p * jnp.log(jnp.maximum(p, 1e-30)) for p in answers)  # type: ignore[return-value]


class Bald(Scored):
    name: str = "bald"
    samples: int = count(20, 2, 4096)  # draws of the utility difference

    def scores(self, key: Array, posterior: Posterior, model: Any) -> Scores:
        draws, weights = stratified_normal(key, self.samples)

        def score(candidates: Array, references: Array) -> Array:
            pair = posterior.pair(candidates, references)
            sampled = pair.difference + jnp.sqrt(pair.variance) * draws[:, None]
            answers = probabilities(posterior.judge, sampled)
            return entropy(weights @ part for part in answers) - weights @ entropy(answers)

        return Scores(score)
