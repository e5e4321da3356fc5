"""What productions, judgments and retrievals cost."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from cpbo_jax.parts.fields import real
from cpbo_jax.parts.part import Part


class Costs(Part):
    production: float = real(1.0, zero=True)  # once per new candidate
    evaluation: float = real(1.0, zero=True)  # per judgment
    retrieval: float = real(0.0, zero=True)  # per use of a reference older than the latest


class Usage(NamedTuple):
    """Whole counts, so that a long run's cost gathers no rounding error."""

    productions: Array
    judgments: Array
    retrievals: Array

    def plus(self, other: "Usage") -> "Usage":
        return Usage(*(a + b for a, b in zip(self, other, strict=True)))

    def cost(self, costs: Costs) -> Array:
        return (
            self.productions * costs.production
            + self.judgments * costs.evaluation
            + self.retrievals * costs.retrieval
        )


def usage(productions: Array | int, judgments: Array | int, retrievals: Array | int = 0) -> Usage:
    return Usage(jnp.int32(productions), jnp.int32(judgments), jnp.int32(retrievals))


class Ledger(NamedTuple):
    costs: Costs
    budget: Array
    used: Usage

    def affords(self, more: Usage) -> Array:
        """A few rounding errors of slack let 3 × 0.1 fit a budget of 0.3."""
        total = self.used.plus(more).cost(self.costs)
        return total <= self.budget * (1 + 2 * jnp.finfo(total.dtype).eps)
