"""Episodes of the tuning split, played by a policy that samples from its scores."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

import cpbo_jax as cpbo
from cpbo_jax import numerics
from cpbo_jax.acquisition import contest
from cpbo_jax.acquisition.learned import features, network
from cpbo_jax.acquisition.protocol import Observation, Situation
from cpbo_jax.programs import options
from cpbo_jax.simulation.environment import Environment, Episode
from cpbo_jax.simulation.oracle import Oracle
from cpbo_jax.simulation.synthetic import SHAPES, Synthetic

TOGETHER = 8  # episodes in one call


class Steps(NamedTuple):
    each: Array  # the features of the candidates
    run: Array  # and of the run
    truth: Array  # what the critic is told besides; the policy never sees it
    choice: Array
    log_chance: Array  # of that choice
    lesson: Array  # the teacher's choice, if there is a teacher


def _judge(key: Array, env: Environment) -> Oracle:
    """From sharp to noisy, and mostly with few lapses."""
    gamma, noise, lapse = jax.random.uniform(key, (3,))
    return env.default_params._replace(
        gamma=0.06 * gamma, noise=0.08 * noise**2, lapse=0.12 * lapse**4
    )


def _truth(problem: Synthetic, judge: Oracle, seen: Observation, state: Episode) -> Array:
    """How well the run is going. Apart from the regret, these change smoothly with an answer."""
    posterior = seen.model.posterior
    lead, doubt, _ = posterior.pair(problem.maximiser[None], seen.best[None])
    queried = 1 - state.surface(posterior.data.points)
    least = jnp.min(queried, where=posterior.data.mask, initial=jnp.inf)
    distance = jnp.mean((problem.frame @ (seen.best - problem.maximiser)) ** 2)
    sizes = jnp.abs(jnp.hstack([state.regret, least, distance, doubt / 10]))
    return jnp.hstack(
        [
            2 * jnp.sqrt(sizes),
            1 + jnp.log(sizes + 1e-3) / 3,
            jnp.arcsinh(lead / jnp.sqrt(doubt + 1e-4)),
            jnp.array([20 * judge.gamma, 20 * judge.noise, 10 * judge.lapse]),
            jax.nn.one_hot(problem.shape, len(SHAPES)),
        ]
    )


def _lesson(key: Array, seen: Observation, points: Array) -> Array:
    """The candidate that `cpbo_contest` would take."""
    situation = Situation(None, seen.model.domain, seen.model.posterior, None, seen)
    proposer = contest.Contest().proposer(jax.random.fold_in(key, 5), situation)
    return jnp.argmax(proposer.score(points, seen.reference[None]))


def player(
    dim: int, iterations: int, strategy: str, taught: bool = False
) -> Callable[[network.Layers, int], tuple[Steps, Array]]:
    """A function of the weights and a seed, to each episode's steps and final regret."""
    env = cpbo.environment(dim, iterations, "tuning", strategy=strategy)

    def play(layers: network.Layers, key: Array) -> tuple[Steps, Array]:
        start_key, judge_key, steps_key = jax.random.split(key, 3)
        problem, judge = cpbo.draw_problem(start_key, dim, "tuning"), _judge(judge_key, env)

        def step(now: tuple[Observation, Episode], key: Array) -> tuple[tuple, Steps]:
            (seen, state), keys = now, jax.random.split(key, 3)
            points, each, run = features.offer(keys[0], seen)
            log_chances = jax.nn.log_softmax(network.scores(layers, each, run))
            choice = jax.random.categorical(keys[1], log_chances)
            lesson = _lesson(keys[2], seen, points) if taught else choice
            truth = _truth(problem, judge, seen, state)
            after = env.step_env(key, state, points[choice], judge)[:2]
            return after, Steps(each, run, truth, choice, log_chances[choice], lesson)

        keys = jax.random.split(steps_key, iterations - 1)
        (_, state), steps = lax.scan(step, env.reset(start_key, judge), keys)
        return steps, state.regret

    def several(layers: network.Layers, seed: int) -> tuple[Steps, Array]:
        with numerics.traced_for(cpu=True):
            keys = jax.random.split(jax.random.key(seed), TOGETHER)
            return lax.map(lambda key: play(layers, key), keys)

    compiled = jax.jit(several, compiler_options=options.chosen("cpu", False, thorough=True))
    return lambda layers, seed: jax.device_get(compiled(layers, seed))
