"""A weighted sum of MES and a score for the whole utility surface."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from cpbo_jax.acquisition import ranking
from cpbo_jax.acquisition.bald import Bald
from cpbo_jax.acquisition.mes import Mes
from cpbo_jax.acquisition.scored import Score, Scores
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.model.maths.draws import shifted_lattice
from cpbo_jax.parts.fields import real

_PROBES = 64


class Explore(Mes):
    name: str = "explore"
    uses = (Bald,)

    exploration: float = real(0.8, zero=True, most=1.0)  # the weight that is not on MES

    def whole(self, key: Array, posterior: Posterior, model: Any) -> Score:
        return Bald(samples=self.samples).scores(key, posterior, model).score

    def scores(self, key: Array, posterior: Posterior, model: Any) -> Scores:
        """Each score is scaled by its maximum over a probe against the latest candidate."""
        mes_key, whole_key, probe_key = jax.random.split(key, 3)
        data, share = posterior.data, self.exploration
        probes = shifted_lattice(probe_key, _PROBES, data.points.shape[1])

        def scaled(part: Score) -> Score:
            peak = jnp.maximum(jnp.max(part(probes, data.points[data.size - 1][None])), 1e-6)
            return lambda candidates, references: part(candidates, references) / peak

        optimum = scaled(super().scores(mes_key, posterior, model).score)
        surface = scaled(self.whole(whole_key, posterior, model))
        return Scores(lambda *pair: (1 - share) * optimum(*pair) + share * surface(*pair))


class ExploreRanking(Explore):
    name: str = "explore_ranking"

    def whole(self, key: Array, posterior: Posterior, model: Any) -> Score:
        return ranking.order_score(key, posterior, model)
