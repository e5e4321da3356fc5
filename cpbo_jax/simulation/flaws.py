"""How a person falls short of an ideal judge.

A flaw changes the utilities that the judge is shown, and never the judge. So each works around
any judge, and at 0 it changes nothing, which lets all of them share one compiled program.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from cpbo_jax.model.maths.fusing import one_kernel
from cpbo_jax.parts.fields import When, key, real, require_finite
from cpbo_jax.parts.part import Part

_LAPSES = When("an oracle.lapse above 0", lambda judge: judge.lapse > 0, otherwise=0.0)


class FlawSettings(Part):
    lapse: float = real(0.0, zero=True, most=1.0)  # the chance of a random answer
    order_bias: float = key(0.0, require_finite)  # in favour of the candidate, which comes second
    pull: float = real(0.0, zero=True, most=1.0)  # of the reference, towards the usual level
    fading: float = real(0.0, zero=True)  # the noise that a memory gains with each later sample
    tiring: float = real(0.0, zero=True)  # the threshold grows by this share with each iteration
    weber: float = real(0.0, zero=True)  # and with each unit of the candidate's utility above 0
    drift: float = real(0.0, zero=True)  # with each iteration, the taste tilts this much further
    # Each seed is another person. These say how much people differ.
    spread: float = real(0.0, zero=True, most=3.0)  # in the log of gamma, noise and the last five
    lapse_spread: float = real(0.0, zero=True, most=3.0, when=_LAPSES)  # in a lapse's log odds
    order_bias_spread: float = real(0.0, zero=True)


class Flaws(NamedTuple):
    """The same, as they are traced."""

    order_bias: Array | float = 0.0
    pull: Array | float = 0.0
    fading: Array | float = 0.0
    tiring: Array | float = 0.0
    weber: Array | float = 0.0
    drift: Array | float = 0.0
    spread: Array | float = 0.0
    lapse_spread: Array | float = 0.0
    order_bias_spread: Array | float = 0.0


class Samples(NamedTuple):
    """The samples of one iteration: the candidate, and then its references."""

    cube: Array
    utilities: Array
    differences: Array  # the first utility less each other, taken before any rounding
    ages: Array  # how many samples were made after each
    iteration: Array
    usual: Array  # the mean utility of the pairs so far, this one included
    member: Array | int = 0  # of a panel, whose turn it is


def usual_level(before: Array, utilities: Array, iteration: Array) -> Array:
    """A crash leaves it as it was."""
    moved = before + (jnp.mean(utilities[:2]) - before) / (iteration + 1)
    return jnp.where(jnp.isnan(moved), before, moved)


def normal(key: Array, count: int) -> Array:
    """Drawn in float32, so that a seed meets the same person in either precision."""
    return jax.random.normal(key, (count,), jnp.float32).astype(float)


def dullness(flaws: Flaws, shown: Samples) -> Array:
    """The factor by which the threshold has grown."""
    level = jnp.maximum(shown.utilities[0], 0.0)
    return (1 + flaws.tiring * shown.iteration) * (1 + flaws.weber * level)


@one_kernel
def perceived(key: Array, flaws: Flaws, heading: Array, shown: Samples) -> tuple[Array, Array]:
    """The utilities and the differences. The taste drifts along the unit vector `heading`.

    A threshold that is some times larger has the effect of differences that many times smaller.
    """
    errors = flaws.fading * jnp.sqrt(shown.ages) * normal(key, len(shown.ages))
    errors += flaws.drift * shown.iteration * ((shown.cube - 0.5) @ heading)
    errors = errors.at[1:].add(flaws.pull * (shown.usual - shown.utilities[1:]))
    errors = errors.at[0].add(flaws.order_bias)
    lead = shown.differences + (errors[0] - errors[1:])
    differences = lead / dullness(flaws, shown)
    return (shown.utilities + errors).at[1:].add(lead - differences), differences
