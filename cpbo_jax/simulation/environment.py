"""A run on a generated problem as an environment, in the manner of gymnax."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from cpbo_jax.acquisition.policy import Actor
from cpbo_jax.acquisition.protocol import Observation
from cpbo_jax.errors import require
from cpbo_jax.loop.optimiser import Key
from cpbo_jax.loop.proposal import Proposal
from cpbo_jax.loop.rules import judged
from cpbo_jax.model.fitted import pure
from cpbo_jax.pytree import traced
from cpbo_jax.simulation import run
from cpbo_jax.simulation.oracle import Oracle
from cpbo_jax.simulation.problem import Landscape
from cpbo_jax.simulation.run import Carry, Setup
from cpbo_jax.simulation.synthetic import Generator


class Episode(NamedTuple):
    """The state. It holds the true utility, so a policy must not see it. `regret` is public."""

    key: Array  # of the reset, from which every draw of the episode derives
    surface: Landscape
    carry: Carry
    regret: Float[Array, ""]  # of the recommendation


Step = tuple[Observation, Episode, Array, Array, dict[str, Array]]


@traced
@dataclasses.dataclass(frozen=True, eq=False)
class Environment:
    """Its methods are pure. `params` is the judge; by default, the one that it was made with."""

    setup: Setup

    @property
    def default_params(self) -> Oracle:
        return self.setup.oracle

    @pure
    def reset(self, key: Key, params: Oracle | None = None) -> tuple[Observation, Episode]:
        """A new problem and a new person, who has judged the uniform first pair."""
        assert isinstance(self.setup.surface, Generator)
        carry = run.started(self.setup.optimiser, key)
        blank = Episode(key, self.setup.surface.of_key(key), carry, jnp.zeros(()))
        episode = self._answered(blank, params)[0]
        return self._observed(episode), episode

    reset_env = reset

    def step_env(self, key: Key, state: Episode, action: Any, params: Oracle | None = None) -> Step:
        """The observation, the state, the reward, whether that was the last step, and `info`.

        The action is the next candidate, and the reward the fall in the regret. `info` has the
        `regret`, the `answers`, and whether the attempt `crashed`. Past the last step, all is NaN.
        """
        point, shape = jnp.asarray(action, float), state.carry.state.best.shape
        require(point.shape == shape, f"an action must have shape {shape}, not {point.shape}")
        return self._step(state, point, params)

    def step(
        self, key: Key, state: Episode, action: Any, params: Oracle | None = None
    ) -> tuple[Observation, Episode, Array, Array, Array, dict[str, Any]]:
        """The observation, the state, the reward, `terminated`, `truncated` and `info`.

        After the last step it returns the start of `reset(key)`, and `info` keeps the episode's
        `final_observation`. A policy is told how many steps are left, so none is `truncated`.
        """
        last, state, reward, done, info = self.step_env(key, state, action, params)
        observation, state = self._unless_done(key, done, (last, state), params)
        cut = jnp.zeros_like(done)
        ends = {"terminated": done, "truncated": cut, "final_observation": last}
        return observation, state, reward, done, cut, info | ends

    def action_space(self, params: Oracle | None = None) -> Any:
        """The unit cube, as a `Box` of gymnax, which only this method needs."""
        from gymnax.environments import spaces

        return spaces.Box(0.0, 1.0, (self.setup.optimiser.rules.domain.dim,))

    @pure
    def _unless_done(self, key: Key, done: Array, going: Any, params: Oracle | None) -> Any:
        return lax.cond(done, lambda: self.reset(key, params), lambda: going)

    def _proposal(self, episode: Episode, action: Array) -> Proposal:
        rules, state = self.setup.optimiser.rules, episode.carry.state
        actor = Actor(
            lambda reference: (action, None), self.setup.optimiser.allowed(state), state.best
        )
        return rules.chosen(episode.key, rules.context(state.progress, actor))

    def _observed(self, episode: Episode) -> Observation:
        state = episode.carry.state
        return self.setup.optimiser.observed(state, self._proposal(episode, state.best).reference)

    def _answered(self, episode: Episode, params: Oracle | None) -> tuple[Episode, Any]:
        setup = self.setup if params is None else self.setup._replace(oracle=params)
        key, surface, carry, _ = episode
        truth = surface.at(run.shown(carry.query))
        carry, record = run.answered(key, setup, carry, truth, truth[0] - truth[1:])
        utility = surface(carry.state.best[None])[0]
        regret = jnp.where(jnp.isnan(utility) & ~carry.state.failed, 1.0, 1 - utility)
        told = judged(record.proposal, record.crashed).wanted.any()
        info = {"regret": regret, "answers": jnp.where(told, record.answers, 0), "crashed": ~told}
        return Episode(key, surface, carry, regret), info

    @pure
    def _step(self, before: Episode, action: Array, params: Oracle | None) -> Step:
        state, last = before.carry.state, self.setup.iterations
        action = jnp.where(state.iteration < last, action, jnp.nan)
        query = self.setup.optimiser.query(state, self._proposal(before, action))
        asked = before._replace(carry=before.carry._replace(query=query))
        after, info = jax.lax.stop_gradient(self._answered(asked, params))
        done = after.carry.state.iteration >= last
        return self._observed(after), after, before.regret - after.regret, done, info
