"""What a strategy is given, and what it returns."""

from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Int, PRNGKeyArray

from cpbo_jax.acquisition.protocol import Method, Proposer, Requests
from cpbo_jax.loop.costs import Ledger, Usage, usage
from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.parts.fields import count
from cpbo_jax.parts.part import Named
from cpbo_jax.space.domain import Domain

MAX_ITERATIONS = 1000


class Proposal(NamedTuple):
    """One new point of the cube and the indices of its references; the `wanted` ones come first."""

    candidate: Array
    reference: Array  # the first reference's point
    fresh: Array  # whether that point must be produced too
    references: Array
    wanted: Array
    others: Array | None = None  # more fresh references, if the judge picks the best of them all
    kept: Array | None = None  # the candidate's index if it is an earlier point itself, else −1

    @property
    def new(self) -> Array:
        """Whether the candidate must be produced."""
        return jnp.bool_(True) if self.kept is None else self.kept < 0

    @property
    def productions(self) -> Array:
        return jnp.int32(self.new) + self.fresh + (0 if self.others is None else len(self.others))

    def usage(self, size: Array) -> Usage:
        older = jnp.sum(self.wanted & (self.references < size - 1))
        if self.kept is not None:
            older += ~self.new & (self.kept < size - 1)
        judgments = jnp.sum(self.wanted) if self.others is None else jnp.any(self.wanted)
        return usage(self.productions, judgments, older)

    def ages(self, size: Array) -> Array:
        """For the candidate and each reference, how many samples will have been made after it.

        Options that are shown at once all count as one sample old.
        """
        latest = size + self.productions - 1
        own = 0 if self.kept is None else jnp.where(self.new, 0, latest - self.kept)
        older = latest - self.references if self.others is None else jnp.ones_like(self.references)
        return jnp.append(own, older)

    def widened(self, slots: int) -> "Proposal":
        more = (0, slots - len(self.references))
        return self._replace(
            references=jnp.pad(self.references, more, "edge"), wanted=jnp.pad(self.wanted, more)
        )


def fresh(candidate: Array, reference: Array, size: Array) -> Proposal:
    index = jnp.full(1, size, jnp.int32)
    return Proposal(candidate, reference, jnp.bool_(True), index, jnp.ones(1, bool))


class Context(NamedTuple):
    domain: Domain
    data: Comparisons
    ledger: Ledger
    proposer: Proposer
    method: Method | None = None
    posterior: Any = None

    def recent(self, window: int) -> Array:
        """The indices of the kept candidates, the latest first; negative while there are few."""
        return self.data.size - 1 - jnp.arange(window, dtype=jnp.int32)

    def against(self, key: PRNGKeyArray, indices: Int[Array, "*slots"] | int) -> Proposal:
        """The best candidate for the first of these earlier points, to be compared with all.

        Later indices are left out if they are negative, or the same item as the candidate.
        """
        references = jnp.atleast_1d(jnp.asarray(indices)).astype(jnp.int32)
        known = (references >= 0) & (references < self.data.size)
        references = jnp.maximum(references, 0)
        reference = self.data.points[references[0]]
        point = jnp.where(known[0], self.proposer.candidate(key, reference), jnp.nan)
        wanted = known.at[0].set(True)
        if len(references) > 1:
            wanted &= (~self.domain.same(self.data.points[references], point[None])).at[0].set(True)
            order = jnp.argsort(~wanted, stable=True)
            references, wanted = references[order], wanted[order]
        return Proposal(point, reference, jnp.bool_(False), references, wanted)

    def fresh_pair(self, key: PRNGKeyArray) -> Proposal:
        return fresh(*self.proposer.pair(key), self.data.size)


def options(key: Array, proposer: Proposer, number: int, size: Array) -> Proposal:
    """A fresh pair, and then one option after another. The judge picks the best of them."""
    chosen = jnp.stack(proposer.pair(key))
    for index in range(2, number):
        chosen = jnp.vstack([chosen, proposer.further(jax.random.fold_in(key, 8 + index), chosen)])
    references = size + jnp.arange(number - 1, dtype=jnp.int32)
    wanted = jnp.ones(number - 1, bool)
    return Proposal(chosen[0], chosen[1], jnp.bool_(True), references, wanted, chosen[2:])


def compared(data: Comparisons, proposal: Proposal) -> Array:
    """The point of each reference."""
    if proposal.others is not None:
        return jnp.vstack([proposal.reference, proposal.others])
    return jnp.where(proposal.fresh, proposal.reference, data.points[proposal.references])


class Strategy(Named):
    blind: ClassVar[bool] = False  # whether it needs no model, and so rules the initial design too
    rejudges: ClassVar[bool] = False  # whether it also compares kept candidates, making nothing
    fills_slots: ClassVar[bool] = False  # whether it takes as many references as there are

    @property
    def productions(self) -> tuple[int, int]:
        """The least and the most, in an iteration that makes any."""
        return 1, 1

    @property
    def slots(self) -> int:
        """The most references in an iteration."""
        return 1

    @property
    def requests(self) -> Requests:
        """A fresh pair is two productions, and any other number takes a single point."""
        return Requests(singles=self.productions != (2, 2), pairs=self.productions[1] > 1)

    @property
    def rounds(self) -> int:
        """The most iterations for each candidate."""
        return 1

    def first(self, key: Array, context: Context) -> Proposal:
        return context.fresh_pair(key)

    def propose(self, key: Array, context: Context) -> Proposal:
        raise NotImplementedError


class Windowed(Strategy):
    window: int = count(5, 1, 20)  # L: how many of the latest candidates are kept for comparison
