"""Monte Carlo scores of the best of several options, from joint draws of their utilities."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from cpbo_jax.acquisition.scored import Scores
from cpbo_jax.model.gp.posterior import Posterior, Projection
from cpbo_jax.model.maths.draws import shifted, sobol


def normals(key: Array, count: int, dim: int) -> Array:
    return ndtri(jnp.clip(shifted(key, sobol(count, dim)), 1e-6, 1 - 1e-6))


def factors(posterior: Posterior, at: Projection) -> tuple[Array, Array]:
    """R, with f = mean + z R at these points for standard normal z, and W = R⁻ᵀ.

    Another value's covariances with these, times W, are its slopes in z. Points may coincide.
    """
    variances, axes = jnp.linalg.eigh(posterior.covariance(at, at))
    rounding = 16 * jnp.finfo(variances.dtype).eps * posterior.magnitude
    deviations = jnp.sqrt(jnp.maximum(variances, rounding))
    # The symmetric root does not depend on the axes, which rounding picks where points coincide.
    return (axes * deviations) @ axes.T, (axes / deviations) @ axes.T


def of_the_best(
    key: Array, posterior: Posterior, count: int, worth: Callable[[Array], Array]
) -> Scores:
    """The mean `worth` of the highest utility among the options, over `count` fixed draws."""

    def score(candidates: Array, references: Array) -> Array:
        draws = normals(key, count, 2)
        first, second = posterior.project(candidates), posterior.project(references)
        variance, reference_variance = posterior.variance(first), posterior.variance(second)
        covariance = (variance + reference_variance - posterior.compare(first, second).variance) / 2
        slope = covariance / jnp.sqrt(reference_variance)
        residual = jnp.sqrt(jnp.maximum(variance - slope**2, 0.0))
        reference = second.mean + jnp.sqrt(reference_variance) * draws[:, :1]
        candidate = first.mean + slope * draws[:, :1] + residual * draws[:, 1:]
        return jnp.mean(worth(jnp.maximum(candidate, reference)), 0)

    def further(candidates: Array, chosen: Array) -> Array:
        draws = normals(key, count, len(chosen) + 1)
        new, old = posterior.project(candidates), posterior.project(chosen)
        root, whitener = factors(posterior, old)
        slopes = whitener @ posterior.covariance(old, new)
        residual = jnp.sqrt(jnp.maximum(posterior.variance(new) - jnp.sum(slopes**2, 0), 0.0))
        leader = jnp.max(old.mean + draws[:, 1:] @ root, 1, keepdims=True)
        candidate = new.mean + draws[:, 1:] @ slopes + residual * draws[:, :1]
        return jnp.mean(worth(jnp.maximum(candidate, leader)), 0)

    return Scores(score, None, further)
