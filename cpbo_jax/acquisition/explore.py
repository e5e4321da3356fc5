"""A weighted sum of MES and a score for the whole utility surface."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from cpbo_jax.acquisition import bald, mes, ranking
from cpbo_jax.acquisition.protocol import Acquisition, Method, Score
from cpbo_jax.model.draws import shifted_sobol
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.parts.settings import declared, real

_PROBES = 64


@declared
class ExploreSettings(mes.MesSettings):
    exploration: float = real(0.8, zero=True, most=1.0)  # the weight that is not on MES


def blend(whole: Callable[..., Score], key: Array, posterior: Posterior, method: Method) -> Score:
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


EXPLORE, EXPLORE_RANKING = (
    Acquisition(partial(blend, whole.function), ExploreSettings, version=1, uses=(mes.MES, whole))
    for whole in (bald.BALD, ranking.RANKING)
)
