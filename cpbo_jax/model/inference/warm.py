"""The fitting loop of the surrogates with sites. Each fit starts from the one before."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from cpbo_jax.errors import require
from cpbo_jax.model.comparisons import Comparisons
from cpbo_jax.model.gp import hyperparameters, traits
from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.model.gp.process import GaussianProcess
from cpbo_jax.model.inference import exact, online, schedule, sparse
from cpbo_jax.model.inference.sites import Evaluation, Parameters, Rule, prior_posterior
from cpbo_jax.model.maths.branching import where_due
from cpbo_jax.model.maths.fusing import one_kernel
from cpbo_jax.parts.fields import When, choice, count, real


class FitState(NamedTuple):
    """What one fit hands to the next as its warm start."""

    parameters: Parameters
    optimiser: optax.OptState
    room: Array  # for this many more candidates before the next fit


class WarmFit(GaussianProcess):
    fit: str = choice("warm", ("warm", "cold"))  # from the previous answer's fit, or from nothing
    damping: float = real(0.8, most=1.0)  # the natural-gradient, EP or Newton step
    # The most candidates between two fits of a long run; their answers enter by rank-one updates.
    refit: int = count(8, 0, 1000, when=When("model.fit=warm", lambda model: model.fit == "warm"))
    # The most inducing points, doubled above two dimensions; with 0, every candidate is one.
    inducing: int = count(64, 0, 4096)

    def rule(self, key: Array, data: Comparisons) -> Rule:
        """How the sites move in each step."""
        raise NotImplementedError

    def check(self) -> None:
        super().check()
        require(self.inducing not in range(1, 8), "model.inducing must be 0, or at least 8")

    def most_inducing(self, dim: int) -> int | None:
        return self.inducing * (1 if dim <= 2 else 2) or None

    def blank(self, data: Comparisons) -> Posterior:
        return prior_posterior(self, data, self.most_inducing(data.points.shape[1]))

    def start(self, data: Comparisons) -> FitState:
        logs = hyperparameters.initial(self, data.points.shape[1])
        parameters = Parameters(logs, jnp.zeros((2, len(data.weight))), traits.usual(self))
        return FitState(parameters, self._optimiser().init(parameters), jnp.int32(0))

    def update(
        self, key: Array, data: Comparisons, warm: FitState, previous: Posterior
    ) -> tuple[Posterior, FitState]:
        most = min(self.refit, (self.inducing or 10**6) // 4)
        turn, at = schedule.turn(most, data, previous, warm.room), warm.parameters

        def fit() -> tuple[Posterior, FitState]:
            seeded = at._replace(sites=online.seeded(previous, data, at.sites))
            return self._fit(key, data, FitState(seeded, warm.optimiser, turn.room), previous)

        def extend() -> tuple[Posterior, FitState]:
            posterior, added = online.extended(self, previous, data, at.sites)
            return posterior, FitState(at._replace(sites=added), warm.optimiser, turn.room)

        if not self.is_long(data):
            return fit()
        return where_due(turn.due, fit, extend)

    def is_long(self, data: Comparisons) -> bool:
        """Whether the data is padded for a long run, in which some answers get no fit."""
        return len(data.points) > schedule.SHORT and bool(self.refit)

    def _optimiser(self) -> optax.GradientTransformation:
        """Adam for the hyperparameters; plain steps for the sites, whose gradient is natural."""
        adam = optax.adam(self.learning_rate, b1=0.5, b2=0.95, eps=1e-3)
        return optax.multi_transform(
            {"adam": adam, "plain": optax.sgd(self.damping)},
            Parameters("adam", "plain", "adam"),  # type: ignore[arg-type]
        )

    @one_kernel
    def _moved(
        self, at: Parameters, moments: optax.OptState, ascent: Parameters, pace: Array
    ) -> tuple[Parameters, optax.OptState]:
        updates, moments = self._optimiser().update(jax.tree.map(jnp.negative, ascent), moments)
        moved = optax.apply_updates(at, updates._replace(logs=pace * updates.logs))
        return moved._replace(logs=hyperparameters.project(self, moved.logs)), moments

    def _fit(
        self, key: Array, data: Comparisons, state: FitState, previous: Posterior
    ) -> tuple[Posterior, FitState]:
        like, rule = self.blank(data), one_kernel(self.rule(key, data))
        evaluate = functools.partial(exact.evaluate, self, data, rule)
        if (size := len(like.inducing)) < len(data.points):
            inducing = sparse.choose(previous, data, size)
            like = like._replace(inducing=inducing, used=jnp.minimum(data.size, size - state.room))
            evaluate = functools.partial(sparse.evaluate, self, data, inducing, like.used, rule)
        return self._ascend(evaluate, state, like)

    def _ascend(
        self, evaluate: Callable[[Parameters], Evaluation], state: FitState, like: Posterior
    ) -> tuple[Posterior, FitState]:
        """Take `steps` steps. Return the posterior of the best, or else of the last."""
        Carry = tuple[FitState, Posterior, Array]
        pace = schedule.pace(like.data) if self.refit else jnp.ones(())

        def step(carry: Carry, _: None) -> tuple[Carry, None]:
            state, best, highest = carry
            posterior, objective, ascent = evaluate(state.parameters)
            if objective is not None:
                better = (objective >= highest) | jnp.isnan(highest)
                kept = functools.partial(jnp.where, better)
                posterior, highest = jax.tree.map(kept, (posterior, objective), (best, highest))
            best = posterior._replace(data=like.data, inducing=like.inducing, used=like.used)
            parameters, moments = self._moved(state.parameters, state.optimiser, ascent, pace)
            return (FitState(parameters, moments, state.room), best, highest), None

        carry = state, like, jnp.nan * jnp.ones(())
        (state, best, _), _ = lax.scan(step, carry, length=self.steps)
        return best, state
