"""The strategy that chooses among all moves, by a learned score of their information and price.

A move is a fresh pair, a new candidate against a kept one, or two kept ones judged again.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from cpbo_jax.acquisition import mes
from cpbo_jax.acquisition.registry import AcquisitionSettings
from cpbo_jax.loop.proposal import MAX_ITERATIONS, Context, Proposal

_NOTHING = 1e-4  # nats; a further judgment must teach more than this


class Weights(NamedTuple):
    """Of the terms that are added to the logarithm of a move's information."""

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


# Fitted by `python -m experiments.adaptive.fit`, except for `overhead`. The fit's -2.88 leaves
# nearly free judgments unmade, which costs regret on its own tuning problems.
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


def _moves(key: Array, context: Context) -> Proposal:
    """Stacked. Candidates are searched for beside the latest kept one, and beside the best."""
    chain_key, pair_key = jax.random.split(key)
    points, recent = context.data.points, context.recent
    means = jnp.where(recent >= 0, context.posterior.mean(points[recent]), -jnp.inf)
    anchors = jnp.stack([recent[0], recent[jnp.argmax(means)]])[: len(recent)]

    def search(both: tuple[Array, Array]) -> Array:
        return context.against(*both).candidate

    found = lax.map(search, (jax.random.split(chain_key, len(anchors)), anchors))
    pair, (later, earlier) = context.fresh_pair(pair_key), np.triu_indices(len(recent), 1)
    indices = jnp.concatenate([jnp.tile(recent, len(found)), recent[earlier]])
    references = jnp.concatenate([pair.references, indices])
    return Proposal(
        jnp.vstack([pair.candidate, jnp.repeat(found, len(recent), 0), points[recent[later]]]),
        jnp.vstack([pair.reference, points[indices]]),
        jnp.arange(len(references)) == 0,
        references[:, None],
        jnp.ones((len(references), 1), bool),
        kept=jnp.pad(recent[later], (1 + len(found) * len(recent), 0), constant_values=-1),
    )


def _may_judge_again(context: Context) -> Array:
    """At most `window` judgments a candidate, and few enough that the budget is still spent."""
    (costs, budget, used), window = context.ledger, context.settings.window
    ahead = (budget - used.cost(costs)) / (costs.production + costs.evaluation)
    room = jnp.isinf(budget) | (used.judgments + ahead < MAX_ITERATIONS)
    return room & (used.judgments < window * used.productions)


def _scores(weights: Weights, context: Context, moves: Proposal, worth: mes.Appraisal) -> Array:
    data, (costs, budget, used) = context.data, context.ledger
    unit = jnp.maximum(costs.production + costs.evaluation, 1e-12)
    price = jax.vmap(lambda move: move.usage(data.size))(moves).cost(costs) / unit
    late = jnp.where(jnp.isinf(budget), 0.0, used.cost(costs) / budget - 0.5)
    dear = costs.production / unit - 0.5
    assert moves.kept is not None
    same = (data.candidate == moves.kept[:, None]) & (data.reference == moves.references)
    contenders = jnp.log(mes.reach(worth.candidate_gap) * mes.reach(worth.reference_gap))
    return (
        jnp.log(jnp.maximum(worth.gain, 1e-9))
        + weights.price * jnp.log(price + jnp.exp(weights.overhead))
        + contenders * (weights.contenders + weights.contenders_late * late)
        + moves.fresh * (weights.fresh + weights.fresh_late * late + weights.fresh_dear * dear)
        + ~moves.new * (weights.again + weights.again_late * late + weights.again_dear * dear)
        + weights.repeats * (same @ data.weight)
    )


def propose(key: Array, context: Context, weights: Weights = WEIGHTS) -> Proposal:
    """If no move is both affordable and worth making, the fresh pair, which then ends the run.

    Plain MES measures the information for every method, since scores such as EUBO are none.
    """
    search_key, choice_key = jax.random.split(key)
    moves = _moves(search_key, context)
    appraise = mes.appraiser(choice_key, context.posterior, AcquisitionSettings())
    worth = appraise(moves.candidate, moves.reference)
    needs = jax.vmap(lambda move: move.usage(context.data.size))(moves)
    allowed = (moves.references[:, 0] >= 0) & context.ledger.affords(needs)
    allowed &= ~context.domain.same(moves.candidate, moves.reference)
    allowed &= moves.new | (_may_judge_again(context) & (worth.gain > _NOTHING))
    index = jnp.argmax(jnp.where(allowed, _scores(weights, context, moves, worth), -jnp.inf))
    return jax.tree.map(lambda field: field[index], moves)
