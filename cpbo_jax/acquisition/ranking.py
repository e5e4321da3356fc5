"""What an answer teaches about the order of pairs all over the box.

An answer about d moves the mean of another difference δ by cov(δ, d) × ∂ log P(answer) / ∂ E[d].
The score sums the variance of that move over all pairs of some probe points. A pair's weight is
φ(E[δ] / sd(δ)) / var(δ), so only pairs whose order is in doubt count.
"""

import jax.numpy as jnp
from jax import Array

from cpbo_jax.acquisition.knowledge_gradient import outcomes
from cpbo_jax.acquisition.scored import Score
from cpbo_jax.model.gp.posterior import MIN_VARIANCE, Posterior
from cpbo_jax.model.maths import normal
from cpbo_jax.model.maths.draws import shifted_lattice
from cpbo_jax.model.surrogate import Surrogate

PROBES = 64


def order_score(key: Array, posterior: Posterior, model: Surrogate) -> Score:
    probes = posterior.project(shifted_lattice(key, PROBES, posterior.data.points.shape[1]))
    covariance = posterior.covariance(probes, probes)
    own = jnp.diagonal(covariance)
    variance = jnp.maximum(own[:, None] + own - 2 * covariance, MIN_VARIANCE)
    gap = probes.mean[:, None] - probes.mean
    doubt = normal.density(gap / jnp.sqrt(variance)) / variance * (1 - jnp.eye(PROBES))
    # For any c, the sum over pairs of doubt × (cᵢ − cⱼ)² is cᵀ laplacian c.
    laplacian = jnp.diag(jnp.sum(doubt, 1)) - doubt

    def score(candidates: Array, references: Array) -> Array:
        first, second = posterior.project(candidates), posterior.project(references)
        outcome = outcomes(posterior, model, posterior.compare(first, second))
        leverage = posterior.covariance(probes, first) - posterior.covariance(probes, second)
        leverage -= jnp.mean(leverage, 0)  # it would cancel below, but for rounding
        surprise = jnp.sum(jnp.exp(outcome.value) * outcome.slope**2, 0)
        return surprise * jnp.sum(leverage * (laplacian @ leverage), 0)

    return score
