"""A (1+1) evolution strategy: the last winner, moved by a normal step.

The step's size follows the one-fifth rule, so it holds when one trial in five wins. A tie counts
as a win, since its step was too small to notice.
"""

import jax
import jax.numpy as jnp
from jax import Array

from cpbo_jax.acquisition.policy import Policy
from cpbo_jax.acquisition.protocol import Observation
from cpbo_jax.model.comparisons import WORSE

_FIRST = 0.2  # the deviation of each coordinate's step at first, and at most


class Evolution(Policy):
    name: str = "evolution"

    def first_memory(self) -> Array:
        return jnp.zeros(1)

    def act(self, key: Array, seen: Observation, memory: Array) -> tuple[Array, Array]:
        """The memory is the logarithm of the step's size over the first."""
        data, dim = seen.model.posterior.data, len(seen.best)
        won = data.answer[data.rows - 1] > WORSE
        memory = jnp.minimum(memory + (won - 0.2) / (0.8 * (dim + 1) ** 0.5), 0.0)
        step = _FIRST * jnp.exp(memory) * jax.random.normal(key, (dim,))
        return data.points[data.winner] + step, memory
