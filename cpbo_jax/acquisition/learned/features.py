"""The candidates of the learned policy, and what it is told of each.

No feature depends on where a point lies in the box, and utilities are in units of what the judge
can resolve. So one set of weights serves every dimension and every scale.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from cpbo_jax.acquisition import search
from cpbo_jax.acquisition.protocol import Observation
from cpbo_jax.model.comparisons import SAME
from cpbo_jax.model.gp import kernels, likelihood
from cpbo_jax.model.gp.posterior import Posterior, Projection
from cpbo_jax.model.maths import normal
from cpbo_jax.model.maths.draws import constant, shifted_lattice
from cpbo_jax.model.maths.fusing import one_kernel
from cpbo_jax.space.domain import Domain

_TINY = 1e-4  # of a variance or a share, below which logarithms level off
_RADII = 0.4, 0.015


class Mix(NamedTuple):
    """How many candidates of each kind join the best point."""

    near: int = 35  # two in three around the best point, and the rest around the best queried ones
    opposite: int = 8  # beyond the best point, as seen from the reference
    axial: int = 12  # the best point, with one parameter drawn anew
    far: int = 24  # from all over the domain


class Offer(NamedTuple):
    points: Float[Array, "count dim"]  # the best point comes first
    each: Float[Array, "count own"]
    run: Float[Array, " shared"]  # the same for every candidate
    barred: Bool[Array, " count"]  # for being the reference itself


def _candidates(key: Array, seen: Observation, domain: Domain, mix: Mix) -> Array:
    best, dim = seen.best, domain.dim
    near, opposite, axial, far = jnp.split(shifted_lattice(key, sum(mix), dim), np.cumsum(mix[:3]))
    leaders = search.leaders(seen.model.posterior, mix.near)
    centres = jnp.where(np.arange(mix.near)[:, None] % 3 > 0, best, leaders)
    near = centres + constant(np.geomspace(*_RADII, mix.near))[:, None] * (2 * near - 1)
    reach = constant(np.geomspace(0.3, 1.5, mix.opposite))[:, None]
    opposite = best + reach * (best - seen.reference + _RADII[1] * (2 * opposite - 1))
    axes = (np.arange(mix.axial) + mix.axial * seen.model.posterior.data.rows) % dim
    axial = jnp.where(axes[:, None] == np.arange(dim), 1.2 * axial - 0.1, best)
    far = domain.spread(jnp.clip(search.overhanging(far), 0.0, 1.0))
    return domain.snap(jnp.clip(jnp.vstack([best, near, opposite, axial, far]), 0.0, 1.0))


def _settled(
    posterior: Posterior, at: Projection, reference: Projection, weights: Array
) -> Float[Array, "kinds count"]:
    """Weighted sums of cov(lead, d)², over each candidate's lead on the best point."""
    shared = posterior.covariance(at, at) - posterior.covariance(at, reference)
    return weights @ (shared - shared[0]) ** 2


def _spacing(points: Array, others: Array) -> Array:
    """Squared distances, over that between two uniform points."""
    return 6 * kernels.squared_distances(points, others) / points.shape[1]


def _of_the_run(posterior: Posterior) -> list[Array | float]:
    data, judge, dim = posterior.data, posterior.judge, posterior.data.points.shape[1]
    rows = jnp.maximum(jnp.sum(data.weight), 1.0)  # there are none if every attempt failed
    chained = data.weight[1:] @ (data.reference[1:] == data.candidate[:-1])
    return [
        jnp.log(rows / 25) / 1.5,
        2 / dim**0.5 - 1,
        jnp.tanh(jnp.log((judge.threshold + judge.spread()) / 0.5) / 2),
        2 * judge.noisiness() - 1,
        2 * (data.weight @ (data.answer == SAME)) / rows - 1,
        2 * (chained + 1) / rows - 1,
        jnp.tanh(2 * (data.size - 1) / rows - 3),
        float(judge.grades > 3),
    ]


def offer(key: Array, seen: Observation, domain: Domain, mix: Mix, opening: bool) -> Offer:
    """With `opening`, the choice is of a fresh pair's reference, and `seen` has the best point."""
    posterior = seen.model.posterior
    judge, data = posterior.judge, posterior.data
    at = posterior.project(_candidates(key, seen, domain, mix))
    reference, unit = posterior.project(seen.reference[None]), judge.threshold + judge.spread()
    lead, doubt, _ = posterior.compare(at, posterior.project(seen.best[None]))
    difference, variance, _ = posterior.compare(at, reference)
    doubt, variance = doubt + _TINY, variance + _TINY
    chances, information = one_kernel(likelihood.information)(judge, difference, variance)
    resolved = variance * information  # the share of that variance which the answer removes
    score = lead / jnp.sqrt(doubt)
    hope = normal.cdf(jnp.maximum(score, -4.0))
    # Close rivals of the best point weigh most in the first sum, and large hopes in the second.
    weights = hope / jnp.stack([doubt, jnp.sqrt(doubt)])
    worth = _settled(posterior, at, reference, weights) * resolved / variance
    most = jnp.max(worth, 1, keepdims=True) + 1e-30
    nearest = jnp.min(_spacing(at.points, data.points), 1, where=data.mask, initial=jnp.inf)
    each = [
        1 + jnp.log(worth[1] / most[1] + _TINY) / 2,
        1 + jnp.log(worth[0] / most[0] + _TINY) / 2,
        *(jnp.arcsinh(value) / 2 for value in (score, lead / unit, difference / unit)),
        *(jnp.log(value / unit**2) / 4 for value in (doubt, variance)),
        *(2 * likelihood.by_sign(chances) - 1),
        2 * resolved,
        1 + jnp.log(nearest + _TINY) / 3,
        *(
            1 + jnp.log(_spacing(at.points, other[None])[:, 0] + _TINY) / 3
            for other in (seen.best, seen.reference)
        ),
    ]
    run = [
        *_of_the_run(posterior),
        jnp.arcsinh(difference[0] / unit) / 2,  # how far the reference lies below the best point
        jnp.log(jnp.max(hope * jnp.sqrt(doubt)) / unit) / 2,  # how much there is still to find
        float(opening),
    ]
    barred = domain.same(at.points, seen.reference[None]) & (not opening)
    return Offer(at.points, jnp.stack(each, 1), jnp.hstack(run), barred)
