"""The ask/tell step."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from cpbo_jax.acquisition import registry
from cpbo_jax.acquisition.search import Snap, continuous
from cpbo_jax.acquisition.settings import Method
from cpbo_jax.loop.costs import Ledger
from cpbo_jax.loop.strategies import STRATEGIES, Context, Query, Strategy
from cpbo_jax.model import comparisons, sites, surrogates
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.model.sites import FitState


class Belief(NamedTuple):
    """The posterior, which holds the data, and the next fit's warm start."""

    posterior: Posterior
    fit: FitState


def begin(method: Method, dim: int, points: int, rows: int) -> Belief:
    data = comparisons.empty(dim, points, rows)
    return Belief(sites.prior_posterior(method.model, data), sites.start(method.model, data))


def grow(belief: Belief, method: Method, points: int, rows: int) -> Belief:
    """The same belief with more padding."""
    larger = begin(method, belief.posterior.inducing.shape[1], points, rows)

    def pad(old: Array, new: Array) -> Array:
        widths = [(0, b - a) for a, b in zip(jnp.shape(old), jnp.shape(new), strict=True)]
        return jnp.pad(old, widths) if widths else old

    return jax.tree.map(pad, belief, larger)


def ask(
    key: Array,
    method: Method,
    strategy: Strategy,
    posterior: Posterior,
    ledger: Ledger,
    snap: Snap = continuous,
) -> Query:
    """`snap` moves points to allowed ones; fresh pairs ignore it."""
    score_key, search_key = jax.random.split(key)
    score = registry.lookup(method.acquisition.name)(score_key, posterior, method)
    context = Context(method, strategy, posterior, score, ledger, snap)
    return STRATEGIES[strategy.name](search_key, context)


def tell(key: Array, method: Method, belief: Belief, query: Query, answers: Array) -> Belief:
    data = comparisons.add_point(belief.posterior.data, query.reference, query.fresh)
    data = comparisons.add_answers(data, data.size, query.references, answers, query.wanted)
    data = comparisons.add_point(data, query.candidate)
    return Belief(*surrogates.fit(key, method.model, data, belief.fit))
