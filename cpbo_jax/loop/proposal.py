"""What a strategy is given, and what it returns."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
from jax import Array
from jaxtyping import Int, PRNGKeyArray

from cpbo_jax.acquisition.protocol import Method
from cpbo_jax.loop.costs import Ledger, Usage, usage
from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.parts.part import Part
from cpbo_jax.parts.settings import Section, count, declared
from cpbo_jax.space.domain import Domain


@declared
class StrategySettings(Section):
    name: str = "consecutive"  # a built-in name, or the import path of your own function
    window: int = count(5, 1, 20)  # L: how many recent candidates `multiple` and `recall` may use


class Proposal(NamedTuple):
    """One new point of the cube and the indices of its references; the `wanted` ones come first."""

    candidate: Array
    reference: Array  # the first reference's point
    fresh: Array  # whether that point must be produced too
    references: Array
    wanted: Array

    def usage(self, size: Array) -> Usage:
        older = self.wanted & (self.references < size - 1)
        return usage(1 + self.fresh, jnp.sum(self.wanted), jnp.sum(older))

    def widened(self, slots: int) -> "Proposal":
        more = (0, slots - len(self.references))
        return self._replace(
            references=jnp.pad(self.references, more, "edge"), wanted=jnp.pad(self.wanted, more)
        )


def fresh(candidate: Array, reference: Array, size: Array) -> Proposal:
    index = jnp.full(1, size, jnp.int32)
    return Proposal(candidate, reference, jnp.bool_(True), index, jnp.ones(1, bool))


class Finder(Protocol):
    """Where the points come from: a method's search, or an optimiser that is not ours."""

    def candidate(self, key: Array, reference: Array) -> Array: ...

    def pair(self, key: Array) -> tuple[Array, Array]: ...


class Context(NamedTuple):
    settings: StrategySettings
    domain: Domain
    data: Comparisons
    ledger: Ledger
    finder: Finder
    method: Method | None = None
    posterior: Any = None

    def against(self, key: PRNGKeyArray, indices: Int[Array, "*slots"] | int) -> Proposal:
        """The best candidate for the first of these earlier points, to be compared with all.

        Later indices are left out if they are negative, or the same item as the candidate.
        """
        references = jnp.atleast_1d(jnp.asarray(indices)).astype(jnp.int32)
        known = (references >= 0) & (references < self.data.size)
        references = jnp.maximum(references, 0)
        reference = self.data.points[references[0]]
        point = jnp.where(known[0], self.finder.candidate(key, reference), jnp.nan)
        wanted = known.at[0].set(True)
        if len(references) > 1:
            wanted &= (~self.domain.same(self.data.points[references], point[None])).at[0].set(True)
            order = jnp.argsort(~wanted, stable=True)
            references, wanted = references[order], wanted[order]
        return Proposal(point, reference, jnp.bool_(False), references, wanted)

    def fresh_pair(self, key: PRNGKeyArray) -> Proposal:
        return fresh(*self.finder.pair(key), self.data.size)


def compared(data: Comparisons, proposal: Proposal) -> Array:
    """The point of each reference."""
    return jnp.where(proposal.fresh, proposal.reference, data.points[proposal.references])


class Propose(Protocol):
    def __call__(self, key: PRNGKeyArray, context: Context, /) -> Proposal: ...


@dataclass(frozen=True)
class Strategy(Part):
    """Its function is a `Propose`."""

    productions: tuple[int, int] = (1, 1)  # the least and the most in an iteration
    slots: int | None = 1  # the most references in an iteration; None for the whole window
