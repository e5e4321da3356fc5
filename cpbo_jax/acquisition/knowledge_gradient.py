"""The knowledge gradient for three-outcome answers, in closed form.

An answer r moves the posterior mean at any x' by cov(f(x'), d) × ∂ log P(r) / ∂ E[d]. The score
is the expected rise of the highest mean among the support points and the pair.
"""

import jax.numpy as jnp
from jax import Array

from cpbo_jax.acquisition.max_value import SupportSettings, support
from cpbo_jax.acquisition.protocol import Acquisition, Method, Score
from cpbo_jax.model import likelihood
from cpbo_jax.model.comparisons import BETTER, SAME, WORSE
from cpbo_jax.model.posterior import PairMoments, Posterior


def outcomes(posterior: Posterior, method: Method, pair: PairMoments) -> likelihood.Terms:
    """log P(r) and its derivatives, with each possible answer r on a new first axis."""
    answers = jnp.array([WORSE, SAME, BETTER] if method.model.ties else [WORSE, BETTER])
    return likelihood.terms(posterior.judge, answers[:, None], pair.difference, pair.variance)


def acquisition(key: Array, posterior: Posterior, method: Method) -> Score:
    points, mask = support(key, posterior, method.acquisition)
    options = posterior.project(points)
    means = jnp.where(mask, options.mean, -jnp.inf)

    def score(candidates: Array, references: Array) -> Array:
        first, second = posterior.project(candidates), posterior.project(references)
        pair = posterior.compare(first, second)
        outcome = outcomes(posterior, method, pair)
        leverage = posterior.covariance(options, first) - posterior.covariance(options, second)
        own = (posterior.variance(first) - posterior.variance(second) + pair.variance) / 2
        after = jnp.maximum(
            jnp.max(means[:, None] + leverage * outcome.slope[:, None], 1),
            jnp.maximum(
                first.mean + own * outcome.slope,
                second.mean + (own - pair.variance) * outcome.slope,
            ),
        )
        return jnp.sum(jnp.exp(outcome.value) * (after - jnp.max(means)), 0)

    return score


KNOWLEDGE_GRADIENT = Acquisition(acquisition, SupportSettings, version=1)
