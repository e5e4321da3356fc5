"""The strategy that chooses among all moves, by a learned score of their information and price.

A move is a fresh pair, a new candidate against a kept one, or two kept ones judged again.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from cpbo_jax.acquisition import mes
from cpbo_jax.acquisition.bald import Bald
from cpbo_jax.acquisition.protocol import SCORES
from cpbo_jax.loop.proposal import MAX_ITERATIONS, Context, Proposal, Windowed
from cpbo_jax.model.maths.branching import where_due
from cpbo_jax.model.surrogate import VARIANCE
from cpbo_jax.parts.fields import internal

_NOTHING = 1e-3  # nats; a further judgment must teach more, and ten times more for each repeat
_CHEAP = 0.25  # of the other price


class Weights(NamedTuple):
    """The weights of the terms that are added to the logarithm of a move's information."""

    price: float  # on the logarithm of the price, in units of one production and one judgment
    overhead: float  # the logarithm of what is added to every price
    contenders: float  # on the log chances that the two points reach the maximum
    contenders_late: float  # the same, times the share of the budget that is spent
    fresh: float
    fresh_late: float
    fresh_dear: float  # times production's share of the prices
    again: float  # for two kept candidates
    again_late: float
    again_dear: float
    repeats: float  # on how often the same two have been judged


# Fitted by `python -m experiments.adaptive.fit`, except for `overhead`, which was set by comparing
# runs on tuning problems. The fit's overhead of -2.88 leaves nearly free judgments unmade.
WEIGHTS = Weights(
    price=-1.26,
    overhead=-8.0,
    contenders=0.27,
    contenders_late=0.01,
    fresh=-0.96,
    fresh_late=2.08,
    fresh_dear=-0.49,
    again=0.56,
    again_late=-1.09,
    again_dear=0.58,
    repeats=-1.18,
)


def _making_is_cheap(context: Context) -> Array:
    """Then a fresh pair can do all that any other move can, at about the same price."""
    costs = context.ledger.costs
    return jnp.asarray(2 * costs.production < _CHEAP * costs.evaluation)


def _stacked(candidates: Array, references: Array, indices: Array, kept: Array) -> Proposal:
    no = jnp.zeros(len(indices), bool)
    return Proposal(candidates, references, no, indices[:, None], ~no[:, None], kept=kept)


def _repeats(context: Context, moves: Proposal) -> Array:
    data = context.data
    assert moves.kept is not None
    same = (data.candidate == moves.kept[:, None]) & (data.reference == moves.references)
    return same @ data.weight


def _scores(weights: Weights, context: Context, moves: Proposal, worth: mes.Appraisal) -> Array:
    data, (costs, budget, used) = context.data, context.ledger
    unit = jnp.maximum(costs.production + costs.evaluation, 1e-12)
    price = jax.vmap(lambda move: move.usage(data.size))(moves).cost(costs) / unit
    late = jnp.where(jnp.isinf(budget), 0.0, used.cost(costs) / budget - 0.5)
    dear = costs.production / unit - 0.5
    contenders = jnp.log(mes.reach(worth.candidate_gap) * mes.reach(worth.reference_gap))
    return (
        jnp.log(jnp.maximum(worth.gain, 1e-9))
        + weights.price * jnp.log(price + jnp.exp(weights.overhead))
        + contenders * (weights.contenders + weights.contenders_late * late)
        + moves.fresh * (weights.fresh + weights.fresh_late * late + weights.fresh_dear * dear)
        + ~moves.new * (weights.again + weights.again_late * late + weights.again_dear * dear)
        + weights.repeats * _repeats(context, moves)
    )


def _best(
    weights: Weights,
    context: Context,
    appraise: Callable[..., mes.Appraisal],
    moves: Proposal,
    allowed: Array,
    first: Array,
) -> tuple[Proposal, Array]:
    """The move and its score, or move 0 and −∞. Those marked go `first`, if any is allowed."""
    needs = jax.vmap(lambda move: move.usage(context.data.size))(moves)
    allowed &= (moves.references[:, 0] >= 0) & context.ledger.affords(needs)
    allowed &= ~context.domain.same(moves.candidate, moves.reference)
    allowed &= first | ~jnp.any(allowed & first)
    scores = _scores(weights, context, moves, appraise(moves.candidate, moves.reference))
    scores = jnp.where(allowed, scores, -jnp.inf)
    index = jnp.argmax(scores)
    return jax.tree.map(lambda field: field[index], moves), scores[index]


