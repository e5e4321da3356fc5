"""The acquisitions by name: the values of `acquisition.name`."""

from functools import partial

from jax import Array

from cpbo_jax.acquisition import (
    bald,
    eubo,
    explore,
    hallucination,
    knowledge_gradient,
    mes,
    optimism,
    ranking,
)
from cpbo_jax.acquisition.settings import Acquisition, Method, Score
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.plugins import load


def _indifferent(key: Array, posterior: Posterior, method: Method) -> Score:
    """Random search prefers nothing; the search then draws uniformly."""
    return lambda candidates, references: 0 * candidates[:, 0]


ACQUISITIONS: dict[str, Acquisition] = {
    "mes": mes.acquisition,
    "explore": partial(explore.blend, bald.acquisition),
    "explore_ranking": partial(explore.blend, ranking.acquisition),
    "bald": bald.acquisition,
    "eubo": eubo.analytic,
    "qeubo": eubo.monte_carlo,
    "knowledge_gradient": knowledge_gradient.acquisition,
    "hallucination": hallucination.acquisition,
    "optimism": optimism.acquisition,
    "random": _indifferent,
}


def lookup(name: str) -> Acquisition:
    """A built-in acquisition, or a user's by its import path."""
    return ACQUISITIONS[name] if name in ACQUISITIONS else load("acquisition", name, ACQUISITIONS)
