"""The paper's fit: Adam from a cold start on the whitened mean, root and hyperparameters."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.gp import hyperparameters
from cpbo_jax.model.gp.hyperparameters import LENGTHSCALES, THRESHOLD
from cpbo_jax.model.gp.likelihood import log_likelihood
from cpbo_jax.model.gp.posterior import MIN_VARIANCE, Posterior
from cpbo_jax.model.gp.process import GAMMA, GaussianProcess, Sampling
from cpbo_jax.model.inference.sites import Whitened, prior_posterior
from cpbo_jax.model.maths.linalg import factors
from cpbo_jax.parts import fields


class Free(NamedTuple):
    """Unconstrained parameters."""

    hyper: Array  # logarithms, but lengthscales pass through a softplus, as in GPyTorch
    mean: Array
    root: Array  # the upper triangle is Cᵀ
    inducing: Array  # in input units; ignored unless they are learned


class Adam(Sampling, GaussianProcess):
    name: str = "adam"
    learn_inducing: bool = False
    random_gamma: bool = fields.key(False, when=GAMMA)  # start log γ at a standard normal draw

    @property
    def uses_gamma(self) -> bool:
        """A random start leaves `gamma` only its prior to centre."""
        drawn = self.learn_gamma and self.random_gamma
        return self.ties and not (drawn and self.gamma_spread is None)

    def blank(self, data: Comparisons) -> Posterior:
        return prior_posterior(self, data)

    def first(self, key: Array, data: Comparisons) -> Free:
        size, dim = data.points.shape
        hyper = hyperparameters.initial(self, dim)
        hyper = hyper.at[LENGTHSCALES].set(jnp.log(jnp.expm1(jnp.exp(hyper[LENGTHSCALES]))))
        if self.random_gamma:
            hyper = hyper.at[THRESHOLD].set(jax.random.normal(key))
        inducing = data.points / hyperparameters.input_unit(self, data)
        return Free(hyper, jnp.zeros(size), jnp.eye(size), inducing)

    def _logs(self, free: Free) -> Array:
        logs = free.hyper.at[LENGTHSCALES].set(jnp.log(jax.nn.softplus(free.hyper[LENGTHSCALES])))
        learned = hyperparameters.learned(self, free.inducing.shape[1])
        return hyperparameters.project(self, jnp.where(learned, logs, lax.stop_gradient(logs)))

    def unpack(self, data: Comparisons, free: Free) -> tuple[Posterior, Whitened]:
        logs, unit = self._logs(free), hyperparameters.input_unit(self, data)
        kernel, judge = (
            hyperparameters.kernel(self, logs, unit),
            hyperparameters.judge(self, logs),
        )
        inducing = free.inducing * unit if self.learn_inducing else data.points
        gram = hyperparameters.gram(self, kernel, inducing, data.mask)
        factor, whitener = factors(gram, hyperparameters.jitter(self, kernel))
        # Padding is pinned to the prior: Adam would blow its rounding errors up into steps.
        real = data.mask[:, None] & data.mask[None]
        root = jnp.where(real, jnp.triu(free.root), jnp.eye(len(factor)))
        posterior = Posterior(data, kernel, judge, inducing, data.size, whitener, free.mean, root)
        if self.learn_inducing:
            design = data.differences(posterior.project(data.points).prior.T)
            first, second = data.points[data.candidate], data.points[data.reference]
            level = (kernel.diagonal(first) + kernel.diagonal(second)) / 2 + self.jitter
            residual = 2 * (level - kernel.paired(first, second)) - jnp.sum(design**2, 1)
        else:
            design, residual = data.differences(factor), jnp.zeros(())
        variance = jnp.maximum(residual + jnp.sum((design @ root.T) ** 2, 1), MIN_VARIANCE)
        difference = data.differences(kernel.mean(data.points)) + design @ free.mean
        return posterior, Whitened(free.mean, root, difference, variance)

    def elbo(self, key: Array, data: Comparisons, free: Free) -> Array:
        """The Monte Carlo ELBO plus the log prior of the hyperparameters."""
        posterior, q = self.unpack(data, free)
        draws = jax.random.normal(key, (len(data.weight), self.samples))
        sampled = q.difference[:, None] + jnp.sqrt(q.variance)[:, None] * draws
        expected = jnp.mean(log_likelihood(posterior.judge, data.answer[:, None], sampled), 1)
        log_prior = hyperparameters.log_prior(self, self._logs(free))
        return data.weight @ expected - q.kl() + log_prior

    def fitted(self, key: Array, data: Comparisons) -> Posterior:
        """The posterior with the highest ELBO seen."""
        start_key, step_key = jax.random.split(key)
        optimiser = optax.adam(self.learning_rate)
        Carry = tuple[Free, optax.OptState, Free, Array]

        def step(carry: Carry, key: Array) -> tuple[Carry, None]:
            free, optimiser_state, best, best_loss = carry
            loss, gradient = jax.value_and_grad(lambda free: -self.elbo(key, data, free))(free)
            best = jax.tree.map(lambda new, old: jnp.where(loss < best_loss, new, old), free, best)
            updates, optimiser_state = optimiser.update(gradient, optimiser_state)
            free = optax.apply_updates(free, updates)
            return (free, optimiser_state, best, jnp.fmin(loss, best_loss)), None

        free = self.first(start_key, data)
        carry = (free, optimiser.init(free), free, jnp.inf * jnp.ones(()))
        (_, _, best, loss), _ = lax.scan(step, carry, jax.random.split(step_key, self.steps))
        # Without one finite loss, `best` is still the prior, which must not pass for a fit.
        best = best._replace(mean=jnp.where(jnp.isfinite(loss), best.mean, jnp.nan))
        return self.unpack(data, best)[0]
