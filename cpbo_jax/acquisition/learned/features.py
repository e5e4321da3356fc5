"""The candidates of the learned policy, and what it is told of each.

No feature depends on where a point lies in the box, and utilities are in units of what the judge
can resolve. So one set of weights serves every dimension and every scale.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from cpbo_jax.acquisition import search
from cpbo_jax.acquisition.protocol import Observation
from cpbo_jax.model.comparisons import SAME
from cpbo_jax.model.gp import kernels, likelihood
from cpbo_jax.model.gp.posterior import Posterior, Projection
from cpbo_jax.model.maths import normal
from cpbo_jax.model.maths.draws import constant, shifted_lattice
from cpbo_jax.model.maths.fusing import one_kernel

_NEAR, _FAR = 63, 32  # candidates beside the best point itself
_RADII = 0.4, 0.015
_TINY = 1e-4  # of a variance or a share, below which logarithms level off


class Offer(NamedTuple):
    points: Float[Array, "count dim"]  # the best point comes first
    each: Float[Array, "count own"]
    run: Float[Array, " shared"]  # the same for every candidate


def _candidates(key: Array, posterior: Posterior, best: Array) -> Array:
    """Two in three of the near ones surround the best point, and the rest the best queried ones."""
    near, far = jnp.split(shifted_lattice(key, _NEAR + _FAR, len(best)), [_NEAR])
    centres = jnp.where(np.arange(_NEAR)[:, None] % 3 > 0, best, search.leaders(posterior, _NEAR))
    near = centres + constant(np.geomspace(*_RADII, _NEAR))[:, None] * (2 * near - 1)
    return jnp.clip(jnp.vstack([best, near, search.overhanging(far)]), 0.0, 1.0)


def _settled(
    posterior: Posterior, at: Projection, reference: Projection, weights: Array
) -> Float[Array, "kinds count"]:
    """Weighted sums of cov(lead, d)², over each candidate's lead on the best point."""
    shared = posterior.covariance(at, at) - posterior.covariance(at, reference)
    return weights @ (shared - shared[0]) ** 2


def _spacing(points: Array, others: Array) -> Array:
    """Squared distances, over that between two uniform points."""
    return 6 * kernels.squared_distances(points, others) / points.shape[1]


def _of_the_run(seen: Observation, behind: Array) -> Array:
    """`behind` is how far the reference lies below the best point."""
    data, judge, dim = seen.model.posterior.data, seen.model.posterior.judge, len(seen.best)
    rows, left = jnp.sum(data.weight), jnp.maximum(seen.left, 1)
    chained = data.weight[1:] @ (data.reference[1:] == data.candidate[:-1])
    return jnp.hstack(
        [
            2 * left / (left + rows) - 1,
            2 / jnp.sqrt(left) - 1,
            jnp.tanh(jnp.log(rows / (5 * dim)) / 2),
            2 / dim**0.5 - 1,
            jnp.tanh(jnp.log((judge.threshold + judge.spread()) / 0.5) / 2),
            2 * judge.noisiness() - 1,
            2 * (data.weight @ (data.answer == SAME)) / rows - 1,
            2 * (chained + 1) / rows - 1,
            jnp.arcsinh(behind) / 2,
        ]
    )


def offer(key: Array, seen: Observation) -> Offer:
    posterior = seen.model.posterior
    judge, data = posterior.judge, posterior.data
    at = posterior.project(_candidates(key, posterior, seen.best))
    reference, unit = posterior.project(seen.reference[None]), judge.threshold + judge.spread()
    lead, doubt, _ = posterior.compare(at, posterior.project(seen.best[None]))
    difference, variance, _ = posterior.compare(at, reference)
    doubt, variance = doubt + _TINY, variance + _TINY
    chances, information = one_kernel(likelihood.information)(judge, difference, variance)
    resolved = variance * information  # the share of that variance which the answer removes
    score = lead / jnp.sqrt(doubt)
    # Close rivals of the best point weigh most in the first sum, and large hopes in the second.
    weights = normal.cdf(jnp.maximum(score, -4.0)) / jnp.stack([doubt, jnp.sqrt(doubt)])
    worth = _settled(posterior, at, reference, weights) * resolved / variance
    nearest = jnp.min(_spacing(at.points, data.points), 1, where=data.mask, initial=jnp.inf)
    each = [
        *(jnp.arcsinh(value) / 2 for value in (score, lead / unit, difference / unit)),
        *(jnp.log(value / unit**2) / 4 for value in (doubt, variance)),
        *(2 * likelihood.by_sign(chances) - 1),
        2 * resolved,
        *(1 + jnp.log(worth / (jnp.max(worth, 1, keepdims=True) + 1e-30) + _TINY) / 2),
        1 + jnp.log(nearest + _TINY) / 3,
        1 + jnp.log(_spacing(at.points, seen.best[None])[:, 0] + _TINY) / 3,
    ]
    return Offer(at.points, jnp.stack(each, 1), _of_the_run(seen, difference[0] / unit))
