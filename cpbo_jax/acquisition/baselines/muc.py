"""Maximally uncertain challenge (Fauvel and Chalk): the incumbent's least foreseeable duel."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from cpbo_jax.acquisition.scored import Scored, Scores
from cpbo_jax.model.gp.posterior import Posterior

_NODES = 12


def win_variance(mean: Array, variance: Array) -> Array:
    """Var Φ(D) for D ~ N(mean, variance): 2T(h, 1) − 2T(h, 1/√(1 + 2v)), with Owen's T.

    It is taken as one integral between those two limits, so nothing cancels.
    """
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    root = jnp.sqrt(1 + 2 * variance)
    width = 2 * variance / (root * (1 + root))
    stretch = 1 + (1 - width * (1 + nodes[:, None]) / 2) ** 2
    heights = jnp.exp(-0.5 * stretch * mean**2 / (1 + variance)) / stretch
    return width / (2 * np.pi) * (weights @ heights)


class Muc(Scored):
    name: str = "muc"

    def scores(self, key: Array, posterior: Posterior, model: Any) -> Scores:
        def score(candidates: Array, references: Array) -> Array:
            pair, spread = posterior.pair(candidates, references), posterior.judge.spread()
            return win_variance(pair.difference / spread, pair.variance / spread**2)

        return Scores(score, posterior.mean)
