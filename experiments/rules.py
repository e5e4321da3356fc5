"""What each rule of `cpbo` is worth on the tuning split.

python -m experiments.rules
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import cpbo_jax as cpbo
from experiments import common, records


class Family(NamedTuple):
    """Runs of one strategy. The first 30 iterations of a long run are the short one."""

    settings: dict[str, Any]
    dims: tuple[int, ...]
    seeds: int


FAMILIES = {
    "chains": Family({"iterations": 100}, (2, 6), 160),
    "2-D chains": Family({"iterations": 200}, (2,), 200),
    "pairs": Family({"strategy": "standard", "iterations": 60, "padding": "single"}, (4,), 200),
}
NOISES = {"sharp": 0.0, "noisy": 0.05}
RULES: dict[str, tuple[str, dict[str, Any]]] = {
    "the weight on MES": ("chains", {"acquisition.greed": 0.0}),
    "MES, with the contest in its place": ("chains", {"method": "cpbo_contest"}),
    "the contest for fresh pairs": ("pairs", {"acquisition.contenders": 0}),
    "the held-out blend": ("2-D chains", {"model.judge_fit": "elbo"}),
}
_METHOD = """Each row turns off one of [the rules](../docs/method.md#the-default-algorithm), so a
ratio above 1 says that the rule helps. Both sides meet the same problems of the tuning split of
`synthetic`, and each ratio has a 95% interval.

An empty cell means that the runs are the same. Short runs have 30 iterations.
The judge's JND is 0.04, and a noisy one has noise 0.05. Long runs under a sharp judge have wide
intervals, as one or two that stay on a lower peak make up most of the mean.

Chains run in 2-D and 6-D, for 100 iterations (160 seeds), and 2-D chains for 200
(200 seeds). Fresh pairs run in 4-D for 60 (200 seeds)."""


def regrets(family: Family, change: dict[str, Any]) -> dict[str, np.ndarray]:
    """For each regime, as (dimensions, seeds)."""
    settings = {"problem.split": "tuning"} | family.settings | change
    grid = {"problem.dim": family.dims, "oracle.noise": list(NOISES.values())}
    settings |= {"problem": "synthetic", "seeds": family.seeds}
    records.note(settings, grid)
    runs = cpbo.benchmark(settings=settings, grid=grid, out=common.SCRIPTS)
    lengths = {"short": 30} | (
        {"long": settings["iterations"]} if settings["iterations"] > 30 else {}
    )
    return {
        f"{length}, {judge}": runs[(runs.iteration == end) & (runs.noise == noise)]
        .pivot(index="dim", columns="seed", values="inference_regret")
        .to_numpy()
        for (length, end), (judge, noise) in itertools.product(lengths.items(), NOISES.items())
    }


def compared(changed: dict[str, np.ndarray], base: dict[str, np.ndarray]) -> dict[str, str]:
    pairs = {name: (changed[name], base[name]) for name in base}
    pairs["all"] = np.vstack([*changed.values()]), np.vstack([*base.values()])
    return {
        name: "" if np.array_equal(*both) else common.RANGED(*common.ratio(*both))
        for name, both in pairs.items()
    }


def main() -> None:
    rows = []
    for rule, (name, change) in RULES.items():
        base, changed = (regrets(FAMILIES[name], given) for given in ({}, change))
        row = {"Without": rule, "Set by": common.overrides(change), "Runs": name}
        rows.append(row | compared(changed, base))
    table = pd.DataFrame(rows).fillna("not run")
    common.publish(
        "rules",
        "What each rule of `cpbo` is worth",
        {"Method": _METHOD, "Regret without a rule over that with it": table},
    )


if __name__ == "__main__":
    main()
