"""The incumbent against the maximiser of one posterior draw."""

from jax import Array

from cpbo_jax.acquisition.protocol import Acquisition, Method, Scores
from cpbo_jax.model import pathwise
from cpbo_jax.model.posterior import Posterior


def thompson_challenge(key: Array, posterior: Posterior, method: Method) -> Scores:
    draw = pathwise.draw(key, posterior)
    return Scores(lambda candidates, references: draw(candidates), posterior.mean)


THOMPSON_CHALLENGE = Acquisition(thompson_challenge, version=1, needs=pathwise.NEEDS)
