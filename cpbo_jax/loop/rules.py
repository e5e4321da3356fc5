"""The rules of a run, whoever proposes its points: the start, the strategy, the prices."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from cpbo_jax.acquisition.protocol import Proposer
from cpbo_jax.acquisition.uniform import Uniform
from cpbo_jax.errors import require
from cpbo_jax.loop.costs import Costs, Ledger, Usage, usage
from cpbo_jax.loop.keys import Purpose, derive
from cpbo_jax.loop.proposal import MAX_ITERATIONS, Context, Proposal, Strategy
from cpbo_jax.model import comparisons
from cpbo_jax.model.comparisons import BETTER, WORSE, Comparisons
from cpbo_jax.model.feedback import Feedback
from cpbo_jax.model.maths.fusing import one_kernel
from cpbo_jax.pytree import traced
from cpbo_jax.space.domain import Domain

COARSE = (128, 384, 1024, 2048, 4096)  # padded sizes


class Progress(NamedTuple):
    iteration: Array
    data: Comparisons
    used: Usage


@traced
@dataclass(frozen=True)
class Rules:
    domain: Domain
    strategy: Strategy
    costs: Costs
    budget: Array | float  # infinite for none
    initial: Array | int | None  # how many comparisons are uniform; None for the first alone

    def most_points(self, iterations: int) -> int:
        least, most = self.strategy.productions
        points = max(2, least) + most * (iterations - 1)
        if self.strategy.rejudges and self.costs.production:
            return max(2, int(min(points, self.budget / self.costs.production * (1 + 1e-6))))
        return points

    def sizes(self, iterations: int, most_inducing: int | None) -> tuple[int, ...]:
        """The numbers of points that a run is padded to in turn.

        They are a prefix of one list, so a longer run begins exactly as a shorter one does. Once
        the posterior has stopped growing, padding costs little, and a program costs seconds.
        """
        sizes = [32]
        while sizes[-1] < self.most_points(iterations):
            last = sizes[-1]
            if most_inducing and last >= most_inducing:
                sizes.append(next(size for size in COARSE if size > last))
            else:
                sizes.append(min(2 * last, last + max(64, last // 128 * 64)))
        return tuple(sizes)

    def affordable(self) -> int:
        """The most iterations that the budget can buy, from the cheapest steps there are."""
        costs, part, budget = self.costs, self.strategy, float(self.budget)
        require(
            costs.production + costs.evaluation > 0,
            "a budget needs a cost, but cost.production and cost.evaluation are both 0",
        )
        count, allowed = 0, budget * (1 + 1e-12)
        spent = self.most_points(1) * costs.production + costs.evaluation
        require(spent <= allowed, f"budget={budget:g} does not buy the starting pair, at {spent:g}")
        whole_window = part.fills_slots and not self.domain.discrete
        while spent <= allowed and count <= MAX_ITERATIONS:
            count += 1
            judgments = min(count + 1, self.strategy.slots) if whole_window else 1
            spent += self.strategy.productions[0] * costs.production
            spent += judgments * costs.evaluation + (judgments - 1) * costs.retrieval
        if part.rejudges and count <= MAX_ITERATIONS:
            judged = (allowed - 2 * costs.production) / max(costs.evaluation, 1e-300)
            return int(
                min(judged, self.strategy.rounds * self.most_points(MAX_ITERATIONS), MAX_ITERATIONS)
            )
        return count

    def begin(self, size: int, feedback: Feedback) -> Progress:
        rows = size // self.strategy.productions[0] * self.strategy.slots * self.strategy.rounds
        data = comparisons.empty(self.domain.dim, size, rows, feedback)
        return Progress(jnp.int32(0), data, usage(0, 0))

    def _shaped(self, proposal: Proposal) -> Proposal:
        """The proposal, padded to the shapes of the strategy's own."""
        kept = jnp.int32(-1) if self.strategy.rejudges else None
        return proposal.widened(self.strategy.slots)._replace(kept=kept)

    def start(self, key: Array, progress: Progress) -> Proposal:
        context = self.context(progress, Uniform(self.domain))
        return self._shaped(self.strategy.first(derive(key, 0, Purpose.START), context))

    def context(self, progress: Progress, proposer: Proposer, *more: Any) -> Context:
        return Context(self.domain, progress.data, self._ledger(progress), proposer, *more)

    def designed(self, key: Array, progress: Progress) -> Proposal:
        """The strategy's move with uniform points or, if that takes a model, a link of a chain."""
        key = derive(key, progress.iteration, Purpose.DESIGN)
        context = self.context(progress, Uniform(self.domain))
        if self.strategy.blind:
            move = self.chosen(key, context)
        else:
            move = self._shaped(context.against(key, progress.data.size - 1))
        if progress.data.crashes is None:
            return move
        anew = self._shaped(self.strategy.first(key, context))  # if nothing could be made yet
        return jax.tree.map(functools.partial(jnp.where, progress.data.size == 0), anew, move)

    def chosen(self, key: Array, context: Context) -> Proposal:
        return self.strategy.propose(key, context).widened(self.strategy.slots)

    def unless_designed(
        self, key: Array, progress: Progress, choose: Callable[[], tuple], rest: tuple
    ) -> tuple:
        """The initial design's proposal and the `rest` while that lasts, and then `choose()`.

        After crashes it lasts until there is an answer.
        """
        if self.initial is None and progress.data.crashes is None:
            return choose()
        designing = progress.data.rows == 0
        designing |= False if self.initial is None else progress.iteration < self.initial
        return lax.cond(designing, lambda: (self.designed(key, progress), *rest), choose)

    def affords(self, progress: Progress, proposal: Proposal) -> Array:
        return self._ledger(progress).affords(proposal.usage(progress.data.size))

    def _ledger(self, progress: Progress) -> Ledger:
        return Ledger(self.costs, jnp.asarray(self.budget), progress.used)


