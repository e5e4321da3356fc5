"""Policies, which take some turns from an acquisition's usual score."""

import enum
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from cpbo_jax.model.branching import either
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.space.domain import Domain

PairScore = Callable[[Array, Array], Array]


class ChosenBy(enum.IntEnum):
    """What chose a query. Results store the names, and the first two by those of the parts."""

    ACQUISITION = 0
    STRATEGY = 1  # which set two earlier candidates against each other
    UNIFORM = 2
    PLAIN = 3
    GAP = 4
    CONTEST = 5


class Claim(NamedTuple):
    """A policy's offer of the next candidate, which counts only if this turn is `due` to it."""

    by: ChosenBy
    due: Array
    score: Callable[[], PairScore]  # makes the score; a turn that is not due is spared that work
    costly: bool = False  # whether sparing it is worth a branch, at which a GPU waits for the host


class PairClaim(NamedTuple):
    """A policy's own way to every fresh pair, in place of the search."""

    by: ChosenBy
    pair: Callable[[Array], tuple[Array, Array]]  # of a key


Policy = Callable[[Array, Posterior, Any, Domain], Claim | None]
"""Of a key, the posterior, the `acquisition.*` settings and the domain. None is never due."""
PairPolicy = Callable[[Posterior, Any, Domain], PairClaim | None]


def chosen_by(claims: Sequence[Claim]) -> Array:
    by = jnp.int32(ChosenBy.ACQUISITION)
    for claim in reversed(claims):
        by = jnp.where(claim.due, jnp.int32(claim.by), by)
    return by


def _either(due: Array, own: PairScore, other: PairScore) -> PairScore:
    return lambda *query: jnp.where(due, own(*query), other(*query))


def first_due(
    claims: Sequence[Claim],
    usual: Callable[[], PairScore],
    use: Callable[[PairScore], Array],
    like: Array,
) -> Array:
    """`use(score)`, an array `like` this one, for the first claim that is due or else as usual."""
    if not claims:
        return use(usual())
    (_, due, own, costly), later = claims[0], claims[1:]
    if costly:
        return either(due, lambda: use(own()), lambda: first_due(later, usual, use, like), like)
    return first_due(later, usual, lambda other: use(_either(due, own(), other)), like)
