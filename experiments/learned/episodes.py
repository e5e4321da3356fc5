"""Episodes of one kind of run, played by a policy that samples from its scores."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

import cpbo_jax as cpbo
from cpbo_jax import numerics
from cpbo_jax.acquisition.learned import features, network
from cpbo_jax.acquisition.learned.features import Mix, Offer
from cpbo_jax.acquisition.protocol import Observation
from cpbo_jax.loop.optimiser import State
from cpbo_jax.programs import options
from cpbo_jax.space.domain import Domain

Utility = Callable[[Array], Array]
_SCREEN = 256  # points, whose best stands for the maximiser where that is not allowed


def generated(key: Array, dim: int) -> tuple[Utility, Array]:
    """A utility of one point of the unit cube, from about 0 to 1, and its maximiser."""
    problem = cpbo.draw_problem(key, dim, "tuning")
    return problem.utility, problem.maximiser


def anyone(key: Array) -> dict[str, Array]:
    """The keywords of `cpbo.judge`: from sharp to noisy, and mostly with few lapses."""
    gamma, noise, lapse, step = jax.random.uniform(key, (4,))
    return {
        "gamma": jnp.maximum(0.08 * gamma - 0.012, 0.0),
        "noise": 0.12 * noise**3,
        "lapse": 0.12 * lapse**4,
        "grade_step": 0.06 + 0.14 * step,
    }


class Kind(NamedTuple):
    """A kind of run. `bounds`, `constraints` and `grades` are those of `cpbo.optimiser`."""

    bounds: Any
    iterations: int
    episodes: int  # in each round of training
    strategy: str = "consecutive"  # or "winner" or "standard"
    grades: int = 3
    constraints: tuple[str, ...] = ()
    problems: Callable[[Array, int], tuple[Utility, Array]] = generated
    judges: Callable[[Array], dict[str, Array]] = anyone


class Choices(NamedTuple):
    offer: Offer  # without its points
    choice: Array
    log_chance: Array  # of that choice


class Steps(NamedTuple):
    choices: Choices  # one in each step, or two for a fresh pair
    truth: Array  # all that the critic is told; the policy never sees it
    regret: Array  # once the answer is in


def _summit(key: Array, domain: Domain, utility: Utility, maximiser: Array) -> Array:
    screen = domain.spread(jax.random.uniform(key, (_SCREEN, domain.dim)))
    points = domain.snap(jnp.vstack([maximiser, screen, domain.listed]))
    return points[jnp.argmax(jax.vmap(utility)(points))]


def _truth(seen: Observation, summit: Array, regrets: Array) -> Array:
    """How well the run is going. Apart from the regrets, these change smoothly with an answer."""
    lead, doubt, _ = seen.model.posterior.pair(summit[None], seen.best[None])
    sizes = jnp.hstack([regrets, 6 * jnp.mean((seen.best - summit) ** 2), doubt / 10])
    sureness = jnp.arcsinh(lead / jnp.sqrt(doubt + 1e-4))
    return jnp.hstack([2 * jnp.sqrt(sizes), 1 + jnp.log(sizes + 1e-3) / 3, sureness])


def player(kind: Kind, mix: Mix) -> Callable[[network.Layers, Array], Steps]:
    """A function of the weights and a key, to the steps of the kind's episodes."""
    optimiser = cpbo.optimiser(
        kind.bounds,
        iterations=kind.iterations,
        strategy=kind.strategy,
        grades=kind.grades,
        constraints=kind.constraints,
        settings={"acquisition.name": "random"},
    )
    domain = jax.tree.map(jnp.asarray, optimiser.rules.domain)

    def choose(layers: network.Layers, key: Array, seen: Observation, opening: bool) -> tuple:
        offer = features.offer(key, seen, domain, mix, opening)
        log_chances = jax.nn.log_softmax(network.scores(layers, offer))
        choice = jax.random.categorical(jax.random.fold_in(key, 1), log_chances)
        made = Choices(offer._replace(points=None), choice, log_chances[choice])
        return offer.points[choice], made

    def play(layers: network.Layers, key: Array) -> Steps:
        problem_key, judge_key, run_key, steps_key = jax.random.split(key, 4)
        (utility, maximiser), judge = kind.problems(problem_key, domain.dim), kind.judges(judge_key)
        summit = _summit(problem_key, domain, utility, maximiser)
        top = utility(summit)
        # The spread of the regret at three distances from the summit says what the shape is like.
        around = jax.random.uniform(judge_key, (3, 16, domain.dim)) - summit
        around = summit + jnp.array([0.05, 0.25, 1.0])[:, None, None] * around
        drops = jnp.sqrt(jnp.abs(top - jax.vmap(jax.vmap(utility))(around)))
        flaws = jnp.array([20 * judge["gamma"], 20 * judge["noise"], 10 * judge.get("lapse", 0.0)])
        facts = jnp.hstack([4 * drops.mean(1), 8 * drops.std(1), flaws])

        def step(now: tuple[State, Array], key: Array) -> tuple[tuple[State, Array], Steps]:
            (state, regrets), keys = now, jax.random.split(key)
            query = optimiser.ask(run_key, state)
            drawn, seen = query.proposal, optimiser.observed(state, query.proposal.reference)
            reference, made = drawn.reference, []
            if kind.strategy == "standard":
                reference, opened = choose(
                    layers, keys[0], seen._replace(reference=seen.best), True
                )
                made.append(opened)
            candidate, closed = choose(layers, keys[1], seen._replace(reference=reference), False)
            choices = jax.tree.map(lambda *each: jnp.stack(each), *made, closed)
            truth = jnp.hstack([choices.offer.run[0], facts, _truth(seen, summit, regrets)])

            pair = jnp.stack([candidate, reference])
            pair = jnp.where(state.iteration == 0, jnp.stack(drawn[:2]), pair)
            query = optimiser.query(state, drawn._replace(candidate=pair[0], reference=pair[1]))
            values = jax.vmap(utility)(pair)
            gap = values[0] - values[1]
            answer = cpbo.judge(run_key, gap, state.iteration, grades=kind.grades, **judge)
            state = optimiser.tell(run_key, state, query, answer)
            least = jnp.minimum(regrets[1], top - values.max())
            regrets = jnp.maximum(jnp.stack([top - utility(state.best), least]), 0.0)
            return (state, regrets), Steps(choices, truth, regrets[0])

        start = optimiser.init(run_key), jnp.ones(2)
        _, steps = lax.scan(step, start, jax.random.split(steps_key, kind.iterations))
        return jax.tree.map(lambda x: x[1:], steps)  # the first pair is uniform

    def several(layers: network.Layers, key: Array) -> Steps:
        keys = jax.random.split(key, kind.episodes)
        with numerics.traced_for(cpu=platform == "cpu"):
            if platform == "cpu":
                return lax.map(lambda key: play(layers, key), keys)
            return jax.vmap(play, (None, 0))(layers, keys)

    platform = jax.default_backend()
    compiled = jax.jit(several, compiler_options=options.chosen(platform, False, thorough=True))
    return lambda layers, key: jax.device_get(compiled(layers, key))
