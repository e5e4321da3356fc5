"""Uniform queries, whatever the answers were."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from cpbo_jax.acquisition.protocol import SCORES, Acquisition, Proposer, Situation
from cpbo_jax.space.domain import Domain, other_than


@dataclass(frozen=True)
class Uniform(Proposer):
    """It also makes the start and the initial design. It draws in float32 in either precision."""

    domain: Domain

    def candidate(self, key: Array, reference: Array) -> Array:
        drawn = jax.random.uniform(key, (self.domain.dim,), jnp.float32).astype(float)
        return other_than(key, self.domain, drawn, reference)

    def pair(self, key: Array) -> tuple[Array, Array]:
        drawn = jax.random.uniform(key, (2, self.domain.dim), jnp.float32).astype(float)
        reference = self.domain.spread(drawn[:1])[0]
        return other_than(key, self.domain, drawn[1], reference), reference

    def further(self, key: Array, chosen: Array) -> Array:
        return self.candidate(key, chosen)


class Random(Acquisition):
    name: str = "random"
    offers = (SCORES,)  # the same for all

    def proposer(self, key: Array, situation: Situation) -> Proposer:
        return Uniform(situation.domain)
