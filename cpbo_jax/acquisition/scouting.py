"""A long chain's occasional look for a higher peak.

Late in a run, the Gumbel that is fitted to the quartiles of f* is narrower than the JND. It holds
no bin for the small chance of a far higher peak, so MES alone would never look for one.
"""

import jax.numpy as jnp
from jax import Array

from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.schedule import SHORT

_HOPELESS = -4.5  # deviations; the model is often too sure of where it has not been
_URGENCY = 10.0  # nats for each deviation above that, which no answer's information matches


def bonus(every: int, data: Comparisons, surprise: Array) -> Array:
    """For every so many candidates. `surprise` is how far each is from clearly beating f*.

    Fresh pairs and options leave fewer answers than a chain, and get none.
    """
    if not every or len(data.points) <= SHORT:
        return jnp.zeros(())
    due = (data.size > SHORT) & (data.size % every == 0) & (data.rows >= data.size - 1)
    return jnp.where(due, _URGENCY * jnp.maximum(surprise - _HOPELESS, 0.0), 0.0)
