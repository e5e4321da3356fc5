"""Simulated studies: are the ranges and the cue honest, and is the regret a sweep's?"""

import dataclasses
import functools
import multiprocessing
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

import cpbo_jax as cpbo
from cpbo_jax import threads
from cpbo_jax.simulation.synthetic import SHAPES, Synthetic
from cpbo_jax.study import findings, proposals, storage
from experiments import common, records

GAMMA, NOISE, ANSWERS, EVERY = 0.04, 0.02, 40, 5
STUDIES, COINS, FLIPS, SHOWN, DIMS = 180, 30, 20, 30, (2, 3, 4)
SINGLE_PEAKED = ["bowl", "cone", "ridge", "plateau"]
OUT = common.RAW.with_name("studies") / records.code()  # a study has no id to tell its method by
Task = tuple[int, int, bool]  # the dimension, the seed, and whether coins answer


@functools.cache
def _problem(dim: int, seed: int) -> Synthetic:
    return cpbo.draw_problem(jax.random.key(seed), dim)


def _utility(task: Task, setting: dict[str, Any]) -> float:
    return float(_problem(*task[:2]).utility(np.array(list(setting.values()), float)))  # type: ignore[arg-type]


def played(task: Task) -> Path:
    """A study on the problem's unit cube. One that is stored already goes on where it stopped."""
    (dim, seed, coins), path = task, OUT / f"{'-'.join(map(str, task))}.db"
    if not path.exists():
        cpbo.Study.create(path, {f"x{i}": {"low": 0, "high": 1} for i in range(dim)}, seed)
    study = cpbo.Study.open(path)
    errors = np.random.default_rng(seed).normal(0, 2**0.5 * NOISE, ANSWERS)
    for error in errors[len(study.history()) : FLIPS if coins else ANSWERS]:
        pair = study.ask()
        gain = _utility(task, pair.candidate) - _utility(task, pair.reference)
        seen = np.sign(error) if coins else gain + error
        study.tell("same" if abs(seen) <= GAMMA else "better" if seen > 0 else "worse")
    return path


def checked(task: Task) -> list[dict[str, Any]]:
    """What `best` said after every few answers. A parameter without an effect has no optimum."""
    (dim, seed, coins), history, rows = task, storage.read(played(task)), []
    problem = _problem(dim, seed)
    truth, acting = np.asarray(problem.maximiser), np.any(problem.frame, 0)
    for count in [FLIPS] if coins else range(2 * EVERY, ANSWERS + 1, EVERY):
        then = dataclasses.replace(history, rows=history.rows[:count])
        best = findings.best(proposals.fit(then))
        low, high = np.array(list(best.plausible.values())).T
        missed = np.maximum(np.maximum(low - truth, truth - high), 0)[acting]
        width = np.mean((high - low)[acting])
        rows.append(
            {"dim": dim, "seed": seed, "coins": coins, "answers": count}
            | {"shape": SHAPES[problem.shape], "held": np.mean(missed <= 1e-4), "width": width}
            | {"score": width + 20 * missed.mean(), "noisy": best.chance_noise >= findings.NOISY}
            | {"suspects": bool(best.suspects), "cue": best.chance_better_left < findings.STOP}
            | {"regret": 1 - _utility(task, best.best)}
        )
    return rows


def _ranges(frame: pd.DataFrame, by: str) -> pd.DataFrame:
    titles = {
        "held": "Hold the optimum (%)",
        "width": "Width (%)",
        "score": "Interval score (%)",
        "noisy": "Said to look like noise (%)",
        "suspects": "Name a suspect (%)",
    }
    groups = frame.groupby(by)[list(titles)]
    table = groups.mean().map("{:.0%}".format) + groups.sem().map(" ± {:.0%}".format)
    return table.replace("%", "", regex=True).rename(columns=titles).reset_index()


def _beside_sweeps(shown: pd.DataFrame) -> str:
    settings = {"oracle.noise": NOISE, "iterations": SHOWN, "problem": "synthetic"}
    swept = common.finals({"problem.dim": DIMS}, settings | {"seeds": STUDIES})
    paired = swept.merge(shown, on=["dim", "seed"]).sort_values("seed")
    ratio = common.ratio([paired.regret], [paired.inference_regret])
    return (
        f"After {SHOWN} answers the studies' mean regret is {shown.regret.mean():.3f}. Over that "
        f"of a sweep on the same problems, it is {common.RANGED(*ratio)}."
    )


def main() -> None:
    OUT.mkdir(parents=True, exist_ok=True)
    tasks = [(DIMS[seed % len(DIMS)], seed, False) for seed in range(STUDIES)]
    tasks += [(3, seed, True) for seed in range(COINS)]
    with multiprocessing.get_context("spawn").Pool(threads.usable_cores()) as pool:
        frame = pd.DataFrame([row for rows in pool.imap(checked, tasks) for row in rows])
    real, coins = frame[~frame.coins], frame[frame.coins]
    shown, stops = real[real.answers == SHOWN], real[real.cue].drop_duplicates("seed")
    single = shown[shown["shape"].isin(SINGLE_PEAKED)].assign(shape="the four single-peaked")
    sections: dict[str, pd.DataFrame | str] = {
        "The studies": f"{STUDIES} studies of {ANSWERS} answers, each on a problem of its own from "
        "the test split of `synthetic`, with 2 to 4 parameters. The simulated judge has a JND of "
        f"{GAMMA} and noise of {NOISE}, and never lapses. Figures are means ± standard errors. The "
        "interval score is a range's width plus 20 times the distance by which it misses, so only "
        "an honest 90% range minimises it; the whole of a parameter scores 100. Parameters that "
        f"have no effect are left out. The single-peaked shapes are {', '.join(SINGLE_PEAKED)}.",
        "The 90% ranges": _ranges(real[real.answers % 10 == 0], "answers"),
        f"By shape, after {SHOWN} answers": _ranges(pd.concat([shown, single]), "shape"),
        "The cue to stop": f"Looked at after every {EVERY} answers, it came in {len(stops)} "
        f"studies, after a median of {stops.answers.median():.0f}. The best was then within "
        f"one JND of the optimum in {(stops.regret <= GAMMA).mean():.0%} of them.",
        "Coin flips": f"After {FLIPS} flips on three parameters, in {COINS} studies, a range "
        f"spanned {coins.width.mean():.0%} of its parameter on average. {coins.noisy.sum()} were "
        f"said to look like noise, and {coins.cue.sum()} gave the cue to stop.",
        "Beside a sweep": _beside_sweeps(shown),
    }
    records.note({"method": "cpbo_cold"})
    common.publish("studies", "Simulated studies", sections)


if __name__ == "__main__":
    main()
