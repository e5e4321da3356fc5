"""Expectation propagation (EP). The JND likelihood's tilted moments are closed-form."""

import jax.numpy as jnp
from jax import Array

from cpbo_jax.model import likelihood
from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.likelihood import Judge
from cpbo_jax.model.sites import Move, Rule, SiteSettings, Whitened, surrogate


def match_moments(data: Comparisons, judge: Judge, q: Whitened, sites: Array) -> Move:
    """One parallel EP update. A repeated answer is that many equal sites."""
    precision, shift = sites / jnp.maximum(data.weight, 1.0)
    kept = jnp.maximum(1 - precision * q.variance, 1e-4)
    mean, variance = (q.difference - shift * q.variance) / kept, q.variance / kept
    tilted = likelihood.terms(judge, data.answer, mean, variance)
    # A floor makes the likelihood not log-concave. Such a site moves the mean alone.
    sharpness = jnp.maximum(-tilted.curvature, 0.0)
    shrinkage = jnp.maximum(1 - variance * sharpness, 1e-6)
    matched = jnp.stack([sharpness, tilted.slope + mean * sharpness]) / shrinkage
    return Move(
        data.weight * matched, data.weight @ tilted.by_threshold, data.weight @ tilted.by_noise
    )


def rule(key: Array, settings: SiteSettings, data: Comparisons) -> Rule:
    return lambda judge, q, sites: match_moments(data, judge, q, sites)


EP = surrogate(rule, SiteSettings, version=1)
