"""What a prior from earlier people saves, and what a misleading one costs.

python -m experiments.priors
"""

import argparse
import functools
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

import cpbo_jax as cpbo
from cpbo_jax import runtime, threads
from cpbo_jax.report.profiles import TARGETS
from cpbo_jax.simulation.synthetic import Synthetic
from experiments import common

DIMS, PEOPLE, ANSWERS, JUDGE = (2, 4), 5, 30, {"gamma": 0.02, "noise": 0.04}
APART = 0.07  # the deviation of each coordinate of a like person's optimum from the new person's
ARMS = ("no prior", "five like people", "five people with another taste")
_METHOD = f"""The test split in 2-D and 4-D, with {{}} seeds each, under `oracle=sound`. The prior
is a model of five earlier people, who gave {ANSWERS} answers each. A like person's utility is the
new person's, moved by a normal step of {APART} of each side. Another taste is that of another seed.
[Verdicts](../docs/verdicts.md) explains the targets. Intervals are 95%."""


def _run(key: Array, problem: Synthetic, shift: Array, prior: Any, settings: dict) -> tuple:
    """The candidates, references and answers, and the regret after each of those."""
    optimiser = cpbo.optimiser(problem.bounds, iterations=ANSWERS, prior=prior, settings=settings)

    def step(state: Any, _: None) -> tuple:
        query = optimiser.ask(key, state)
        gap = problem.utility(query.candidate - shift) - problem.utility(query.reference - shift)
        answer = cpbo.judge(key, gap, state.iteration, **JUDGE)  # type: ignore[arg-type]
        state = optimiser.tell(key, state, query, answer)
        regret = 1 - problem.utility(optimiser.best(key, state))
        return state, ((query.candidate, query.reference, answer), regret)

    return jax.lax.scan(step, optimiser.init(key), length=ANSWERS)[1]


@functools.partial(jax.jit, static_argnums=(0, 1))
def _earlier(dim: int, split: str, seed: Array) -> tuple[Any, Array]:
    """The model of five people's pooled answers, and the regrets of one more who has no prior."""
    key = jax.random.key(seed)
    problem, (shift_key, *keys) = cpbo.draw_problem(key, dim, split), jax.random.split(key, 6)
    shifts = jnp.pad(APART * jax.random.normal(shift_key, (PEOPLE, dim)), ((0, 1), (0, 0)))
    people = jnp.stack([*keys, key]), shifts
    told, regrets = jax.lax.map(lambda one: _run(one[0], problem, one[1], None, {}), people)
    pooled = (part[:PEOPLE].reshape(PEOPLE * ANSWERS, *part.shape[2:]) for part in told)
    return cpbo.fit(key, problem.bounds, *pooled), regrets[-1]


@functools.partial(jax.jit, static_argnums=(0,))
def _informed(split: str, seed: Array, prior: Any, settings: dict) -> Array:
    key, dim = jax.random.key(seed), prior.domain.dim
    return _run(key, cpbo.draw_problem(key, dim, split), jnp.zeros(dim), prior, settings)[1]


@functools.cache
def _people(dim: int, split: str, seeds: int) -> list:
    with ThreadPoolExecutor(threads.usable_cores()) as pool:
        return list(pool.map(lambda s: jax.device_get(_earlier(dim, split, s)), range(seeds)))


def regrets(dim: int, split: str, seeds: int, settings: dict) -> np.ndarray:
    """As (seeds, arms, answers). The misleading prior is that of the seed before."""
    people = _people(dim, split, seeds)

    def arms(seed: int) -> list:
        informed = (_informed(split, seed, people[s][0], settings) for s in (seed, seed - 1))
        return [people[seed][1], *jax.device_get(list(informed))]

    with ThreadPoolExecutor(threads.usable_cores()) as pool:
        return np.array(list(pool.map(arms, range(seeds))))


def _needs(found: np.ndarray) -> np.ndarray:
    """Of each arm, the answers after which it has reached as many targets as no prior ever does."""
    targets = found[:, :, 0, 0].mean(1)[:, None] * TARGETS
    met = np.minimum.accumulate(found, -1)[..., None] <= targets[:, None, None, None]
    profile = met.mean((0, 1, -1))
    goal = np.minimum(profile[0, -1], profile[:, -1])

    def spent(arm: int, share: float) -> float:
        return np.interp(share, np.append(0, profile[arm]), np.arange(ANSWERS + 1))

    return np.array([spent(arm, share) / spent(0, share) for arm, share in enumerate(goal)])


def table(found: np.ndarray) -> pd.DataFrame:
    """Of regrets as (dimensions, seeds, arms, answers)."""
    seeds = found.shape[1]
    again = [_needs(found[:, d]) for d in np.random.default_rng(0).integers(0, seeds, (400, seeds))]
    needs = np.column_stack([_needs(found), *np.quantile(again, [0.025, 0.975], 0)])
    rows = []
    for arm, name in list(enumerate(ARMS))[1:]:
        row = {"Prior": name, "Comparisons to the targets": common.RANGED(*needs[arm])}
        for count in (10, ANSWERS):
            ratio = common.ratio(found[:, :, arm, count - 1], found[:, :, 0, count - 1])
            row[f"Regret after {count}"] = common.RANGED(*ratio)
        rows.append(row)
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=300)
    seeds = parser.parse_args().seeds
    with runtime.serial_blas():
        found = np.stack([regrets(dim, "test", seeds, {}) for dim in DIMS])
    common.publish(
        "priors",
        "Priors from earlier people",
        {"Method": _METHOD.format(seeds), "Over no prior": table(found)},
    )


if __name__ == "__main__":
    main()
