"""The fitting loop shared by natural-gradient VI, EP and Laplace.

Each comparison touches f through one difference dᵢ = aᵢᵀv. All three approximations are therefore
the prior times a Gaussian site exp(ηᵢdᵢ − λᵢdᵢ²/2) per comparison, and differ only in the rule
that moves the sites.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from cpbo_jax.model import hyperparameters
from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.hyperparameters import PriorSettings
from cpbo_jax.model.likelihood import Judge
from cpbo_jax.model.linalg import cholesky, invert_lower
from cpbo_jax.model.posterior import MIN_VARIANCE, Posterior
from cpbo_jax.model.surrogate import Surrogate
from cpbo_jax.parts.part import Part
from cpbo_jax.parts.settings import count, declared, real


@declared
class StepSettings(PriorSettings):
    steps: int = count(10, 2, 10**5)
    learning_rate: float = real(0.1)


@declared
class SiteSettings(StepSettings):
    damping: float = real(0.8, most=1.0)  # the natural-gradient, EP or Newton step


@declared
class SampleSettings(StepSettings):
    samples: int = count(32, 2, 4096)  # Monte Carlo draws per comparison in the ELBO


class Parameters(NamedTuple):
    logs: Array  # hyperparameters
    sites: Array  # (2, rows): λ and η


class FitState(NamedTuple):
    """What one fit hands to the next as its warm start."""

    parameters: Parameters
    optimiser: optax.OptState


class Whitened(NamedTuple):
    """q(v) = N(mean, rootᵀ root), and its marginals of the compared differences."""

    mean: Array
    root: Array
    difference: Array
    variance: Array

    def kl(self) -> Array:
        """KL(q ‖ N(0, I)); the root is triangular."""
        log_determinant = 2 * jnp.sum(jnp.log(jnp.abs(jnp.diagonal(self.root))))
        trace = jnp.sum(self.root**2)
        return 0.5 * (trace + self.mean @ self.mean - len(self.mean) - log_determinant)


class Move(NamedTuple):
    """A rule's verdict on the current posterior."""

    sites: Array  # where a full step would put them
    by_threshold: Array  # derivatives of the objective
    by_noise: Array
    expected_log_likelihood: Array | None = None  # given when the objective is the ELBO
    by_difference: Array | None = None  # given when the objective is not stationary in the mean


Rule = Callable[[Judge, Whitened, Array], Move]


def condition(design: Array, sites: Array) -> Whitened:
    """The prior N(0, I) times the sites; row i of `design` is aᵢ."""
    precision, shift = sites
    root = invert_lower(cholesky(jnp.eye(design.shape[1]) + (design.T * precision) @ design))
    spread = root @ design.T
    half = spread @ shift
    variance = jnp.maximum(jnp.sum(spread**2, 0), MIN_VARIANCE)
    return Whitened(half @ root, root, half @ spread, variance)


def _optimiser(settings: SiteSettings) -> optax.GradientTransformation:
    """Adam for the hyperparameters; plain steps for the sites, whose gradient is natural."""
    adam = optax.adam(settings.learning_rate, b1=0.5, b2=0.95, eps=1e-3)
    return optax.multi_transform(
        {"adam": adam, "plain": optax.sgd(settings.damping)},
        Parameters("adam", "plain"),  # type: ignore[arg-type]
    )


def start(settings: SiteSettings, data: Comparisons) -> FitState:
    logs = hyperparameters.initial(settings, data.points.shape[1])
    parameters = Parameters(logs, jnp.zeros((2, len(data.weight))))
    return FitState(parameters, _optimiser(settings).init(parameters))


