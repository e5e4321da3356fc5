"""Duelling Thompson sampling (González et al.): a draw's maximiser, in its least sure duel."""

from typing import Any

from jax import Array

from cpbo_jax.acquisition.baselines.muc import Muc
from cpbo_jax.acquisition.scored import Scores
from cpbo_jax.model.gp import pathwise
from cpbo_jax.model.gp.posterior import Posterior


class Dts(Muc):
    name: str = "dts"
    needs = pathwise.NEEDS

    def scores(self, key: Array, posterior: Posterior, model: Any) -> Scores:
        return Scores(super().scores(key, posterior, model).score, pathwise.draw(key, posterior))
