"""qEI: how far the best option is expected to pass the highest mean at the data."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from cpbo_jax.acquisition import joint
from cpbo_jax.acquisition.scored import Scored, Scores
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.parts.fields import count


class Qei(Scored):
    name: str = "qei"
    samples: int = count(64, 2, 4096)  # joint draws

    def scores(self, key: Array, posterior: Posterior, model: Any) -> Scores:
        data = posterior.data
        bar = jnp.max(posterior.mean(data.points), where=data.mask, initial=-jnp.inf)
        return joint.of_the_best(
            key, posterior, self.samples, lambda best: jnp.maximum(best - bar, 0.0)
        )
