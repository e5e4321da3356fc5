"""When a long run fits, and how carefully."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.model.sites import SiteSettings

SHORT = 32  # points, up to which every answer is followed by a fit
_GROWTH = 16  # then the data grows by one part in this many between fits
_SHARP_GROWTH = 64  # or in this many, under a sharp judge


class Turn(NamedTuple):
    due: Array
    room: Array  # for this many more candidates before the next regular fit
    sharp: Array  # the judge is limited by the threshold more than by noise


def turn(settings: SiteSettings, data: Comparisons, previous: Posterior, room: Array) -> Turn:
    """A sharp judge's further fits leave the regular ones in place, so a batch stays in step."""
    long = (data.size > SHORT) & (settings.refit > 0)
    sharp = long & (previous.judge.threshold > previous.judge.spread())
    added = jnp.maximum(data.size - previous.data.size, 1)
    most = min(settings.refit, (settings.inducing or 10**6) // 4)
    renewed = jnp.where(long, jnp.minimum(data.size // _GROWTH, most), 0)
    left = room - added
    further = sharp & (-(left + 1) % (1 + data.size // _SHARP_GROWTH) < added)
    return Turn((left < 0) | further, jnp.where(left < 0, renewed, left), sharp)
