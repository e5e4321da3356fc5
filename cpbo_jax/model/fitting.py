"""The fitting loop of the surrogates with sites."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from cpbo_jax.errors import require
from cpbo_jax.model import exact, hyperparameters, online, schedule, sparse
from cpbo_jax.model.branching import where_due
from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.posterior import Posterior
from cpbo_jax.model.sites import Evaluation, Parameters, Rule, SiteSettings, prior_posterior
from cpbo_jax.model.surrogate import Surrogate
from cpbo_jax.parts.part import Part


class FitState(NamedTuple):
    """What one fit hands to the next as its warm start."""

    parameters: Parameters
    optimiser: optax.OptState
    room: Array  # for this many more candidates before the next fit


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
    return FitState(parameters, _optimiser(settings).init(parameters), jnp.int32(0))


def most_inducing(settings: SiteSettings, dim: int) -> int | None:
    return settings.inducing * (1 if dim <= 2 else 2) or None


def blank(settings: SiteSettings, data: Comparisons) -> Posterior:
    return prior_posterior(settings, data, most_inducing(settings, data.points.shape[1]))


def _ascend(
    settings: SiteSettings,
    evaluate: Callable[[Parameters], Evaluation],
    state: FitState,
    like: Posterior,
) -> tuple[Posterior, FitState]:
    """Take `settings.steps` steps. Return the posterior of the best, or else of the last."""
    optimiser = _optimiser(settings)
    Carry = tuple[FitState, Posterior, Array]

    def step(carry: Carry, _: None) -> tuple[Carry, None]:
        state, best, highest = carry
        posterior, objective, ascent = evaluate(state.parameters)
        if objective is not None:
            better = (objective >= highest) | jnp.isnan(highest)
            kept = functools.partial(jnp.where, better)
            posterior, highest = jax.tree.map(kept, (posterior, objective), (best, highest))
        best = posterior._replace(data=like.data, inducing=like.inducing, used=like.used)
        updates, moments = optimiser.update(jax.tree.map(jnp.negative, ascent), state.optimiser)
        logs, sites = optax.apply_updates(state.parameters, updates)
        parameters = Parameters(hyperparameters.project(settings, logs), sites)
        state = state._replace(parameters=parameters, optimiser=moments)
        return (state, best, highest), None

    carry = state, like, jnp.nan * jnp.ones(())
    (state, best, _), _ = lax.scan(step, carry, length=settings.steps)
    return best, state


def _fit(
    settings: SiteSettings,
    data: Comparisons,
    rule: Rule,
    state: FitState,
    previous: Posterior,
    turn: schedule.Turn,
) -> tuple[Posterior, FitState]:
    logs, sites = state.parameters
    like, room = blank(settings, data), turn.room
    state = FitState(Parameters(logs, online.seeded(previous, data, sites)), state.optimiser, room)
    evaluate = functools.partial(exact.evaluate, settings, data, rule)
    if (size := len(like.inducing)) < len(data.points):
        inducing, count = sparse.choose(previous, data, size), jnp.minimum(data.size, size - room)
        like = like._replace(inducing=inducing, used=count)
        evaluate = functools.partial(sparse.evaluate, settings, data, inducing, count, rule)
    return _ascend(settings, evaluate, state, like)


def update(
    rule: Callable[[Array, Any, Comparisons], Rule],
    key: Array,
    settings: SiteSettings,
    data: Comparisons,
    state: FitState,
    previous: Posterior,
) -> tuple[Posterior, FitState]:
    turn = schedule.turn(settings, data, previous, state.room)

    def fit() -> tuple[Posterior, FitState]:
        return _fit(settings, data, rule(key, settings, data), state, previous, turn)

    if len(data.points) <= schedule.SHORT or not settings.refit:
        return fit()

    def extend() -> tuple[Posterior, FitState]:
        logs, sites = state.parameters
        posterior, sites = online.extended(settings, previous, data, sites)
        return posterior, FitState(Parameters(logs, sites), state.optimiser, turn.room)

    return where_due(turn.due, fit, extend)


def _check(settings: SiteSettings) -> None:
    require(settings.inducing not in range(1, 8), "model.inducing must be 0, or at least 8")


_CHECKS = (hyperparameters.check, _check)
LOOP = Part(update, SiteSettings, version=5, uses=(schedule.SCHEDULE,), checks=_CHECKS)


def surrogate(
    rule: Callable[[Array, Any, Comparisons], Rule], settings: type, **declarations: Any
) -> Surrogate:
    """The surrogate that this loop makes of a rule."""
    uses = (LOOP, *declarations.pop("uses", ()))
    function = functools.partial(update, rule)
    return Surrogate(
        function, settings, uses=uses, blank=blank, most_inducing=most_inducing, **declarations
    )
