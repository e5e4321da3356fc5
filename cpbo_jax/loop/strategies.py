"""Comparison strategies: what is produced next, and what it is compared with."""

import dataclasses
from typing import cast

import jax
import jax.numpy as jnp
from jax import Array, lax

from cpbo_jax.acquisition import bald, mes
from cpbo_jax.acquisition.actor import SCORES
from cpbo_jax.acquisition.registry import AcquisitionSettings
from cpbo_jax.errors import require
from cpbo_jax.loop import adaptive
from cpbo_jax.loop.proposal import Context, OptionFinder, Proposal, Propose, Strategy, options
from cpbo_jax.model.comparisons import CHAIN, PICKS
from cpbo_jax.model.surrogate import VARIANCE
from cpbo_jax.parts.part import Kind


def _consecutive(key: Array, context: Context) -> Proposal:
    return context.against(key, context.data.size - 1)


def _standard(key: Array, context: Context) -> Proposal:
    return context.fresh_pair(key)


def _best_of(key: Array, context: Context) -> Proposal:
    finder = cast(OptionFinder, context.finder)
    return options(key, finder, context.settings.options, context.data.size)


def _multiple(key: Array, context: Context) -> Proposal:
    return context.against(key, context.recent)


def _winner(key: Array, context: Context) -> Proposal:
    return context.against(key, context.data.winner)


def _recall(key: Array, context: Context) -> Proposal:
    """Against the affordable kept candidate with the most information per unit of cost."""
    assert context.method is not None
    search_key, choice_key = jax.random.split(key)
    recent, ledger = context.recent, context.ledger
    moves = lax.map(lambda index: context.against(search_key, index), jnp.maximum(recent, 0))
    plain = AcquisitionSettings(greed=0.0)
    yardstick = dataclasses.replace(context.method, acquisition=plain)
    gain = mes.acquisition(choice_key, context.posterior, yardstick)(*moves[:2])
    needs = jax.vmap(lambda move: move.usage(context.data.size))(moves)
    rate = gain / jnp.maximum(needs.cost(ledger.costs), 1e-12)
    index = jnp.argmax(jnp.where((recent >= 0) & ledger.affords(needs), rate, -jnp.inf))
    return jax.tree.map(lambda field: field[index], moves)


def _guard(call: Propose, label: str, key: Array, context: Context) -> Proposal:
    proposal = call(key, context)
    require(
        isinstance(proposal, Proposal) and proposal.candidate.shape == (context.domain.dim,),
        f"{label} must return context.against(...) or context.fresh_pair(...), "
        f"but returned a {type(proposal).__name__}",
    )
    return proposal


STRATEGIES = Kind(
    "strategy",
    "strategy.name",
    {
        "consecutive": Strategy(_consecutive, version=1, offers=(CHAIN,)),
        "standard": Strategy(_standard, version=1, productions=(2, 2), blind=True),
        "best_of": Strategy(
            _best_of, version=1, needs=(VARIANCE, PICKS, SCORES), picks=True, blind=True
        ),
        "multiple": Strategy(_multiple, version=2, offers=(CHAIN,), slots=None, blind=True),
        "winner": Strategy(_winner, version=2, blind=True),
        "recall": Strategy(_recall, version=3, uses=(mes.MES,), needs=(VARIANCE,)),
        "adaptive": Strategy(
            adaptive.propose,
            version=8,
            uses=(mes.MES, bald.BALD),
            needs=(VARIANCE, SCORES),
            productions=(1, 2),
            rejudges=True,
        ),
    },
    ("key", "context"),
    Strategy(_guard, productions=(1, 2)),
)
