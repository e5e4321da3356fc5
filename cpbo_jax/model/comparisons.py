"""Comparison data, padded to a fixed size."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from cpbo_jax.parts.part import Trait

BETTER, SAME, WORSE = 1, 0, -1
CHAIN = Trait("strategy.name", "rule that every reference is the latest candidate")
PICKS = Trait("oracle.name", "choice of the best of several options")


class Comparisons(NamedTuple):
    """Row i says that `points[candidate[i]]` was `answer[i]` than `points[reference[i]]`.

    Chains, fresh pairs and one-against-many all have this form. Points lie in the unit cube.
    """

    points: Array  # (point capacity, dim); the first `size` are real
    size: Array
    candidate: Array  # (row capacity,)
    reference: Array
    answer: Array  # BETTER, SAME or WORSE
    weight: Array  # how often the answer was given; 0 marks padding

    @property
    def mask(self) -> Array:
        return jnp.arange(len(self.points)) < self.size

    @property
    def rows(self) -> Array:
        return jnp.sum(self.weight > 0, dtype=jnp.int32)

    @property
    def winner(self) -> Array:
        """The index of the latest comparison's winner. A tie goes to the candidate."""
        last = self.rows - 1
        lost = self.answer[last] == WORSE
        return jnp.where(lost, self.reference[last], self.candidate[last])

    def differences(self, values: Array) -> Array:
        """Candidate minus reference along the first axis of per-point values."""
        return _differences(values, self.candidate, self.reference)


def _gathered(values: Array, candidate: Array, reference: Array) -> Array:
    return values.at[candidate].get(mode="clip") - values.at[reference].get(mode="clip")


def by_incidence(values: Array, candidate: Array, reference: Array) -> Array:
    """The same differences, as a product with a matrix of +1 and −1."""
    signs = [
        jax.nn.one_hot(side, len(values), dtype=values.dtype) for side in (candidate, reference)
    ]
    return jnp.tensordot(signs[0] - signs[1], values, 1)


_differences = jax.custom_jvp(_gathered)


@_differences.defjvp
def _differences_jvp(
    primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[Array, Array]:
    """A gather's gradient is a scatter-add, which a GPU sums in another order every time."""
    change = lax.platform_dependent(tangents[0], *primals[1:], cpu=_gathered, default=by_incidence)
    return _gathered(*primals), change


def empty(dim: int, points: int, rows: int) -> Comparisons:
    index = jnp.zeros(rows, jnp.int32)
    return Comparisons(jnp.zeros((points, dim)), jnp.int32(0), index, index, index, jnp.zeros(rows))


def add_point(data: Comparisons, point: Array, wanted: Array | bool = True) -> Comparisons:
    slot = (jnp.arange(len(data.points)) == data.size) & wanted
    return data._replace(
        points=jnp.where(slot[:, None], point, data.points), size=data.size + jnp.int32(wanted)
    )


def add_answers(
    data: Comparisons, candidate: Array, references: Array, answers: Array, wanted: Array
) -> Comparisons:
    """Append answers about one candidate, or one each. The wanted ones must come first."""
    offset = jnp.arange(len(data.weight)) - data.rows
    source = jnp.clip(offset, 0, len(references) - 1)
    slot = (offset == source) & wanted[source]
    return data._replace(
        candidate=jnp.where(
            slot, candidate[source] if jnp.ndim(candidate) else candidate, data.candidate
        ),
        reference=jnp.where(slot, references[source], data.reference),
        answer=jnp.where(slot, answers[source], data.answer),
        weight=jnp.where(slot, 1.0, data.weight),
    )


def of_pairs(
    points: Array, size: Array, index: Array, answers: Array, count: Array, ties: bool
) -> Comparisons:
    """`index` has a row of candidates and a row of references, of which `count` are real.

    For a model without ties, a tie counts as half a win and half a loss.
    """
    weight = 1.0 * (jnp.arange(len(answers)) < count)
    if not ties:
        tied = answers == SAME
        index = jnp.tile(index, 2)
        weight = jnp.tile(weight, 2) * jnp.concatenate([1 - 0.5 * tied, 0.5 * tied])
        answers = jnp.concatenate([jnp.where(tied, BETTER, answers), 0 * answers + WORSE])
    return Comparisons(points, size, index[0], index[1], answers, weight)
