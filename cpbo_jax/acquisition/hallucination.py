"""Hallucination Believer (Takeno et al., 2023).

One draw of the perceived differences, consistent with every answer, turns the exact posterior
into a plain GP. The score is that GP's upper confidence bound.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtr, ndtri

from cpbo_jax.acquisition.scored import Scored, Scores
from cpbo_jax.model.comparisons import SAME
from cpbo_jax.model.gp import hyperparameters
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.model.inference import sites
from cpbo_jax.model.maths.linalg import factors
from cpbo_jax.model.surrogate import VARIANCE, WHITENED
from cpbo_jax.parts.fields import count

_FAR = 5.0  # deviations, beyond which a normal tail is taken as exponential


def _truncated_normal(uniform: Array, low: Array, high: Array) -> Array:
    flip = low + high > 0
    low, high = jnp.where(flip, -high, low), jnp.where(flip, -low, high)
    inverse = ndtri(ndtr(low) + uniform * (ndtr(high) - ndtr(low)))
    tail = high - jnp.log1p(uniform * jnp.expm1(high * (high - low))) / high
    draw = jnp.clip(jnp.where(high < -_FAR, tail, inverse), low, high)
    return jnp.where(flip, -draw, draw)


def perceived_differences(key: Array, posterior: Posterior, design: Array, sweeps: int) -> Array:
    """The last of `sweeps` Gibbs sweeps, started from the surrogate's mean."""
    data, judge = posterior.data, posterior.judge
    covariance = design @ design.T + judge.spread() ** 2 * jnp.eye(len(design))
    root = factors(covariance, judge.spread() ** 2).inverse
    precision = root.T @ root
    deviation = lax.rsqrt(jnp.diagonal(precision))
    band = judge.threshold
    low = jnp.where(data.answer < SAME, -1e6, jnp.where(data.answer > SAME, band, -band))
    high = jnp.where(data.answer > SAME, 1e6, jnp.where(data.answer < SAME, -band, band))
    uniform = jax.random.uniform(key, (len(design), sweeps), minval=1e-6, maxval=1 - 1e-6)

    expected = data.differences(posterior.kernel.mean(data.points))

    def update(count: Array, values: Array) -> Array:
        sweep, i = jnp.divmod(count, data.rows)
        mean = values[i] - (precision[i] @ (values - expected)) * deviation[i] ** 2
        ends = (low[i] - mean) / deviation[i], (high[i] - mean) / deviation[i]
        return values.at[i].set(mean + deviation[i] * _truncated_normal(uniform[i, sweep], *ends))

    start = jnp.clip(data.differences(posterior.mean(data.points)), low, high)
    return lax.fori_loop(0, sweeps * data.rows, update, start)


class Hallucination(Scored):
    name: str = "hallucination"
    needs = (VARIANCE, WHITENED)

    samples: int = count(1000, 2, 4096)  # Gibbs sweeps

    def scores(self, key: Array, posterior: Posterior, model: Any) -> Scores:
        data = posterior.data
        gram = hyperparameters.gram(model, posterior.kernel, data.points, data.mask)
        factor, whitener = factors(gram, hyperparameters.jitter(model, posterior.kernel))
        design = data.differences(factor)
        perceived = perceived_differences(key, posterior, design, self.samples)
        precision = data.weight / posterior.judge.spread() ** 2
        expected = data.differences(posterior.kernel.mean(data.points))
        q = sites.condition(design, jnp.stack([precision, precision * perceived]), expected)
        believed = posterior._replace(
            inducing=data.points,
            used=data.size,
            whitener=whitener,
            whitened_mean=q.mean,
            whitened_root=q.root,
        )

        def score(candidates: Array, references: Array) -> Array:
            """The reference's mean is constant unless the pair is free; then it picks the best."""
            at = believed.project(candidates)
            return at.mean + 2 * jnp.sqrt(believed.variance(at)) + believed.mean(references)

        return Scores(score)
