"""Kills a sweep at random moments, and checks its folder after each kill.

python -m experiments.kills [KILLS]

The sweep runs on the cores, and then in batches on four forced host devices.
"""

import multiprocessing
import os
import random
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

import cpbo_jax as cpbo
from experiments import common

_GRID = {"oracle.gamma": [0.01 * step for step in range(10)], "model.sigma": [0.04, 0.08, 0.16]}
_PATHS = {"On the cores": {}, "In batches of 4 on four devices": {"batch": 1}}


def sweep(out: Path, settings: dict[str, int]) -> None:
    cpbo.benchmark(seeds=3, iterations=6, settings=settings, grid=_GRID, out=out, progress=False)


def check(out: Path, before: set[Path], expected: pd.DataFrame) -> int:
    """Raises unless every earlier file is there, and each stored run is whole, right and single."""
    paths = set(out.rglob("*.parquet"))
    if not before <= paths:
        raise RuntimeError(f"lost: {before - paths}")
    if not paths:
        return 0
    stored = cpbo.load_results(out, queries=True).set_index(["job", "seed"])
    wanted = expected.loc[stored.index.unique(), stored.columns]
    pd.testing.assert_frame_equal(stored, wanted, check_exact=True)
    if sum(pq.read_metadata(path).num_rows for path in paths) != len(stored):
        raise RuntimeError("a run is stored twice")
    return len(stored)


def trial(wanted: int, settings: dict[str, int]) -> str:
    chance, context = random.Random(0), multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["cpbo_jax.sweep.api", "experiments.common"])

    def killed(out: Path, patience: float | None) -> bool:
        process = context.Process(target=sweep, args=(out, settings))
        process.start()
        process.join(patience)
        process.kill()
        process.join()
        if process.exitcode > 0:
            raise RuntimeError("the sweep failed")
        return process.exitcode < 0

    with tempfile.TemporaryDirectory() as folder:
        killed(Path(folder, "warm"), None)
        started = time.perf_counter()
        killed(Path(folder, "whole"), None)
        span = time.perf_counter() - started
        expected = cpbo.load_results(Path(folder, "whole"), queries=True).set_index(["job", "seed"])
        kills = storing = sweeps = 0
        while kills < wanted:
            out, rows, sweeps = Path(folder, str(sweeps)), 0, sweeps + 1
            while rows < len(expected):
                before, earlier = set(out.rglob("*.parquet")), rows
                kill = killed(out, chance.uniform(0, span))
                rows = check(out, before, expected)
                kills, storing = kills + kill, storing + (kill and earlier < rows < len(expected))
    return (
        f"{kills} kills by SIGKILL, each at a uniform moment of a sweep of 30 cells × 3 seeds, "
        f"which was then started again. {storing} fell between a process's first stored file and "
        "its last. After each kill, every earlier file was still there, no run was stored twice, "
        f"and every stored run equalled the undisturbed one bit for bit. All {sweeps} sweeps "
        "ended whole."
    )


def main() -> None:
    os.environ["JAX_NUM_CPU_DEVICES"] = "4"  # for the sweeps' processes
    wanted = int(sys.argv[1]) if sys.argv[1:] else 30
    sections = {name: trial(wanted, settings) for name, settings in _PATHS.items()}
    common.publish("kills", "Killed sweeps", sections, " ".join(sys.argv[1:]))


if __name__ == "__main__":
    main()
