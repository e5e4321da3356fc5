"""Runs of 30 iterations, beside BoTorch."""

from importlib.metadata import version

import numpy as np
import pandas as pd
from scipy import stats

from cpbo_jax import threads
from experiments.speed.side import Side

_SEEDS = {"cpbo": 200, "eubo": 200, "cpbo_ep": 100, "cpbo_kg": 100, "random": 100, "cpbo_paper": 2}


def _row(name: str, rates: list[float], peer: list[float], regrets: list[float]) -> dict:
    ratios = np.divide(rates, peer)
    return (
        {"method": name, "seeds": len(regrets), "runs/s": stats.hmean(rates)}
        | {"× BoTorch": round(stats.hmean(rates) / stats.hmean(peer))}
        | {"over the turns": f"{ratios.min():.0f} to {ratios.max():.0f}"}
        | {"regret": np.mean(regrets), "standard error": stats.sem(regrets)}
    )


def beside_botorch(now: Side, turns: int) -> dict[str, pd.DataFrame]:
    cores, peer = threads.usable_cores(), "BoTorch EUBO"
    rates: dict[str, list[float]] = {name: [] for name in (peer, *_SEEDS)}
    regrets: dict[str, list[float]] = {name: [] for name in rates}
    for name in (*_SEEDS, "botorch"):
        now.runs({"method": name}, 1)
    for turn in range(turns):
        theirs = now.runs({"method": "botorch"}, cores, turn)
        rates[peer].append(cores * cores / theirs["seconds"])  # as if each core had a process
        regrets[peer] += theirs["regrets"]
        for name, seeds in _SEEDS.items():
            ours = now.runs({"method": name}, seeds, turn)
            rates[name].append(seeds / ours["seconds"])
            regrets[name] += ours["regrets"]
    table = pd.DataFrame([_row(name, rates[name], rates[peer], regrets[name]) for name in rates])
    return {f"Whole 30-iteration runs on Branin, beside BoTorch {version('botorch')}": table}
