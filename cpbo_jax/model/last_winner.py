"""No model at all, for methods that have none: their recommendation is the last winner."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.foreign import Foreign
from cpbo_jax.model.hyperparameters import PriorSettings
from cpbo_jax.model.likelihood import Judge
from cpbo_jax.model.surrogate import Surrogate


class Nearness(NamedTuple):
    point: Array

    def mean(self, points: Array) -> Array:
        return -jnp.sum((points - self.point) ** 2, 1)


def fit(key: Array, settings: PriorSettings, data: Comparisons, state: Any, previous: Any) -> Any:
    nearness = Nearness(data.points[data.winner])
    return Foreign("last_winner", data, Judge(*jnp.zeros(3)), nearness), state


LAST_WINNER = Surrogate(fit, version=1, offers=())
