"""Multinomial predictive entropy search (Nguyen et al., 2021)."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from cpbo_jax.acquisition import joint, search
from cpbo_jax.acquisition.bald import entropy
from cpbo_jax.acquisition.scored import Score, Scored, Scores
from cpbo_jax.model.gp import pathwise
from cpbo_jax.model.gp.posterior import MIN_VARIANCE, Posterior
from cpbo_jax.model.maths import normal
from cpbo_jax.model.maths.draws import shifted_lattice
from cpbo_jax.parts.fields import count

_RIVALS, _SCREEN, _NEAR = 8, 256, 128


def rivals(key: Array, posterior: Posterior) -> Array:
    """The maximisers of posterior draws, over a screen of the box and of the leaders' vicinity."""
    draw_key, screen_key, near_key = jax.random.split(key, 3)
    near = jnp.clip(search.near_leaders(near_key, posterior, _NEAR), 0.0, 1.0)
    screen = jnp.vstack([shifted_lattice(screen_key, _SCREEN, near.shape[1]), near])
    return screen[jnp.argmax(pathwise.draws(draw_key, posterior, _RIVALS)(screen), 1)]


def information(key: Array, posterior: Posterior, points: Array, count: int) -> Score:
    """Between the answer and which of `points` is best, from `count` joint draws of those."""
    at, draws = posterior.project(points), joint.normals(key, count, len(points))
    root, whitener = joint.factors(posterior, at)
    won = jax.nn.one_hot(jnp.argmax(at.mean + draws @ root, 1), len(points)).T
    wins, judge = jnp.sum(won, 1), posterior.judge

    def score(candidates: Array, references: Array) -> Array:
        first, second = posterior.project(candidates), posterior.project(references)
        pair = posterior.compare(first, second)
        slopes = whitener @ (posterior.covariance(at, first) - posterior.covariance(at, second))
        residual = jnp.maximum(pair.variance - jnp.sum(slopes**2, 0), MIN_VARIANCE)
        difference, spread = pair.difference + draws @ slopes, judge.spread(residual)
        # In one array: XLA would write the second over `difference`, in a loop ten times slower.
        signed = jnp.array([-1.0, 1.0])[:, None, None] * difference
        worse, better = jnp.stack([won, won]) @ normal.cdf((signed - judge.threshold) / spread)
        answers = jnp.stack([worse, jnp.maximum(wins[:, None] - worse - better, 0.0), better])
        given = answers / jnp.maximum(wins, 1)[:, None]  # (answers, rivals, candidates)
        return entropy(jnp.sum(answers, 1) / count) - wins @ entropy(given) / count

    return score


class Mpes(Scored):
    name: str = "mpes"
    needs = pathwise.NEEDS

    samples: int = count(2048, 2, 4096)  # joint draws

    def scores(self, key: Array, posterior: Posterior, model: Any) -> Scores:
        rival_key, draw_key = jax.random.split(key)
        return Scores(information(draw_key, posterior, rivals(rival_key, posterior), self.samples))
