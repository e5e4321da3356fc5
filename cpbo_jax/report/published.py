"""Other people's figures, and the cells that they may stand beside.

`published.csv` has the tables of Erarslan et al. (arXiv 2511.05163). The paper gives no γ_true for
its cost tables. They precede its JND experiments, so they are filed under γ_true = 0.

`duels_published.csv` is worked out from Fauvel and Chalk's stored runs (TristanFauvel/BO_toolbox,
MIT), which may not be the runs in their paper.
"""

import csv
import functools
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from cpbo_jax.report.conditions import describe
from cpbo_jax.report.dataset import Cell
from cpbo_jax.sweep.identity import CONDITIONS

_PAPERS_CPBO = ("cpbo", "cpbo_paper", "cpbo_released")
_SECONDS_ON_ALPINE1 = {2: 193, 3: 229, 6: 345, 10: 510, 12: 626}  # per iteration, on four cores


class Figure(NamedTuple):
    mean: float
    deviation: float | None


@functools.cache
def figures() -> dict[tuple[str, ...], Figure]:
    with Path(__file__).with_name("published.csv").open(encoding="utf-8") as file:
        _, *rows = csv.reader(file)
    return {tuple(key): Figure(float(mean), float(sd) if sd else None) for *key, mean, sd in rows}


def lookup(cell: Cell, metric: str) -> Figure | None:
    """The paper's figure for the same problem, condition and method, if it gives one."""
    settings, overridden = cell.settings, cell.stored.identity.overridden
    condition = describe(cell.key(lambda key: key.startswith(CONDITIONS)))
    fixed_sigma = {"model.sigma", "model.learn_sigma"} if "model.sigma" in overridden else set()
    if set(overridden) - fixed_sigma - {"precision"} or "problem.fingerprint" in settings:
        return None
    if fixed_sigma and settings.get("model.learn_sigma"):  # the paper's ablation holds σ fixed
        return None
    if any(key.endswith("_source") for key in settings):
        return None
    if settings["strategy.name"] == "multiple" and settings["strategy.window"] != 5:
        return None
    method = "cpbo" if settings["method"] in _PAPERS_CPBO else settings["method"]
    sigma = f"{settings['model.sigma']:g}" if "model.sigma" in overridden else ""
    key = condition, cell.problem, method, settings["strategy.name"], sigma, metric
    return figures().get(key)


def seconds_per_iteration(cell: Cell) -> int | None:
    if cell.settings["problem.name"] != "alpine1" or cell.settings["method"] not in _PAPERS_CPBO:
        return None
    return _SECONDS_ON_ALPINE1.get(cell.settings["problem.dim"])


@functools.cache
def duels() -> pd.DataFrame:
    """By problem and method."""
    stored = pd.read_csv(Path(__file__).with_name("duels_published.csv"))
    return stored.assign(problem="duels_" + stored.function).set_index(["problem", "method"])


def of_duels(cell: Cell, metric: str) -> float | None:
    """The mean of the authors' stored runs of the same method on the same problem."""
    from cpbo_jax.config import suites  # it imports JAX, which a sweep's summary does without

    if metric != "recommended_utility" or not suites.task_of("suite_duels", cell.settings):
        return None
    method = cell.settings["method"].removesuffix("_ours")
    return duels().mean_at_80.get((cell.settings["problem.name"], method))