def evaluate(
    settings: SiteSettings, data: Comparisons, rule: Rule, parameters: Parameters
) -> tuple[Posterior, Array, Parameters]:
    """The posterior, the ELBO plus log prior (0 if the rule has none), and the ascent direction."""
    logs, sites = parameters
    unit = hyperparameters.input_unit(settings, data)

    def prior(logs: Array) -> tuple[Array, Array]:
        kernel = hyperparameters.kernel(settings, logs, unit)
        gram = hyperparameters.gram(settings, kernel, data.points, data.mask)
        return gram, hyperparameters.log_prior(settings, logs)

    (gram, log_prior), pull_back = jax.vjp(prior, logs)
    factor = cholesky(gram)
    whitener, design = invert_lower(factor), data.differences(factor)
    q = condition(design, sites)
    judge = hyperparameters.judge(settings, logs)
    move = rule(judge, q, sites)

    # With q(f) held still, d objective / dK = L⁻ᵀ (m mᵀ + S − I) L⁻¹ / 2.
    covariance = q.root.T @ q.root
    left = q.mean
    if move.by_difference is not None:
        left += 2 * covariance @ (move.by_difference @ design)
    inner = jnp.outer(left, q.mean) + covariance - jnp.eye(len(left))
    (by_logs,) = pull_back((0.5 * whitener.T @ inner @ whitener, jnp.ones_like(log_prior)))
    by_judge = jnp.stack([move.by_threshold * judge.threshold, move.by_noise * judge.noise])
    by_logs += jnp.pad(by_judge, (len(logs) - 2, 0))
    by_logs = jnp.where(hyperparameters.learned(settings, len(unit)), by_logs, 0.0)

    objective = jnp.zeros(())
    if move.expected_log_likelihood is not None:
        objective = move.expected_log_likelihood - q.kl() + log_prior
    kernel = hyperparameters.kernel(settings, logs, unit)
    posterior = Posterior(data, kernel, judge, data.points, whitener, q.mean, q.root)
    return posterior, objective, Parameters(by_logs, move.sites - sites)


def fit(
    settings: SiteSettings, data: Comparisons, state: FitState, rule: Rule
) -> tuple[Posterior, FitState]:
    """Take `settings.steps` steps. Return the best posterior seen (the last among equals)."""
    optimiser = _optimiser(settings)
    Carry = tuple[FitState, Posterior, Array]

    def step(carry: Carry, first: Array) -> tuple[Carry, None]:
        state, best, best_objective = carry
        posterior, objective, ascent = evaluate(settings, data, rule, state.parameters)
        better = first | (objective >= best_objective) | jnp.isnan(best_objective)
        best = jax.tree.map(lambda new, old: jnp.where(better, new, old), posterior, best)
        # On the first step the posterior has not seen the new answers: they enter whole, and
        # the hyperparameters wait.
        unseen = first & (state.parameters.sites[0] == 0)
        descent = Parameters(
            jnp.where(first, 0.0, -ascent.logs),
            -ascent.sites / jnp.where(unseen, settings.damping, 1.0),
        )
        updates, optimiser_state = optimiser.update(descent, state.optimiser)
        logs, sites = optax.apply_updates(state.parameters, updates)
        state = FitState(
            Parameters(hyperparameters.project(settings, logs), sites), optimiser_state
        )
        best_objective = jnp.where(first, -jnp.inf, jnp.where(better, objective, best_objective))
        return (state, best._replace(data=data, inducing=data.points), best_objective), None

    carry = (state, prior_posterior(settings, data), -jnp.inf * jnp.ones(()))
    (state, best, _), _ = lax.scan(step, carry, jnp.arange(settings.steps) == 0)
    return best, state


def prior_posterior(settings: PriorSettings, data: Comparisons) -> Posterior:
    """The prior, in the shapes of a posterior on `data`."""
    size, dim = data.points.shape
    logs = hyperparameters.initial(settings, dim)
    kernel = hyperparameters.kernel(settings, logs, jnp.ones(dim))
    judge = hyperparameters.judge(settings, logs)
    zeros = jnp.zeros((size, size))
    return Posterior(data, kernel, judge, data.points, zeros, zeros[0], zeros)


LOOP = Part(fit, SiteSettings, checks=(hyperparameters.check,))


def surrogate(
    rule: Callable[[Array, Any, Comparisons], Rule], settings: type, **declarations: Any
) -> Surrogate:
    """The surrogate that this loop makes of a rule."""

    def fitted(
        key: Array, given: Any, data: Comparisons, state: FitState
    ) -> tuple[Posterior, FitState]:
        return fit(given, data, state, rule(key, given, data))

    uses = (LOOP, *declarations.pop("uses", ()))
    return Surrogate(fitted, settings, uses=uses, blank=prior_posterior, **declarations)
