"""No model at all, for methods that have none: their recommendation is the last winner."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.gp.likelihood import Judge
from cpbo_jax.model.predictions import Predicted
from cpbo_jax.model.surrogate import Surrogate


class Nearness(NamedTuple):
    point: Array

    def mean(self, points: Array) -> Array:
        return -jnp.sum((points - self.point) ** 2, 1)


class LastWinner(Surrogate):
    name: str = "last_winner"

    def fitted(self, key: Array, data: Comparisons) -> Predicted:
        return Predicted(self.name, data, Judge(*jnp.zeros(3)), Nearness(data.points[data.winner]))
