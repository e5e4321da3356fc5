"""Whole runs of the peer, a process per core. Takes settings as JSON, and prints JSON."""

import json
import multiprocessing
import resource
import sys
from typing import Any

import botorch

import cpbo_jax as cpbo
from cpbo_jax import threads
from experiments.botorch_peer.optimiser import BoTorch


def run(seed: int, settings: dict[str, Any]) -> dict[str, float]:
    given, peers = dict(settings), []

    def peer(bounds: Any, seed: int) -> BoTorch:
        peers.append(BoTorch(bounds, seed))
        return peers[-1]

    problem = given.pop("problem", "branin")
    runs = cpbo.benchmark(problem, seeds=[seed], optimiser=peer, settings=given)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return peers[-1].seconds | {"regret": runs.inference_regret.iloc[-1], "peak_mb": peak}


def main() -> None:
    settings = json.loads(sys.argv[1])
    first = settings.pop("first_seed", 0)
    tasks = [(seed, settings) for seed in range(first, first + settings.pop("seeds"))]
    cores, warm_up = min(threads.usable_cores(), len(tasks)), (10**6, {"iterations": 3})
    with multiprocessing.get_context("spawn").Pool(cores, run, warm_up) as pool:
        runs = pool.starmap(run, tasks, 1)
    print(json.dumps({"version": botorch.__version__, "runs": runs}))


if __name__ == "__main__":
    main()
