"""How well a posterior has learned the whole utility."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from cpbo_jax.model.likelihood import probabilities
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.simulation.oracle import Oracle, classify
from cpbo_jax.simulation.problem import Landscape

_PAIRS = 2048
MAP_SIDE = 61


class Accuracy(NamedTuple):
    ordinal_accuracy: Array  # uniform pairs ranked rightly, among those that differ
    choice_accuracy: Array  # uniform pairs whose noiseless answer the mean and learned γ predict
    gamma_share: Array  # the learned γ over the range of the posterior mean


def accuracy(key: Array, posterior: Posterior, surface: Landscape, oracle: Oracle) -> Accuracy:
    points = jax.random.uniform(key, (2 * _PAIRS, len(surface.low)), jnp.float32).astype(float)
    mean, truth = posterior.mean(points), surface(points)
    predicted, actual = mean[:_PAIRS] - mean[_PAIRS:], truth[:_PAIRS] - truth[_PAIRS:]
    threshold = posterior.judge.threshold
    # A flat mean ranks by chance.
    ranked = (1 + jnp.sign(predicted) * jnp.sign(actual)) / 2
    ordinal = jnp.sum(ranked, where=actual != 0) / jnp.maximum(jnp.sum(actual != 0), 1)
    choice = jnp.mean(classify(predicted, threshold) == classify(actual, oracle.threshold))
    share = jnp.where(threshold > 0, threshold / jnp.ptp(mean), 0.0)
    return Accuracy(ordinal, jnp.where(jnp.all(jnp.isfinite(actual)), choice, jnp.nan), share)


@jax.jit
@jax.default_matmul_precision("highest")
def maps(posterior: Posterior, surface: Landscape) -> Array:
    """On a grid over a 2-D box, the true and learned utility and the learned chance of a tie.

    The tie is with the latest candidate. Both utilities are relative to that candidate's.
    """
    axis = np.linspace(0, 1, MAP_SIDE)
    grid = jnp.asarray(np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2))
    latest = posterior.data.points[posterior.data.size - 1][None]
    pair = posterior.pair(grid, latest)
    tie = probabilities(posterior.judge, pair.difference, pair.variance)[1]
    return jnp.stack([surface(grid) - surface(latest), pair.difference, tie])
