"""qEI: how far the best option is expected to pass the highest mean at the data."""

import jax.numpy as jnp
from jax import Array

from cpbo_jax.acquisition import joint
from cpbo_jax.acquisition.protocol import Acquisition, DrawSettings, Method, Scores
from cpbo_jax.model.posterior import Posterior


def qei(key: Array, posterior: Posterior, method: Method) -> Scores:
    data = posterior.data
    bar = jnp.max(posterior.mean(data.points), where=data.mask, initial=-jnp.inf)
    count = method.acquisition.samples
    return joint.of_the_best(key, posterior, count, lambda best: jnp.maximum(best - bar, 0.0))


QEI = Acquisition(qei, DrawSettings, version=1)
