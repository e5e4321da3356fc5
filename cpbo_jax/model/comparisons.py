"""Comparison data, padded to a fixed size."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from cpbo_jax.model.feedback import Feedback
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
    answer: Array  # BETTER, SAME or WORSE, or up to three times those on a graded scale
    weight: Array  # how often the answer was given; 0 marks padding
    judge: Any = None  # who gave it, if judges are told apart
    crash_points: Any = None  # candidates that could not be made, which are not among `points`
    crashes: Any = None  # how many of those are real; None if none can crash

    @property
    def mask(self) -> Array:
        return jnp.arange(len(self.points)) < self.size

    @property
    def crash_mask(self) -> Array:
        return jnp.arange(len(self.crash_points)) < self.crashes

    @property
    def attempts(self) -> Array:
        """The candidates, whether or not they could be made."""
        return self.size if self.crashes is None else self.size + self.crashes

    @property
    def rows(self) -> Array:
        return jnp.sum(self.weight > 0, dtype=jnp.int32)

    @property
    def winner(self) -> Array:
        """The index of the latest comparison's winner. A tie goes to the candidate."""
        last = self.rows - 1
        lost = self.answer[last] < SAME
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


def empty(dim: int, points: int, rows: int, feedback: Feedback) -> Comparisons:
    index, none = jnp.zeros(rows, jnp.int32), (jnp.zeros((points, dim)), jnp.int32(0))
    judge, crashes = index if feedback.judges else None, none if feedback.crashes else ()
    return Comparisons(*none, index, index, index, jnp.zeros(rows), judge, *crashes)


def _appended(points: Array, size: Any, point: Array, wanted: Array | bool) -> tuple[Array, Array]:
    slot = (jnp.arange(len(points)) == size) & wanted
    return jnp.where(slot[:, None], point, points), size + jnp.int32(wanted)


def add_point(
    data: Comparisons, point: Array, wanted: Array | bool = True, crashed: Array | None = None
) -> Comparisons:
    if crashed is not None:
        lost, crashes = _appended(data.crash_points, data.crashes, point, wanted & crashed)
        data, wanted = data._replace(crash_points=lost, crashes=crashes), wanted & ~crashed
    points, size = _appended(data.points, data.size, point, wanted)
    return data._replace(points=points, size=size)


def add_answers(
    data: Comparisons,
    candidate: Array,
    references: Array,
    answers: Array,
    wanted: Array,
    judge: Array | None = None,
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
        judge=None if judge is None else jnp.where(slot, judge, data.judge),
    )


def of_pairs(
    points: Array, size: Array, index: Array, answers: Array, count: Array, ties: bool
) -> Comparisons:
    """`index` has rows of candidates, of references and perhaps of judges. `count` are real.

    For a model without ties, a tie counts as half a win and half a loss.
    """
    weight = 1.0 * (jnp.arange(len(answers)) < count)
    if not ties:
        tied = answers == SAME
        index = jnp.tile(index, 2)
        weight = jnp.tile(weight, 2) * jnp.concatenate([1 - 0.5 * tied, 0.5 * tied])
        answers = jnp.concatenate([jnp.where(tied, BETTER, answers), 0 * answers + WORSE])
    return Comparisons(points, size, index[0], index[1], answers, weight, *index[2:])
