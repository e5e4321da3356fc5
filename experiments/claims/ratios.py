"""Ratios of regret between two arms of the published experiments, and their verdicts."""

import functools
from typing import NamedTuple

import pandas as pd

from experiments import common

ALIKE = 1.5  # two regrets within this factor count as equal


class Arm(NamedTuple):
    experiment: str
    condition: str
    name: str


Row = tuple[str, Arm, Arm]


@functools.cache
def final_runs(experiment: str) -> pd.DataFrame:
    return pd.read_csv(common.RESULTS / experiment / "runs.csv")


def by_seed(arm: Arm, metric: str) -> pd.DataFrame:
    runs = final_runs(arm.experiment)
    runs = runs[(runs.condition == arm.condition) & (runs.arm == arm.name)]
    if runs.empty or runs.failed.any():
        raise RuntimeError(f"{arm} is missing, or has failed runs")
    return runs.pivot(index="problem", columns="seed", values=metric)


def ratio(first: Arm, second: Arm, metric: str) -> tuple[float, float, float]:
    return common.ratio(*by_seed(first, metric).align(by_seed(second, metric), join="inner"))


def _verdict(claim: str, low: float, high: float) -> str:
    if claim == "lower":
        return "confirmed" if high < 1 else "different" if low > 1 else "not confirmed"
    if claim == "equal":
        inside, outside = low > 1 / ALIKE and high < ALIKE, low > ALIKE or high < 1 / ALIKE
        return "confirmed" if inside else "different" if outside else "not confirmed"
    return "no claim"


def table(rows: list[Row], claim: str = "lower", metric: str = "inference_regret") -> pd.DataFrame:
    def shown(value: float, low: float, high: float) -> str:
        digits = 2 if value > 0.05 else 4
        return f"{value:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"

    lines = []
    for where, first, second in rows:
        found = ratio(first, second, metric)
        chance = first._replace(name=" ".join(["random", *first.name.split()[1:]]))
        shared = by_seed(first, metric).index.intersection(by_seed(second, metric).index)
        lines.append(
            {"where": where, "first / second": f"{first.name} / {second.name}"}
            | {
                "problems": len(shared),
                "ratio": shown(*found),
                "verdict": _verdict(claim, *found[1:]),
            }
            | {"first / random": shown(*ratio(first, chance, metric))}
        )
    return pd.DataFrame(lines)
