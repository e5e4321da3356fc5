"""Simulated studies: are the ranges and the cue honest, and is the regret a sweep's?"""

import dataclasses
import multiprocessing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

import cpbo_jax as cpbo
from cpbo_jax import runtime
from cpbo_jax.model.draws import sobol
from cpbo_jax.simulation import catalogue, ground_truth
from cpbo_jax.study import findings, proposals, storage
from experiments import common

GAMMA, NOISE, ANSWERS, EVERY = 0.04, 0.02, 50, 5
STUDIES, COINS, FLIPS, BESIDE = 200, 40, 20, 30
PROBLEMS = [("gp", dim, variant) for dim in (2, 3) for variant in range(201, 207)]
PROBLEMS += [("gp", 4, 201), ("gp", 4, 202), ("hartmann3", 3, 201), ("hartmann3", 3, 202)]
PROBLEMS += [(name, 2, 201) for name in ("bohachevsky", "levy13", "ackley", "bukin6")]
OUT = common.RAW.with_name("studies")
Task = tuple[tuple[str, int, int], int, bool]  # the problem, the seed, and whether coins answer


def played(task: Task) -> Path:
    """A study on the problem's unit cube. One that is stored already goes on where it stopped."""
    problem, seed, coins = task
    values = ground_truth.of_built_in(catalogue.built_in(*problem)).values
    path = OUT / f"{'-'.join(map(str, problem))}-{seed}-{coins}.db"
    if not path.exists():
        cpbo.Study.create(path, {f"x{i}": {"low": 0, "high": 1} for i in range(problem[1])}, seed)
    study = cpbo.Study.open(path)
    errors = np.random.default_rng(seed).normal(0, 2**0.5 * NOISE, ANSWERS)
    for error in errors[len(study.history()) : FLIPS if coins else ANSWERS]:
        pair = study.ask()
        new, old = values(np.array([list(s.values()) for s in (pair.candidate, pair.reference)]))
        seen = np.sign(error) if coins else new - old + error
        study.tell("same" if abs(seen) <= GAMMA else "better" if seen > 0 else "worse")
    return path


def optimum(problem: tuple[str, int, int]) -> np.ndarray:
    values = ground_truth.of_built_in(catalogue.built_in(*problem), "float64").values
    screen = sobol(2**14, problem[1])

    def climb(start: np.ndarray) -> Any:
        box = [(0, 1)] * len(start)
        return optimize.minimize(
            lambda x: -values(x[None])[0], start, method="Nelder-Mead", bounds=box
        )

    return min(map(climb, screen[np.argsort(-values(screen))[:8]]), key=lambda top: top.fun).x


def checked(task: Task) -> list[dict[str, Any]]:
    """What `best` said after every few answers."""
    (problem, seed, coins), history, rows = task, storage.read(played(task)), []
    values, truth = ground_truth.of_built_in(catalogue.built_in(*problem)).values, optimum(problem)
    for count in [FLIPS] if coins else range(EVERY, ANSWERS + 1, EVERY):
        then = dataclasses.replace(history, rows=history.rows[:count])
        best = findings.best(proposals.fit(then))
        low, high = np.array(list(best.plausible.values())).T
        held = (low - 1e-4 <= truth) & (truth <= high + 1e-4)
        rows.append(
            {"problem": problem, "seed": seed, "coins": coins, "answers": count}
            | {"held": held.mean(), "all": held.all(), "width": np.mean(high - low)}
            | {"noisy": best.chance_noise >= findings.NOISY}
            | {"cue": best.chance_better_left < findings.STOP}
            | {"regret": 1 - values(np.array([list(best.best.values())]))[0]}
        )
    return rows


def _swept(problem: tuple[str, int, int]) -> float:
    settings = {"problem.dim": problem[1], "problem.variant": problem[2], "oracle.noise": NOISE}
    return common.final(problem[0], settings | {"iterations": BESIDE}).inference_regret.mean()


def _beside_sweeps(real: pd.DataFrame) -> str:
    own = real[real.answers == BESIDE].groupby("problem").regret.mean()
    swept = np.array([_swept(problem) for problem in own.index])  # type: ignore[arg-type]
    draws = np.random.default_rng(0).integers(len(own), size=(2000, len(own)))
    low, high = np.quantile(own.to_numpy()[draws].mean(1) / swept[draws].mean(1), [0.025, 0.975])
    ratio = own.mean() / swept.mean()
    return (
        f"After {BESIDE} answers the studies' mean regret is {own.mean():.4f}. That of sweeps, "
        f"with 30 seeds on each problem, is {swept.mean():.4f}. The ratio is {ratio:.2f} "
        f"({low:.2f} to {high:.2f}, 95% bootstrap over the problems)."
    )


def main() -> None:
    OUT.mkdir(parents=True, exist_ok=True)
    tasks = [(PROBLEMS[seed % len(PROBLEMS)], seed, False) for seed in range(STUDIES)]
    tasks += [(("gp", 3, 201), seed, True) for seed in range(COINS)]
    with multiprocessing.get_context("spawn").Pool(runtime.usable_cores()) as pool:
        frame = pd.DataFrame([row for rows in pool.imap(checked, tasks) for row in rows])
    real, coins = frame[~frame.coins], frame[frame.coins]
    titles = {
        "held": "Ranges that hold the optimum (%)",
        "all": "Studies where all do (%)",
        "width": "Mean width (% of the parameter's range)",
        "noisy": "Said to look like noise (%)",
    }
    ranges = 100 * real[real.answers % 10 == 0].groupby("answers")[list(titles)].mean()
    stops = real[real.cue].drop_duplicates("seed")
    sections: dict[str, pd.DataFrame | str] = {
        "The studies": f"{STUDIES} studies of {ANSWERS} answers, on {len(PROBLEMS)} problems with "
        "2 to 4 parameters: GP draws, and shifted Hartmann-3, Bohachevsky, Levy13, Ackley and "
        f"Bukin6. The simulated judge has a JND of {GAMMA} and noise of {NOISE}, on utilities from "
        "0 to 1. The constants of `study/uncertainty.py` were set on other problems and seeds.",
        "The 90% ranges": ranges.round().rename(columns=titles).reset_index(),
        "The cue to stop": f"Looked at after every {EVERY} answers, it came in {len(stops)} "
        f"studies, after a median of {stops.answers.median():.0f}. The best was then within "
        f"one JND of the optimum in {(stops.regret <= GAMMA).mean():.0%} of them.",
        "Coin flips": f"After {FLIPS} flips on three parameters, in {COINS} studies, a range "
        f"spanned {coins.width.mean():.0%} of its parameter on average. {coins.noisy.sum()} were "
        f"said to look like noise, and {coins.cue.sum()} gave the cue to stop.",
        "Beside a sweep": _beside_sweeps(real),
    }
    common.publish("studies", sections)


if __name__ == "__main__":
    main()
