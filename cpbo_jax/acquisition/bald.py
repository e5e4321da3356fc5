"""BALD: the information that an answer carries about the utility difference."""

from collections.abc import Iterable

import jax.numpy as jnp
from jax import Array

from cpbo_jax.acquisition.protocol import Acquisition, DrawSettings, Method, Score
from cpbo_jax.model.draws import stratified_normal
from cpbo_jax.model.likelihood import probabilities
from cpbo_jax.model.posterior import Posterior


def entropy(answers: Iterable[Array]) -> Array:
    """The entropy in nats of the probabilities along the first axis."""
    return -sum(p * jnp.log(jnp.maximum(p, 1e-30)) for p in answers)  # type: ignore[return-value]


def acquisition(key: Array, posterior: Posterior, method: Method) -> Score:
    draws, weights = stratified_normal(key, method.acquisition.samples)

    def score(candidates: Array, references: Array) -> Array:
        pair = posterior.pair(candidates, references)
        sampled = pair.difference + jnp.sqrt(pair.variance) * draws[:, None]
        answers = probabilities(posterior.judge, sampled)
        return entropy(weights @ part for part in answers) - weights @ entropy(answers)

    return score


BALD = Acquisition(acquisition, DrawSettings, version=1)
