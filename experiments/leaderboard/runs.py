"""The leaderboard's runs. Each core has its own process, so that compiling keeps all busy."""

import multiprocessing
import os
from collections.abc import Sequence
from pathlib import Path

import cpbo_jax as cpbo
from cpbo_jax import runtime
from cpbo_jax.config import presets, suites

# The first three are too slow for long runs, and the last has constants for each problem.
PAPER_ONLY = ("cpbo_paper", "cpbo_released", "hallucination", "popbo")


def _keep_to_one_core() -> None:
    """XLA's idle threads would spin on the other processes' cores."""
    os.environ["PJRT_NPROC"] = "1"


def _run(task: tuple[str, str, int, Path]) -> str:
    name, method, seeds, out = task
    problems, settings = suites.suite(name)
    given = settings | {"seeds": seeds, "workers": 1, "stepwise": method not in PAPER_ONLY}
    cpbo.benchmark(method=method, settings=given, grid={"problem": problems}, out=out / name)
    return f"{method} on {name}"


def run(out: Path, seeds: int, methods: Sequence[str], names: Sequence[str]) -> None:
    """Runs that `out` holds already are not made again."""
    tasks = [
        (name, method, seeds, out)
        for name in names
        for method in methods or presets.names("method")
        if method not in PAPER_ONLY or name == "main"
    ]
    with multiprocessing.get_context("spawn").Pool(
        runtime.usable_cores(), _keep_to_one_core, maxtasksperchild=10
    ) as pool:
        for index, done in enumerate(pool.imap_unordered(_run, tasks), 1):
            print(f"{index} of {len(tasks)}: {done}", flush=True)
