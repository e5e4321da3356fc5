"""The knowledge gradient for answers with ties, in closed form.

An answer r moves the posterior mean at any x' by cov(f(x'), d) × ∂ log P(r) / ∂ E[d]. The score
is the expected rise of the highest mean among the support points and the pair.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array

from cpbo_jax.acquisition.max_value import Supported, support
from cpbo_jax.acquisition.scored import Scored, Scores
from cpbo_jax.model.comparisons import BETTER, WORSE
from cpbo_jax.model.gp import likelihood
from cpbo_jax.model.gp.posterior import PairMoments, Posterior


def outcomes(posterior: Posterior, model: Any, pair: PairMoments) -> likelihood.Terms:
    """log P(r) and its derivatives, with each possible answer r on a new first axis."""
    answers = posterior.judge.answers if model.ties else jnp.array([WORSE, BETTER])
    return likelihood.terms(posterior.judge, answers[:, None], pair.difference, pair.variance)


class KnowledgeGradient(Supported, Scored):
    name: str = "knowledge_gradient"

    def scores(self, key: Array, posterior: Posterior, model: Any) -> Scores:
        points, mask = support(key, posterior, self)
        options = posterior.project(points)
        means = jnp.where(mask, options.mean, -jnp.inf)

        def score(candidates: Array, references: Array) -> Array:
            first, second = posterior.project(candidates), posterior.project(references)
            pair = posterior.compare(first, second)
            outcome = outcomes(posterior, model, pair)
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

        return Scores(score)
