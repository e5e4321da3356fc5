"""MaxMinLCB (Pásztor et al., 2024): the point whose worst duel is least bad, against that rival.

A duel is rated by a lower confidence bound on the chance of winning it. That chance rises with the
difference in utility, so the bound on the difference orders duels alike.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from cpbo_jax.acquisition import search
from cpbo_jax.acquisition.scored import Scored, Scores
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.model.maths.draws import shifted_lattice

_DEVIATIONS = 1.0
_FAR, _NEAR = 96, 32  # rivals all over the box, and around the best queried points


def rivals(key: Array, posterior: Posterior) -> Array:
    far_key, near_key = jax.random.split(key)
    far = search.overhanging(shifted_lattice(far_key, _FAR, posterior.data.points.shape[1]))
    return jnp.clip(jnp.vstack([far, search.near_leaders(near_key, posterior, _NEAR)]), 0, 1)


class MaxMinLcb(Scored):
    name: str = "max_min_lcb"

    def scores(self, key: Array, posterior: Posterior, model: Any) -> Scores:
        others = posterior.project(rivals(key, posterior))

        def worst(points: Array) -> Array:
            at = posterior.project(points)
            variance = posterior.variance(at)[:, None] + posterior.variance(others)
            deviation = jnp.sqrt(jnp.maximum(variance - 2 * posterior.covariance(at, others), 0.0))
            return jnp.min(at.mean[:, None] - others.mean - _DEVIATIONS * deviation, 1)

        def threat(candidates: Array, references: Array) -> Array:
            pair = posterior.pair(candidates, references)
            return pair.difference + _DEVIATIONS * jnp.sqrt(pair.variance)

        return Scores(threat, worst)
