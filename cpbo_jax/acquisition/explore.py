"""A weighted sum of MES and a score for the whole utility surface."""

import jax
import jax.numpy as jnp
from jax import Array

from cpbo_jax.acquisition import mes
from cpbo_jax.acquisition.settings import Acquisition, Method, Score
from cpbo_jax.model.draws import shifted_sobol
from cpbo_jax.model.posterior import Posterior

_PROBES = 64


def blend(whole: Acquisition, key: Array, posterior: Posterior, method: Method) -> Score:
    """Each score is scaled by its maximum over a probe against the latest candidate."""
    mes_key, whole_key, probe_key = jax.random.split(key, 3)
    data, share = posterior.data, method.acquisition.exploration
    probes = shifted_sobol(probe_key, _PROBES, data.points.shape[1])

    def scaled(part: Score) -> Score:
        peak = jnp.maximum(jnp.max(part(probes, data.points[data.size - 1][None])), 1e-6)
        return lambda candidates, references: part(candidates, references) / peak

    optimum = scaled(mes.acquisition(mes_key, posterior, method))
    surface = scaled(whole(whole_key, posterior, method))
    return lambda *pair: (1 - share) * optimum(*pair) + share * surface(*pair)
