"""Expectation propagation (EP). The JND likelihood's tilted moments are closed-form."""

import jax.numpy as jnp
from jax import Array

from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.gp import likelihood
from cpbo_jax.model.gp.likelihood import Judge
from cpbo_jax.model.gp.process import Discerning
from cpbo_jax.model.inference.cold import SiteModel
from cpbo_jax.model.inference.sites import Rule, SiteUpdate, Whitened, matched


def moments(data: Comparisons) -> Rule:
    """Parallel updates. A repeated answer is that many equal sites."""

    def move(judge: Judge, q: Whitened, sites: Array) -> SiteUpdate:
        precision, shift = sites / jnp.maximum(data.weight, 1.0)
        kept = jnp.maximum(1 - precision * q.variance, 1e-4)
        mean, variance = (q.difference - shift * q.variance) / kept, q.variance / kept
        tilted = likelihood.terms(judge.of(data.judge), data.answer, mean, variance)
        target = data.weight * matched(tilted, mean, variance)
        return SiteUpdate(target, likelihood.by_judge(judge, data, tilted))

    return move


class Propagation(Discerning, SiteModel):
    name: str = "ep"

    def rule(self, key: Array, data: Comparisons) -> Rule:
        return moments(data)
