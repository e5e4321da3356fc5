"""Comparison strategies: what is produced next, and what it is compared with."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from cpbo_jax.acquisition.mes import Mes
from cpbo_jax.acquisition.protocol import SCORES
from cpbo_jax.errors import require
from cpbo_jax.loop import proposal
from cpbo_jax.loop.adaptive import Adaptive
from cpbo_jax.loop.proposal import Context, Proposal, Strategy, Windowed
from cpbo_jax.model.comparisons import CHAIN, PICKS
from cpbo_jax.model.surrogate import VARIANCE
from cpbo_jax.parts.fields import count, internal
from cpbo_jax.parts.part import Kind
from cpbo_jax.parts.user import UserPart


class Consecutive(Strategy):
    name: str = "consecutive"
    offers = (CHAIN,)

    def propose(self, key: Array, context: Context) -> Proposal:
        return context.against(key, context.data.size - 1)


class Winner(Strategy):
    name: str = "winner"
    blind = True

    def propose(self, key: Array, context: Context) -> Proposal:
        return context.against(key, context.data.winner)


class Standard(Strategy):
    name: str = "standard"
    blind = True

    @property
    def productions(self) -> tuple[int, int]:
        return 2, 2

    def propose(self, key: Array, context: Context) -> Proposal:
        return context.fresh_pair(key)


class BestOf(Strategy):
    name: str = "best_of"
    blind, needs = True, (VARIANCE, PICKS, SCORES)

    options: int = count(4, 2, 8)  # q: how many are shown at once

    @property
    def productions(self) -> tuple[int, int]:
        return self.options, self.options

    @property
    def slots(self) -> int:
        return self.options - 1

    def propose(self, key: Array, context: Context) -> Proposal:
        return proposal.options(key, context.proposer, self.options, context.data.size)

    first = propose


class Multiple(Windowed):
    name: str = "multiple"
    blind, fills_slots, offers = True, True, (CHAIN,)

    @property
    def slots(self) -> int:
        return self.window

    def propose(self, key: Array, context: Context) -> Proposal:
        return context.against(key, context.recent(self.window))


class Recall(Windowed):
    """Against the affordable kept candidate with the most information per unit of cost."""

    name: str = "recall"
    uses, needs = (Mes,), (VARIANCE,)

    def propose(self, key: Array, context: Context) -> Proposal:
        search_key, choice_key = jax.random.split(key)
        recent, ledger = context.recent(self.window), context.ledger
        moves = lax.map(lambda index: context.against(search_key, index), jnp.maximum(recent, 0))
        gain = Mes().appraiser(choice_key, context.posterior)(*moves[:2]).gain
        needs = jax.vmap(lambda move: move.usage(context.data.size))(moves)
        rate = gain / jnp.maximum(needs.cost(ledger.costs), 1e-12)
        index = jnp.argmax(jnp.where((recent >= 0) & ledger.affords(needs), rate, -jnp.inf))
        return jax.tree.map(lambda field: field[index], moves)


class UserStrategy(UserPart, Strategy):
    references: int = internal(1)  # the most that it named when it was tried

    @property
    def productions(self) -> tuple[int, int]:
        return 1, 2

    @property
    def slots(self) -> int:
        return self.references

    def propose(self, key: Array, context: Context) -> Proposal:
        found = self.call(key, context)
        require(
            isinstance(found, Proposal) and found.candidate.shape == (context.domain.dim,),
            f"{self.label} must return context.against(...) or context.fresh_pair(...), "
            f"but returned a {type(found).__name__}",
        )
        return found


STRATEGIES = Kind(
    "strategy",
    "strategy.name",
    {cls.name: cls for cls in (Consecutive, Standard, BestOf, Multiple, Winner, Recall, Adaptive)},
    UserStrategy,
    ("key", "context"),
)
