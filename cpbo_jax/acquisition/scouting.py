"""Two bonuses that take a chain where MES alone would not go. Each outbids any information."""

import jax
import jax.numpy as jnp
from jax import Array

from cpbo_jax.model.comparisons import SAME, Comparisons
from cpbo_jax.model.schedule import SHORT

_URGENCY = 10.0  # nats
_HOPELESS = -4.5  # deviations; the model is often too sure of where it has not been
_FEW, _FLAT = 4, 0.9  # from this many answers, more than this share of ties is a plain


def long_chain(data: Comparisons) -> Array:
    """Fresh pairs and options leave fewer answers than a chain."""
    return (data.size > SHORT) & (data.rows >= data.size - 1)


def is_turn(every: int, data: Comparisons) -> Array:
    return long_chain(data) & (data.size % every == 0) if every else jnp.bool_(False)


def on_a_plain(data: Comparisons) -> Array:
    ties = data.weight @ (data.answer == SAME)
    return (data.rows >= _FEW) & (ties > _FLAT * jnp.sum(data.weight))


def for_a_higher_peak(every: int, data: Comparisons, surprise: Array) -> Array:
    """`surprise` is how far each candidate is from clearly beating f*.

    Once the Gumbel of f* is narrower than the JND, it has no bin for a far higher peak.
    """
    if len(data.points) <= SHORT:
        return jnp.zeros(())
    return jnp.where(is_turn(every, data), _URGENCY * jnp.maximum(surprise - _HOPELESS, 0.0), 0.0)


def across_a_plain(key: Array, data: Comparisons, candidates: Array) -> Array:
    """Towards a uniform point, every other time, while nearly all answers are ties.

    The model then takes the JND to be huge, and tries only the box's corners. That is right under
    a dull judge, but never finds a narrow peak.
    """
    due = on_a_plain(data) & (data.size % 2 == 1)
    distance = jnp.linalg.norm(candidates - jax.random.uniform(key, candidates.shape[1:]), axis=1)
    return jnp.where(due, _URGENCY * (candidates.shape[1] - distance), 0.0)
