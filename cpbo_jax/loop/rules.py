"""The rules of a run, whoever proposes its points: the start, the strategy, the prices."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from cpbo_jax.errors import require
from cpbo_jax.loop.costs import Costs, Ledger, Usage, usage
from cpbo_jax.loop.keys import Purpose, derive
from cpbo_jax.loop.proposal import (
    MAX_ITERATIONS,
    Context,
    Finder,
    Proposal,
    Strategy,
    StrategySettings,
    fresh,
    options,
)
from cpbo_jax.loop.strategies import STRATEGIES
from cpbo_jax.model import comparisons
from cpbo_jax.model.comparisons import BETTER, WORSE, Comparisons
from cpbo_jax.pytree import traced
from cpbo_jax.space.domain import Domain, other_than

COARSE = (128, 384, 1024, 2048, 4096)  # padded sizes


class Uniform(NamedTuple):
    """Finds uniform points. The draws are float32 in either precision."""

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


class Progress(NamedTuple):
    iteration: Array
    data: Comparisons
    used: Usage


@traced
@dataclass(frozen=True)
class Rules:
    domain: Domain
    strategy: StrategySettings
    costs: Costs
    budget: Array | float  # infinite for none
    initial: Array | int | None  # how many comparisons are uniform; None for the first alone

    @property
    def _part(self) -> Strategy:
        return STRATEGIES.chosen(self.strategy).part

    @property
    def slots(self) -> int:
        if self._part.picks:
            return self.strategy.options - 1
        return self._part.slots or self.strategy.window

    @property
    def productions(self) -> tuple[int, int]:
        """The least and the most in an iteration."""
        return (self.strategy.options,) * 2 if self._part.picks else self._part.productions

    @property
    def rounds(self) -> int:
        """The most iterations for each candidate."""
        return self.strategy.window if self._part.rejudges else 1

    def most_points(self, iterations: int) -> int:
        least, most = self.productions
        points = max(2, least) + most * (iterations - 1)
        if self._part.rejudges and self.costs.production:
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
        costs, part, budget = self.costs, self._part, float(self.budget)
        require(
            costs.production + costs.evaluation > 0,
            "a budget needs a cost, but cost.production and cost.evaluation are both 0",
        )
        count, allowed = 0, budget * (1 + 1e-12)
        spent = self.most_points(1) * costs.production + costs.evaluation
        require(spent <= allowed, f"budget={budget:g} does not buy the starting pair, at {spent:g}")
        whole_window = part.slots is None and not self.domain.discrete
        while spent <= allowed and count <= MAX_ITERATIONS:
            count += 1
            judgments = min(count + 1, self.slots) if whole_window else 1
            spent += self.productions[0] * costs.production
            spent += judgments * costs.evaluation + (judgments - 1) * costs.retrieval
        if part.rejudges and count <= MAX_ITERATIONS:
            judged = (allowed - 2 * costs.production) / max(costs.evaluation, 1e-300)
            return int(min(judged, self.rounds * self.most_points(MAX_ITERATIONS), MAX_ITERATIONS))
        return count

    def begin(self, size: int) -> Progress:
        rows = size // self.productions[0] * self.slots * self.rounds
        return Progress(jnp.int32(0), comparisons.empty(self.domain.dim, size, rows), usage(0, 0))

    def _shaped(self, proposal: Proposal) -> Proposal:
        """The proposal, padded to the shapes of the strategy's own."""
        kept = jnp.int32(-1) if self._part.rejudges else None
        return proposal.widened(self.slots)._replace(kept=kept)

    def start(self, key: Array) -> Proposal:
        key, finder = derive(key, 0, Purpose.START), Uniform(self.domain)
        if self._part.picks:
            return options(key, finder, self.strategy.options, jnp.int32(0))
        return self._shaped(fresh(*finder.pair(key), jnp.int32(0)))

    def context(self, progress: Progress, finder: Finder, *more: Any) -> Context:
        ledger = Ledger(self.costs, jnp.asarray(self.budget), progress.used)
        return Context(self.strategy, self.domain, progress.data, ledger, finder, *more)

    def designed(self, key: Array, progress: Progress) -> Proposal:
        """The strategy's move with uniform points or, if that takes a model, a link of a chain."""
        key = derive(key, progress.iteration, Purpose.DESIGN)
        context = self.context(progress, Uniform(self.domain))
        if self._part.blind:
            return self.chosen(key, context)
        return self._shaped(context.against(key, progress.data.size - 1))

    def chosen(self, key: Array, context: Context) -> Proposal:
        return STRATEGIES.chosen(self.strategy)(key, context).widened(self.slots)

    def unless_designed(
        self, key: Array, progress: Progress, choose: Callable[[], tuple], rest: tuple
    ) -> tuple:
        """The initial design's proposal and the `rest` while that lasts, and then `choose()`."""
        if self.initial is None:
            return choose()
        designing = progress.iteration < self.initial
        return lax.cond(designing, lambda: (self.designed(key, progress), *rest), choose)

    def affords(self, progress: Progress, proposal: Proposal) -> Array:
        ledger = Ledger(self.costs, jnp.asarray(self.budget), progress.used)
        return ledger.affords(proposal.usage(progress.data.size))


def has_room(progress: Progress, proposal: Proposal) -> Array:
    return progress.data.size + proposal.productions <= len(progress.data.points)


def is_a_pick(proposal: Proposal, answers: Array) -> Array | bool:
    """Whether the answers to a query of options name one of them. Any will do for other queries."""
    if proposal.others is None:
        return True
    return jnp.sum(answers == BETTER) + jnp.any(answers == WORSE) == len(answers)


def answered(progress: Progress, proposal: Proposal, answers: Array) -> Progress:
    used = progress.used.plus(proposal.usage(progress.data.size))
    data = comparisons.add_point(progress.data, proposal.reference, proposal.fresh)
    subject, references = data.size, proposal.references
    if proposal.kept is not None:
        subject = jnp.where(proposal.new, subject, proposal.kept)
    if proposal.others is not None:
        # The picked option counts as the winner of a duel with each of the others.
        for point in proposal.others:
            data = comparisons.add_point(data, point)
        picked = jnp.where(jnp.any(answers == WORSE), references[jnp.argmin(answers)], data.size)
        subject = jnp.where(answers == BETTER, picked, data.size)
    data = comparisons.add_answers(data, subject, references, answers, proposal.wanted)
    data = comparisons.add_point(data, proposal.candidate, proposal.new)
    return Progress(progress.iteration + 1, data, used)