def has_room(progress: Progress, proposal: Proposal) -> Array:
    return progress.data.attempts + proposal.productions <= len(progress.data.points)


def is_a_pick(proposal: Proposal, answers: Array) -> Array | bool:
    """Whether the answers to a query of options name one of them. Any will do for other queries."""
    if proposal.others is None:
        return True
    named = jnp.sum(answers == BETTER) + jnp.any(answers == WORSE) == len(answers)
    return named | ~jnp.any(proposal.wanted)


def judged(proposal: Proposal, crashed: Array | None) -> Proposal:
    """`crashed` is for the candidate and each reference. If any did, nothing can be compared."""
    return (
        proposal if crashed is None else proposal._replace(wanted=proposal.wanted & ~crashed.any())
    )


@one_kernel
def answered(
    progress: Progress,
    proposal: Proposal,
    answers: Array,
    judge: Array | None = None,
    crashed: Array | None = None,
) -> Progress:
    lost = [None] * (1 + len(answers)) if crashed is None else list(crashed)
    used = progress.used.plus(proposal.usage(progress.data.size))
    data = comparisons.add_point(progress.data, proposal.reference, proposal.fresh, lost[1])
    subject, references = data.size, proposal.references
    if proposal.kept is not None:
        subject = jnp.where(proposal.new, subject, proposal.kept)
    if proposal.others is not None:
        # The picked option counts as the winner of a duel with each of the others.
        for point, failed in zip(proposal.others, lost[2:], strict=True):
            data = comparisons.add_point(data, point, True, failed)
        picked = jnp.where(jnp.any(answers == WORSE), references[jnp.argmin(answers)], data.size)
        subject = jnp.where(answers == BETTER, picked, data.size)
    data = comparisons.add_answers(data, subject, references, answers, proposal.wanted, judge)
    data = comparisons.add_point(data, proposal.candidate, proposal.new, lost[0])
    return Progress(progress.iteration + 1, data, used)