class Adaptive(Windowed):
    name: str = "adaptive"
    uses, needs, rejudges = (mes.Mes, Bald), (VARIANCE, SCORES), True

    weights: Weights | None = internal()  # in place of `WEIGHTS`, while they are fitted

    @property
    def productions(self) -> tuple[int, int]:
        return 1, 2

    @property
    def rounds(self) -> int:
        return self.window

    def propose(self, key: Array, context: Context) -> Proposal:
        """If no move is both affordable and worth making, the fresh pair, which then ends the run.

        Plain MES measures the information for every method, since scores such as EUBO are none.
        """
        choice_key = jax.random.fold_in(key, 4)
        appraise = mes.Mes().appraiser(choice_key, context.posterior)
        best = functools.partial(_best, self.weights or WEIGHTS, context, appraise)

        def best_new() -> tuple[Proposal, Array]:
            # A new candidate pushes the oldest out of the window, so those two meet now or never.
            oldest = jnp.maximum(context.data.size - self.window, 0)
            moves = self._new_moves(key, context)
            urgent = self._judging_is_cheap(context) & (moves.references[:, 0] == oldest)
            return best(moves, moves.new, urgent | _making_is_cheap(context) & moves.fresh)

        if self.window == 1:
            return best_new()[0]
        moves = self._kept_moves(context)
        repeats = _repeats(context, moves)
        # Two poor points say nothing of the maximum, but still teach the utility's shape.
        lesson = Bald().scores(choice_key, context.posterior, None).score(*moves[:2])
        allowed = self._may_judge_again(context) & (lesson > _NOTHING * 10**repeats)
        kept, kept_score = best(moves, allowed, self._judging_is_cheap(context) & (repeats == 0))

        def either() -> Proposal:
            new, score = best_new()
            return jax.tree.map(functools.partial(jnp.where, kept_score > score), kept, new)

        costs = context.ledger.costs
        free = self._judging_is_cheap(context) & (costs.evaluation + costs.retrieval == 0)
        return where_due(~free | jnp.isneginf(kept_score), either, lambda: kept)

    def _judging_is_cheap(self, context: Context) -> Array:
        """Then a candidate will meet every kept one, and only the order is left to choose."""
        costs, window = context.ledger.costs, self.window
        return jnp.asarray(
            window * (costs.evaluation + costs.retrieval) < _CHEAP * costs.production
        )

    def _new_moves(self, key: Array, context: Context) -> Proposal:
        """The fresh pair first. Candidates are sought beside the latest kept one and the best.

        The pair has the key that `standard` would give it, so that a seed's two runs are alike.
        """
        chain_key = jax.random.fold_in(key, 3)
        points, recent = context.data.points, context.recent(self.window)
        means = jnp.where(recent >= 0, context.posterior.mean(points[recent]), -jnp.inf)
        anchors = jnp.stack([recent[0], recent[jnp.argmax(means)]])[: len(recent)]

        def search(both: tuple[Array, Array]) -> Array:
            return context.against(*both).candidate

        found = lax.map(search, (jax.random.split(chain_key, len(anchors)), anchors))
        pair, indices = context.fresh_pair(key), jnp.tile(recent, len(found))
        moves = _stacked(
            jnp.vstack([pair.candidate, jnp.repeat(found, len(recent), 0)]),
            jnp.vstack([pair.reference, points[indices]]),
            jnp.concatenate([pair.references, indices]),
            jnp.full(1 + len(indices), -1, jnp.int32),
        )
        return moves._replace(fresh=moves.fresh.at[0].set(True))

    def _kept_moves(self, context: Context) -> Proposal:
        points, recent = context.data.points, context.recent(self.window)
        later, earlier = (recent[places] for places in np.triu_indices(len(recent), 1))
        return _stacked(points[later], points[earlier], earlier, later)

    def _may_judge_again(self, context: Context) -> Array:
        """At most `window` judgments a candidate, and few enough that the budget is still spent."""
        (costs, budget, used), window = context.ledger, self.window
        ahead = (budget - used.cost(costs)) / (costs.production + costs.evaluation)
        room = jnp.isinf(budget) | (used.judgments + ahead < MAX_ITERATIONS)
        return room & ~_making_is_cheap(context) & (used.judgments < window * used.productions)
