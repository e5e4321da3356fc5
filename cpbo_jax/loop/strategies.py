"""Comparison strategies: what is produced next, and what it is compared with."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from cpbo_jax.acquisition import choose, mes
from cpbo_jax.acquisition.search import Snap
from cpbo_jax.acquisition.settings import AcquisitionSettings, Method, Score
from cpbo_jax.loop.costs import Ledger, Usage, usage
from cpbo_jax.model.comparisons import WORSE
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.pytree import traced


@traced
@dataclass(frozen=True)
class Strategy:
    name: str = "consecutive"
    window: int = 5  # L: how many recent candidates `multiple` and `recall` may use

    @property
    def most_productions(self) -> int:
        return 2 if self.name in ("standard", "adaptive") else 1

    @property
    def most_judgments(self) -> int:
        return self.window if self.name == "multiple" else 1


class Query(NamedTuple):
    """One new candidate and the indices of its references; the `wanted` ones come first."""

    candidate: Array
    reference: Array  # the first reference's point
    fresh: Array  # whether that point must be produced too
    references: Array
    wanted: Array

    def usage(self, size: Array) -> Usage:
        older = self.wanted & (self.references < size - 1)
        return usage(1 + self.fresh, jnp.sum(self.wanted), jnp.sum(older))


class Context(NamedTuple):
    method: Method
    strategy: Strategy
    posterior: Posterior
    score: Score
    ledger: Ledger
    snap: Snap


def fresh_query(candidate: Array, reference: Array, size: Array, slots: int = 1) -> Query:
    references = jnp.full(slots, size, jnp.int32)
    return Query(candidate, reference, jnp.bool_(True), references, jnp.arange(slots) == 0)


def _against(key: Array, context: Context, index: Array) -> Query:
    reference = context.posterior.data.points[index]
    point = choose.candidate(
        key, context.method.acquisition, context.posterior, context.score, reference, context.snap
    )
    return Query(point, reference, jnp.bool_(False), index[None], jnp.ones(1, bool))


def _recent(context: Context) -> tuple[Array, Array]:
    indices = context.posterior.data.size - 1 - jnp.arange(context.strategy.window, dtype=jnp.int32)
    return jnp.maximum(indices, 0), indices >= 0


def _most_informative(key: Array, context: Context, options: Query, allowed: Array) -> Query:
    """The affordable option with the most information about the maximum per unit of cost.

    Plain MES is the yardstick for every method, since scores such as EUBO are no information.
    """
    yardstick = dataclasses.replace(context.method, acquisition=AcquisitionSettings(greed=0.0))
    score = mes.acquisition(key, context.posterior, yardstick)
    needs = jax.vmap(lambda option: option.usage(context.posterior.data.size))(options)
    price = needs.cost(context.ledger.costs)
    rate = score(options.candidate, options.reference) / jnp.maximum(price, 1e-12)
    index = jnp.argmax(jnp.where(allowed & context.ledger.affords(needs), rate, -jnp.inf))
    return jax.tree.map(lambda field: field[index], options)


def _consecutive(key: Array, context: Context) -> Query:
    return _against(key, context, context.posterior.data.size - 1)


def _standard(key: Array, context: Context) -> Query:
    pair = choose.fresh_pair(key, context.method.acquisition, context.posterior, context.score)
    return fresh_query(*pair, context.posterior.data.size)


def _multiple(key: Array, context: Context) -> Query:
    references, wanted = _recent(context)
    return _consecutive(key, context)._replace(references=references, wanted=wanted)


def _winner(key: Array, context: Context) -> Query:
    data = context.posterior.data
    last = data.rows - 1
    lost = data.answer[last] == WORSE
    return _against(key, context, jnp.where(lost, data.reference[last], data.candidate[last]))


def _recall(key: Array, context: Context) -> Query:
    search_key, choice_key = jax.random.split(key)
    references, allowed = _recent(context)
    options = lax.map(lambda index: _against(search_key, context, index), references)
    return _most_informative(choice_key, context, options, allowed)


def _adaptive(key: Array, context: Context) -> Query:
    chain_key, pair_key, choice_key = jax.random.split(key, 3)
    both = _consecutive(chain_key, context), _standard(pair_key, context)
    options = jax.tree.map(lambda *fields: jnp.stack(fields), *both)
    return _most_informative(choice_key, context, options, jnp.ones(2, bool))


STRATEGIES: dict[str, Callable[[Array, Context], Query]] = {
    "consecutive": _consecutive,
    "standard": _standard,
    "multiple": _multiple,
    "winner": _winner,
    "recall": _recall,
    "adaptive": _adaptive,
}
