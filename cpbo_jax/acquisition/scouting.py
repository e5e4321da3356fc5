"""Bonuses that take a chain where MES alone would not go. Each outbids any information."""

import jax
import jax.numpy as jnp
from jax import Array

from cpbo_jax.model.comparisons import SAME, Comparisons
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.model.schedule import SHORT

_URGENCY = 10.0  # nats
_HOPELESS = -4.5  # deviations; the model is often too sure of where it has not been
_COVERABLE = 3  # dimensions, in which a few dozen points leave no wide gap
_TRIES = 16  # uniform points, to find a gap; the very widest are mostly on the faces
_FEW, _FLAT = 4, 0.9  # from this many answers, more than this share of ties is a plain


def long_chain(data: Comparisons) -> Array:
    """Fresh pairs and options leave fewer answers than a chain."""
    return (data.size > SHORT) & (data.rows >= data.size - 1)


def _fills_gaps(posterior: Posterior) -> Array:
    """A sharp judge soon settles a peak, which leaves answers to spare."""
    return posterior.judge.is_sharp() & (posterior.data.points.shape[1] <= _COVERABLE)


def is_turn(every: int, posterior: Posterior) -> Array:
    """Gaps are tried in twos: each still meets a good point, for three answers in place of four."""
    if not every:
        return jnp.bool_(False)
    data, together = posterior.data, jnp.where(_fills_gaps(posterior), 2, 1)
    return long_chain(data) & (data.size % (together * every) < together)


def on_a_plain(data: Comparisons) -> Array:
    ties = data.weight @ (data.answer == SAME)
    return (data.rows >= _FEW) & (ties > _FLAT * jnp.sum(data.weight))


def _towards(target: Array, candidates: Array) -> Array:
    return _URGENCY * (len(target) - jnp.linalg.norm(candidates - target, axis=1))


def _gap(key: Array, data: Comparisons) -> Array:
    """Of a few uniform points, the furthest from every queried one."""
    drawn = jax.random.uniform(key, (_TRIES, data.points.shape[1]))
    squared = jnp.sum((drawn[:, None] - data.points) ** 2, 2)
    return drawn[jnp.argmax(jnp.min(squared, 1, where=data.mask, initial=jnp.inf))]


def for_a_higher_peak(
    key: Array, every: int, posterior: Posterior, candidates: Array, surprise: Array
) -> Array:
    """`surprise` is how far each candidate is from clearly beating f*.

    Once the Gumbel of f* is narrower than the JND, it has no bin for a far higher peak. Where the
    box can be covered, a gap in the data is a better guess than a model that has missed that peak.
    """
    data = posterior.data
    if len(data.points) <= SHORT:
        return jnp.zeros(())
    bonus = _URGENCY * jnp.maximum(surprise - _HOPELESS, 0.0)
    if candidates.shape[1] <= _COVERABLE:
        bonus = jnp.where(_fills_gaps(posterior), _towards(_gap(key, data), candidates), bonus)
    return jnp.where(is_turn(every, posterior), bonus, 0.0)


def across_a_plain(key: Array, data: Comparisons, candidates: Array) -> Array:
    """Towards a uniform point, every other time, while nearly all answers are ties.

    The model then takes the JND to be huge, and tries only the box's corners. That is right under
    a dull judge, but never finds a narrow peak.
    """
    due = on_a_plain(data) & (data.size % 2 == 1)
    return jnp.where(due, _towards(jax.random.uniform(key, candidates.shape[1:]), candidates), 0.0)
