"""Fit the adaptive strategy's weights by an evolution strategy, and print them.

Each trial runs one tuning problem and seed twice, with the weights moved in opposite directions.
"""

import argparse
import dataclasses
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from cpbo_jax import runtime, threads
from cpbo_jax.loop.adaptive import Weights
from cpbo_jax.programs import program
from cpbo_jax.simulation import run
from cpbo_jax.sweep.api import make_job

PROBLEMS = [("gp", variant) for variant in range(100, 112)]
PROBLEMS += [(name, variant) for name in ("bukin6", "alpine1") for variant in range(101, 105)]
PRICES = [(0, 1), (0.1, 1), (0.3, 1), (1, 1), (1, 1), (1, 0.3), (1, 0.1), (1, 0)]
FIRST_SEED = 10_000
START = np.array(Weights(-1.0, -3.0, 0.2, 0, 0, 0, 0, 0, 0, 0, -0.5))
SPREAD = np.array(Weights(0.3, 0.7, 0.15, 0.25, 0.5, 0.8, 0.8, 0.7, 1.0, 1.0, 0.5))
FLOOR = 0.005  # regrets well below this count alike


def draw(generator: np.random.Generator) -> dict[str, Any]:
    """The settings of one trial. The longer budget is rare where it is slow."""
    name, variant = PROBLEMS[generator.integers(len(PROBLEMS))]
    production, evaluation = PRICES[generator.integers(len(PRICES))]
    long = evaluation == 1 and generator.random() < 0.25
    return {
        "problem": name,
        "problem.dim": 2,
        "problem.variant": variant,
        "strategy": "adaptive",
        "budget": 60 if long else 30,
        "cost.production": production,
        "cost.evaluation": evaluation,
        "oracle.noise": [0.0, 0.02][generator.integers(2)],
        "oracle.gamma": [0.0, 0.04][generator.integers(2)],
    }


def loss(trial: tuple[Any, int, np.ndarray]) -> float:
    config, seed, weights = trial
    strategy = dataclasses.replace(config.rules.strategy, weights=Weights(*weights))
    rules = dataclasses.replace(config.rules, strategy=strategy)
    setup, carry, utility = dataclasses.replace(config, rules=rules).setup(), None, np.nan
    for size in config.sizes:
        segment, carry = program.call(run.segment, seed, setup, carry, static=(size,))
        utility = segment.utilities[segment.length - 1, 2] if segment.length else utility
    return float(np.log(FLOOR + 1 - utility))


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--generations", type=int, default=16)
    parser.add_argument("--trials", type=int, default=300)
    given, generator, weights = parser.parse_args(), np.random.default_rng(0), START
    history = []
    with ThreadPoolExecutor(threads.usable_cores()) as pool, runtime.serial_blas():
        for generation in range(given.generations):
            moves, trials = generator.choice([-1, 1], (given.trials, len(START))), []
            for index, move in enumerate(moves):
                settings = draw(generator)
                config = make_job(settings.pop("problem"), settings).config
                seed = FIRST_SEED + generation * given.trials + index
                trials += [(config, seed, weights + sign * SPREAD * move) for sign in (1, -1)]
            losses = np.reshape(list(pool.map(loss, trials)), (-1, 2))
            slope = (losses[:, 0] - losses[:, 1]) @ moves / (2 * given.trials)
            weights = weights - 8 * SPREAD * slope
            history.append(weights)
            print(f"{generation + 1}: loss {losses.mean():.3f}", weights.round(2), flush=True)
    print(Weights(*np.mean(history[len(history) // 2 :], 0).round(2).tolist()))


if __name__ == "__main__":
    main()
