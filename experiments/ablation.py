"""What each choice in `cpbo` is worth, on the tuning problems and seeds.

python -m experiments.ablation
"""

from typing import Any

import numpy as np
import pandas as pd

from cpbo_jax.simulation.constants import PAPER
from experiments import common

CHANGES: dict[str, dict[str, Any]] = {
    "none": {},
    "literal MES": {"acquisition.form": "literal", "acquisition.greed": 0},
    "released MES": {"acquisition.form": "released", "acquisition.greed": 0},
    "no weight on the candidate's own chance": {"acquisition.greed": 0},
    "the contest in place of MES": {"method": "cpbo_contest"},
    "no fine kernel term": {"model.detail": None},
    "Matérn 5/2": {"model.kernel": "matern52", "model.lengthscale": 0.6},
    "Matérn 3/2": {"model.kernel": "matern32", "model.lengthscale": 0.8},
    "no lengthscale prior": {"model.lengthscale_spread": 100, "model.anisotropy": 100},
    "σ fixed at 0.04": {"model.sigma": 0.04, "model.learn_sigma": False},
    "γ and σ from the ELBO": {"model.judge_fit": "elbo"},
    "no ties": {"method": "cpbo_no_jnd"},
    "EP": {"method": "cpbo_ep"},
    "EP, knowledge gradient": {"method": "cpbo_kg"},
    "EUBO on the JND model": {"acquisition.name": "eubo"},
    "BALD": {"acquisition.name": "bald"},
    "cpbo_explore": {"method": "cpbo_explore"},
    "cpbo_explore with BALD": {"method": "cpbo_explore", "acquisition.name": "explore"},
    "random": {"method": "random"},
}
JUDGES = {"noiseless": ({}, 32), "careless": ({"oracle": "careless"}, 16)}  # seeds per variant
PROBLEMS = {"problem": (*PAPER, "gp")}
VARIANTS = range(1, 9)
_METHOD = f"""Each row changes one thing in `cpbo`. It runs on the paper's seven problems, shifted
and reflected, and on GP draws, in variants 1 to {len(VARIANTS)}, with seeds from 1000. These are
[problems that `cpbo` was tuned on](../docs/method.md#what-was-tuned-on-what). A variant has
{JUDGES["noiseless"][1]} seeds under the paper's noiseless judge, and {JUDGES["careless"][1]} under
a careless one, who has noise 0.04 and answers one time in ten at random.

Regret is the geometric mean over the eight kinds of problem, over that of `cpbo`, with a 95%
interval. Ordinal accuracy is the share of uniform pairs that the final model ranks rightly."""


def measure(settings: dict[str, Any], seeds: int) -> tuple[np.ndarray, float]:
    """Regrets as (problems, runs), and the mean ordinal accuracy."""
    runs = common.shifted_finals(PROBLEMS, settings | {"seeds": seeds}, VARIANTS)
    regrets = runs.pivot(index="problem", columns="seed", values="inference_regret")
    return regrets.to_numpy(), 100 * runs.ordinal_accuracy.mean()


def fresh_pairs() -> str:
    settings = {"problem": "synthetic", "problem.split": "tuning", "problem.dim": 4, "seeds": 200}
    settings |= {"strategy": "standard", "iterations": 60, "padding": "single"}
    by_mes, by_contest = (
        common.finals({"oracle.noise": [0.0, 0.05]}, settings | change).pivot(
            index="noise", columns="seed", values="inference_regret"
        )
        for change in ({"acquisition.contenders": 0}, {})
    )
    return (
        "With `acquisition.contenders=0`, MES picks the fresh pairs in place of the contest. After "
        "60 pairs on 200 problems of the tuning split in 4-D, under a noiseless judge and one with "
        f"noise 0.05, that has {common.RANGED(*common.ratio(by_mes, by_contest))} times the regret."
    )


def main() -> None:
    rows = [{"change": name, "set by": common.overrides(given)} for name, given in CHANGES.items()]
    for judge, (oracle, seeds) in JUDGES.items():
        base, _ = measure(oracle, seeds)
        for row, change in zip(rows, CHANGES.values(), strict=True):
            regret, ordinal = measure(oracle | change, seeds)
            row[f"{judge}: regret"] = common.RANGED(*common.ratio(regret, base))
            row[f"{judge}: ordinal %"] = f"{ordinal:.1f}"
    sections: dict[str, pd.DataFrame | str] = {
        "Method": _METHOD,
        "One change at a time": pd.DataFrame(rows),
        "Fresh pairs": fresh_pairs(),
    }
    common.publish("ablation", "What each choice in `cpbo` is worth", sections)


if __name__ == "__main__":
    main()
