"""When a long run fits its model. Between fits, answers enter by rank-one updates."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.model.sites import SiteSettings
from cpbo_jax.parts.part import Part

SHORT = 32  # points, up to which every answer is followed by a fit
_GROWTH = 16  # then the data grows by one part in this many between fits


class Turn(NamedTuple):
    due: Array
    room: Array  # for this many more candidates before the next fit


def turn(settings: SiteSettings, data: Comparisons, previous: Posterior, room: Array) -> Turn:
    """It depends on the number of points alone, so the runs of a batch all fit at the same step."""
    most = min(settings.refit, (settings.inducing or 10**6) // 4)
    renewed = jnp.where(data.size > SHORT, jnp.minimum(data.size // _GROWTH, most), 0)
    left = room - jnp.maximum(data.size - previous.data.size, 1)
    return Turn(left < 0, jnp.where(left < 0, renewed, left))


SCHEDULE = Part(turn, SiteSettings, version=4, active=lambda settings: settings.refit > 0)
