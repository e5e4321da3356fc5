"""Uniform queries, whatever the answers were."""

from dataclasses import dataclass

import jax
from jax import Array

from cpbo_jax.acquisition.protocol import SCORES, Acquisition, Proposer, Situation
from cpbo_jax.space.domain import Domain, other_than


@dataclass(frozen=True)
class _Draws(Proposer):
    """It takes from a key what a search would, so that a seed's runs of two methods are alike."""

    domain: Domain

    def further(self, key: Array, chosen: Array) -> Array:
        key = jax.random.split(key)[1]
        return other_than(key, self.domain, jax.random.uniform(key, (self.domain.dim,)), chosen)

    def candidate(self, key: Array, reference: Array) -> Array:
        return self.further(key, reference[None])

    def pair(self, key: Array) -> tuple[Array, Array]:
        key, dim = jax.random.split(key, 3)[2], self.domain.dim
        drawn = jax.random.uniform(key, (2 * dim,))
        reference = self.domain.spread(drawn[None, dim:])[0]
        return other_than(key, self.domain, drawn[:dim], reference), reference


class Random(Acquisition):
    name: str = "random"
    offers = (SCORES,)  # the same for all

    def proposer(self, key: Array, situation: Situation) -> Proposer:
        return _Draws(situation.domain)
