"""Answers that people gave, as a problem and as its judge. No model has a part in either."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from cpbo_jax.errors import require, warn
from cpbo_jax.loop.keys import judgment_draws
from cpbo_jax.parts.fields import internal
from cpbo_jax.simulation.oracle import Answerer, Duel, Oracle
from cpbo_jax.simulation.problem import Problem, of_item
from cpbo_jax.space.comparison import ANSWERS, Comparison, candidates, grades_needed
from cpbo_jax.space.items import items
from cpbo_jax.space.parameter import Numeric
from cpbo_jax.space.space import Setting, Space

NAME = "recorded"
_CODE = 32  # features of an item that has only a name, among too many for a feature each


def _features(space: Space, settings: list[Setting]) -> np.ndarray:
    """A number is a feature, and so is each choice. Random codes lie about equally far apart."""
    if space.roster:
        return np.random.default_rng(0).integers(2, size=(len(settings), _CODE))
    columns: list[Any] = []
    for parameter, values in zip(space.parameters, zip(*settings, strict=True), strict=True):
        numeric = isinstance(parameter, Numeric)
        columns += (
            [values] if numeric else [[v == c for v in values] for c in sorted({*values}, key=str)]
        )
    return np.array(columns, float).T


def _connected(name: str, rows: list[Comparison]) -> list[Comparison]:
    """A run moves along recorded pairs, so it could never leave the group in which it began."""
    from scipy.sparse import coo_array, csgraph

    index = {setting: place for place, setting in enumerate(sorted(candidates(rows), key=str))}
    ends = np.array([(index[row.candidate], index[row.reference]) for row in rows]).T
    links = coo_array((np.ones(len(rows)), tuple(ends)), (len(index), len(index)))
    groups = csgraph.connected_components(links, directed=False)[1]
    kept = groups == np.bincount(groups).argmax()
    if not kept.all():
        warn(
            f"{name} has {(~kept).sum()} items that no chain of comparisons joins to its largest "
            f"group, of {kept.sum()}; they are left out"
        )
    return [row for row in rows if kept[index[row.candidate]]]


def problem(name: str, space: Space, comparisons: Sequence[Comparison]) -> Problem:
    """An item's utility is its share of wins, averaged over the items that it met.

    A tie is half a win. The items are sorted, so the order of a file's rows does not matter.
    """
    rows = [c for c in comparisons if c.counts and c.answer != "failed" and c[0] != c[1]]
    require(rows, f"{name} has no answer about two different items")
    rows = _connected(name, rows)
    settings, grades = sorted(candidates(rows), key=str), grades_needed(c.answer for c in rows)
    index, count = {setting: place for place, setting in enumerate(settings)}, len(settings)
    tallies = np.zeros((count, count, grades))
    for row in rows:
        first, second, answer = index[row.candidate], index[row.reference], ANSWERS[row.answer]
        tallies[first, second, grades // 2 + answer] += row.times
        tallies[second, first, grades // 2 - answer] += row.times
    pairs = np.flatnonzero(tallies.sum(2))
    shares = (tallies := tallies.reshape(-1, grades)[pairs]) / tallies.sum(1, keepdims=True)
    won = shares @ (1 + np.sign(np.arange(grades) - grades // 2)) / 2
    utilities = np.bincount(pairs // count, won) / np.bincount(pairs // count)
    plain = items(name, _features(space, settings))
    domain = plain._replace(pairs=pairs.astype(np.int32), shares=shares)
    return Problem(name, Partial(of_item, plain, utilities), domain, utilities.max())


class Recorded(Answerer):
    """It draws one of a pair's recorded answers, each time afresh."""

    name: str = NAME
    record: Any = internal()  # the problem's `Items`

    def __call__(self, key: Array, duels: Duel, oracle: Oracle) -> Array:
        record = self.record
        first, second = (record.index(record.encode(x)) for x in (duels.candidate, duels.reference))
        place, found = record.lookup(first, second)
        shares, rank = jnp.asarray(record.shares)[place], judgment_draws(key, len(first))[0]
        below = jnp.cumsum(shares, 1)
        drawn = jnp.sum(below[:, :-1] <= rank[:, None] * below[:, -1:], 1) - shares.shape[1] // 2
        # No proposal is of any other pair. If one were, an answer off the scale would fail the run.
        return jnp.where(found, drawn, shares.shape[1]).astype(jnp.int32)
