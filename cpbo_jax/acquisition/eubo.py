"""The expected utility of the best option (EUBO), in closed form and by Monte Carlo."""

import jax.numpy as jnp
from jax import Array

from cpbo_jax.acquisition import joint
from cpbo_jax.acquisition.protocol import Acquisition, DrawSettings, Method, Score, Scores
from cpbo_jax.model import normal
from cpbo_jax.model.posterior import Posterior


def expected_improvement(mean: Array, variance: Array) -> Array:
    """E[max(d, 0)] for d ~ N(mean, variance)."""
    deviation = jnp.sqrt(variance)
    return mean * normal.cdf(mean / deviation) + deviation * normal.density(mean / deviation)


def analytic(key: Array, posterior: Posterior, method: Method) -> Score:
    def score(candidates: Array, references: Array) -> Array:
        pair = posterior.pair(candidates, references)
        return pair.reference_mean + expected_improvement(pair.difference, pair.variance)

    return score


def monte_carlo(key: Array, posterior: Posterior, method: Method) -> Scores:
    """qEUBO: the mean over fixed joint draws of the highest utility among the options."""
    return joint.of_the_best(key, posterior, method.acquisition.samples, lambda best: best)


EUBO = Acquisition(analytic, version=1)
QEUBO = Acquisition(monte_carlo, DrawSettings, version=1)
