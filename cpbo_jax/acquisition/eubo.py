"""The expected utility of the best option (EUBO), in closed form and by Monte Carlo."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from cpbo_jax.acquisition.protocol import Acquisition, DrawSettings, Method, Score
from cpbo_jax.model import normal
from cpbo_jax.model.draws import shifted_sobol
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


def monte_carlo(key: Array, posterior: Posterior, method: Method) -> Score:
    """qEUBO for q = 2: the mean over fixed joint draws of the larger utility."""
    uniform = shifted_sobol(key, method.acquisition.samples, 2)
    draws = ndtri(jnp.clip(uniform, 1e-6, 1 - 1e-6))

    def score(candidates: Array, references: Array) -> Array:
        first, second = posterior.project(candidates), posterior.project(references)
        variance, reference_variance = posterior.variance(first), posterior.variance(second)
        covariance = (variance + reference_variance - posterior.compare(first, second).variance) / 2
        slope = covariance / jnp.sqrt(reference_variance)
        residual = jnp.sqrt(jnp.maximum(variance - slope**2, 0.0))
        reference = second.mean + jnp.sqrt(reference_variance) * draws[:, :1]
        candidate = first.mean + slope * draws[:, :1] + residual * draws[:, 1:]
        return jnp.mean(jnp.maximum(candidate, reference), 0)

    return score


EUBO = Acquisition(analytic, version=1)
QEUBO = Acquisition(monte_carlo, DrawSettings, version=1)
