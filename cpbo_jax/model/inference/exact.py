"""One step of a fit in which every candidate is an inducing point."""

import jax
import jax.numpy as jnp
from jax import Array

from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.gp import hyperparameters, traits
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.model.gp.process import GaussianProcess
from cpbo_jax.model.inference.sites import (
    Evaluation,
    Parameters,
    Rule,
    condition,
    objective_and_ascent,
)
from cpbo_jax.model.maths.linalg import factors


def evaluate(
    settings: GaussianProcess, data: Comparisons, rule: Rule, at: Parameters
) -> Evaluation:
    unit = hyperparameters.input_unit(settings, data)

    def prior(logs: Array) -> tuple[Array, ...]:
        kernel = hyperparameters.kernel(settings, logs, unit)
        gram = hyperparameters.gram(settings, kernel, data.points, data.mask)
        expected = data.differences(kernel.mean(data.points))
        return gram, expected, hyperparameters.log_prior(settings, logs)

    (gram, expected, log_prior), pull_back = jax.vjp(prior, at.logs)
    kernel = hyperparameters.kernel(settings, at.logs, unit)
    factor, whitener = factors(gram, hyperparameters.jitter(settings, kernel))
    design = data.differences(factor)
    q, judge = (
        condition(design, at.sites, expected),
        traits.judge(settings, data, at.logs, at.traits),
    )
    move = rule(judge, q, at.sites)

    # With q(f) held still, d objective / dK = L⁻ᵀ (m mᵀ + S − I) L⁻¹ / 2.
    covariance, left = q.root.T @ q.root, q.mean
    pull = at.sites[1] - at.sites[0] * q.difference  # d objective / dμ
    if move.by_difference is not None:
        moved = covariance @ (move.by_difference @ design)
        left += 2 * moved
        pull += move.by_difference - at.sites[0] * (design @ moved)
    inner = jnp.outer(left, q.mean) + covariance - jnp.eye(len(left))
    (by_logs,) = pull_back((0.5 * whitener.T @ inner @ whitener, pull, jnp.ones_like(log_prior)))

    posterior = Posterior(data, kernel, judge, data.points, data.size, whitener, q.mean, q.root)
    return Evaluation(
        posterior, *objective_and_ascent(settings, data, at, move, by_logs, q.kl() - log_prior)
    )
