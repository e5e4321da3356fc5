"""When a long run fits its model. Between fits, answers enter by rank-one updates."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.gp.posterior import Posterior

SHORT = 32  # points, up to which every answer is followed by a fit
_GROWTH = 16  # then the data grows by one part in this many between fits


class Turn(NamedTuple):
    due: Array
    room: Array  # for this many more candidates before the next fit


def turn(most: int, data: Comparisons, previous: Posterior, room: Array) -> Turn:
    """At `most` this many candidates come between two fits.

    It depends on the number of points alone, so the runs of a batch all fit at the same step.
    """
    renewed = jnp.where(data.size > SHORT, jnp.minimum(data.size // _GROWTH, most), 0)
    left = room - jnp.maximum(data.size - previous.data.size, 1)
    return Turn(left < 0, jnp.where(left < 0, renewed, left))


def pace(data: Comparisons) -> Array:
    """The share of its length that a hyperparameter's step keeps in a long run.

    Their posterior narrows with the root of the number of answers, and so must a step that is to
    settle inside it.
    """
    return jnp.sqrt(SHORT / jnp.maximum(data.size, SHORT))
