"""When a long run fits, and how far its hyperparameters move."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.model.sites import SiteSettings
from cpbo_jax.parts.part import Part

SHORT = 32  # points, up to which every answer is followed by a fit
_GROWTH = 16  # then the data grows by one part in this many between fits
_SHARP_GROWTH = 128  # or in this many, under a judge limited by the threshold more than by noise


class Turn(NamedTuple):
    due: Array
    room: Array  # for this many more candidates before the next regular fit
    pace: Array  # the share of Adam's steps that is taken


def turn(settings: SiteSettings, data: Comparisons, previous: Posterior, room: Array) -> Turn:
    """Adam's steps keep their length however well the data has fixed a value, so they are shrunk.

    Otherwise the hyperparameters swing from fit to fit, and the sites never catch up with them.
    A sharp judge's further fits leave the regular ones in place, so a batch stays in step.
    """
    long = (data.size > SHORT) & (settings.refit > 0)
    most = min(settings.refit, (settings.inducing or 10**6) // 4)
    renewed = jnp.where(long, jnp.minimum(data.size // _GROWTH, most), 0)
    added = jnp.maximum(data.size - previous.data.size, 1)
    left = room - added
    sharp = long & previous.judge.is_sharp()
    further = sharp & (-(left + 1) % (1 + data.size // _SHARP_GROWTH) < added)
    pace = jnp.where(long, SHORT / data.size, 1.0)
    return Turn((left < 0) | further, jnp.where(left < 0, renewed, left), pace)


SCHEDULE = Part(turn, SiteSettings, version=3, active=lambda settings: settings.refit > 0)
