"""A weighted sum of MES and BALD, for users who want the whole utility surface."""

import jax
import jax.numpy as jnp
from jax import Array

from cpbo_jax.acquisition import bald, mes
from cpbo_jax.acquisition.settings import Method, Score
from cpbo_jax.model.draws import shifted_sobol
from cpbo_jax.model.posterior import Posterior

_PROBES = 64


def acquisition(key: Array, posterior: Posterior, method: Method) -> Score:
    """Each score is scaled by its maximum over a probe against the latest candidate."""
    mes_key, bald_key, probe_key = jax.random.split(key, 3)
    data, share = posterior.data, method.acquisition.exploration
    probes = shifted_sobol(probe_key, _PROBES, data.points.shape[1])

    def scaled(part: Score) -> Score:
        peak = jnp.maximum(jnp.max(part(probes, data.points[data.size - 1][None])), 1e-6)
        return lambda candidates, references: part(candidates, references) / peak

    optimum = scaled(mes.acquisition(mes_key, posterior, method))
    surface = scaled(bald.acquisition(bald_key, posterior, method))
    return lambda *pair: (1 - share) * optimum(*pair) + share * surface(*pair)
