"""The best queried point against the highest expected improvement on its uncertain utility."""

from jax import Array

from cpbo_jax.acquisition.eubo import expected_improvement
from cpbo_jax.acquisition.protocol import Acquisition, Method, Scores
from cpbo_jax.acquisition.search import leaders
from cpbo_jax.model.posterior import Posterior


def bivariate_ei(key: Array, posterior: Posterior, method: Method) -> Scores:
    def score(candidates: Array, references: Array) -> Array:
        pair = posterior.pair(candidates, references)
        return expected_improvement(pair.difference, pair.variance)

    return Scores(score, leaders(posterior, 1)[0])


BIVARIATE_EI = Acquisition(bivariate_ei, version=2)
