"""The paper's fit: Adam from a cold start on the whitened mean, root and hyperparameters."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from cpbo_jax.model import hyperparameters
from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.fitting import FitState
from cpbo_jax.model.hyperparameters import LENGTHSCALES, THRESHOLD
from cpbo_jax.model.likelihood import log_likelihood
from cpbo_jax.model.linalg import factors
from cpbo_jax.model.posterior import MIN_VARIANCE, Posterior
from cpbo_jax.model.sites import SampleSettings, Whitened, prior_posterior
from cpbo_jax.model.surrogate import Surrogate
from cpbo_jax.parts.settings import declared


@declared
class AdamSettings(SampleSettings):
    learn_inducing: bool = False
    random_gamma: bool = False  # start log γ at a standard normal draw


class Free(NamedTuple):
    """Unconstrained parameters."""

    hyper: Array  # logarithms, but lengthscales pass through a softplus, as in GPyTorch
    mean: Array
    root: Array  # the upper triangle is Cᵀ
    inducing: Array  # in input units; ignored unless they are learned


def start(key: Array, settings: AdamSettings, data: Comparisons) -> Free:
    size, dim = data.points.shape
    hyper = hyperparameters.initial(settings, dim)
    hyper = hyper.at[LENGTHSCALES].set(jnp.log(jnp.expm1(jnp.exp(hyper[LENGTHSCALES]))))
    if settings.random_gamma:
        hyper = hyper.at[THRESHOLD].set(jax.random.normal(key))
    inducing = data.points / hyperparameters.input_unit(settings, data)
    return Free(hyper, jnp.zeros(size), jnp.eye(size), inducing)


def _logs(settings: AdamSettings, free: Free) -> Array:
    logs = free.hyper.at[LENGTHSCALES].set(jnp.log(jax.nn.softplus(free.hyper[LENGTHSCALES])))
    learned = hyperparameters.learned(settings, free.inducing.shape[1])
    return hyperparameters.project(settings, jnp.where(learned, logs, lax.stop_gradient(logs)))


def unpack(settings: AdamSettings, data: Comparisons, free: Free) -> tuple[Posterior, Whitened]:
    logs, unit = _logs(settings, free), hyperparameters.input_unit(settings, data)
    kernel, judge = (
        hyperparameters.kernel(settings, logs, unit),
        hyperparameters.judge(settings, logs),
    )
    inducing = free.inducing * unit if settings.learn_inducing else data.points
    gram = hyperparameters.gram(settings, kernel, inducing, data.mask)
    factor, whitener = factors(gram, hyperparameters.jitter(settings, kernel))
    # Padding is pinned to the prior: Adam would blow its rounding errors up into steps.
    real = data.mask[:, None] & data.mask[None]
    root = jnp.where(real, jnp.triu(free.root), jnp.eye(len(factor)))
    posterior = Posterior(data, kernel, judge, inducing, data.size, whitener, free.mean, root)
    if settings.learn_inducing:
        design = data.differences(posterior.project(data.points).prior.T)
        first, second = data.points[data.candidate], data.points[data.reference]
        level = (kernel.diagonal(first) + kernel.diagonal(second)) / 2 + settings.jitter
        residual = 2 * (level - kernel.paired(first, second)) - jnp.sum(design**2, 1)
    else:
        design, residual = data.differences(factor), jnp.zeros(())
    variance = jnp.maximum(residual + jnp.sum((design @ root.T) ** 2, 1), MIN_VARIANCE)
    difference = data.differences(kernel.mean(data.points)) + design @ free.mean
    return posterior, Whitened(free.mean, root, difference, variance)


def elbo(key: Array, settings: AdamSettings, data: Comparisons, free: Free) -> Array:
    """The Monte Carlo ELBO plus the log prior of the hyperparameters."""
    posterior, q = unpack(settings, data, free)
    draws = jax.random.normal(key, (len(data.weight), settings.samples))
    sampled = q.difference[:, None] + jnp.sqrt(q.variance)[:, None] * draws
    expected = jnp.mean(log_likelihood(posterior.judge, data.answer[:, None], sampled), 1)
    log_prior = hyperparameters.log_prior(settings, _logs(settings, free))
    return data.weight @ expected - q.kl() + log_prior


def fit(
    key: Array, settings: AdamSettings, data: Comparisons, state: FitState, previous: Posterior
) -> tuple[Posterior, FitState]:
    """Return the posterior with the highest ELBO seen. The warm start is not used."""
    start_key, step_key = jax.random.split(key)
    optimiser = optax.adam(settings.learning_rate)
    Carry = tuple[Free, optax.OptState, Free, Array]

    def step(carry: Carry, key: Array) -> tuple[Carry, None]:
        free, optimiser_state, best, best_loss = carry
        loss, gradient = jax.value_and_grad(lambda free: -elbo(key, settings, data, free))(free)
        best = jax.tree.map(lambda new, old: jnp.where(loss < best_loss, new, old), free, best)
        updates, optimiser_state = optimiser.update(gradient, optimiser_state)
        free = optax.apply_updates(free, updates)
        return (free, optimiser_state, best, jnp.fmin(loss, best_loss)), None

    free = start(start_key, settings, data)
    carry = (free, optimiser.init(free), free, jnp.inf * jnp.ones(()))
    (_, _, best, loss), _ = lax.scan(step, carry, jax.random.split(step_key, settings.steps))
    # Without one finite loss, `best` is still the prior, which must not pass for a fit.
    best = best._replace(mean=jnp.where(jnp.isfinite(loss), best.mean, jnp.nan))
    return unpack(settings, data, best)[0], state


ADAM = Surrogate(
    fit, AdamSettings, version=1, checks=(hyperparameters.check,), blank=prior_posterior
)
