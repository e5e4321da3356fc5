"""Times us beside botorch-rust and BoTorch, from an empty cache, and through every door."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import cpbo_jax as cpbo
from experiments import common
from experiments.common import HARTMANN
from experiments.timings.doors import DOORS

_TURNS, _RUNS = 3, 200
_PATIENCE = 45  # seconds, for botorch-rust's long run
_PEERS = {"botorch-rust": ("botorch_rs", "chain", 20), "BoTorch": ("botorch", "chain", 2)}
_PEER = Path(__file__).with_name("peers.py")
_CHAINS = {
    f"`{name}`": {"method": name} for name in ("cpbo", "cpbo_contest", "cpbo_learned", "eubo")
}
_CHAINS |= {
    "`cpbo`, five grades": {"oracle.grades": 5},
    "`cpbo`, three judges": {"oracle.panel": 3},
    "`cpbo`, generated problems": {"problem": "synthetic"},
    "the same, with crashes": {"problem": "synthetic", "problem.failing": 0.33},
}
_BESIDE = f"""Both sides are pinned to one core and take {_TURNS} turns, and figures are medians. \
Our clock covers a whole call of `benchmark` for {_RUNS} runs, with a recommendation and its \
regret at every step, and without compilation. A peer refits `PairwiseGP` at each step, maximises \
EUBO with 5 restarts from 50 raw samples, and makes no recommendation."""
_COLD = "An import is the time of `import jax` with a first array, as a median of three."
_DOORS = """Each row is timed once, in a new process with an empty cache: its first call, and its \
second. The problems have three dimensions, unless the row says otherwise. Memory is the peak of \
the largest process, with compilation."""


def _process(*arguments: Any) -> tuple[str, float]:
    """What it prints from an empty cache, and its seconds."""
    with tempfile.TemporaryDirectory() as cache:
        line, started = [sys.executable, *map(str, arguments)], time.perf_counter()
        given = os.environ | {"XDG_CACHE_HOME": cache}
        done = subprocess.run(line, capture_output=True, text=True, check=True, env=given)
        return done.stdout, time.perf_counter() - started


def _ours(settings: dict[str, Any], seeds: int) -> float:
    started = time.perf_counter()
    cpbo.benchmark(settings=settings | {"seeds": seeds, "workers": 1})
    return (time.perf_counter() - started) / seeds


def _pin(cores: set[int]) -> None:
    for thread in os.listdir("/proc/self/task"):
        os.sched_setaffinity(int(thread), cores)


def chains() -> pd.DataFrame:
    def turn() -> list[float]:
        theirs = [float(_process(_PEER, *arguments)[0]) for arguments in _PEERS.values()]
        return theirs + [_ours(settings, _RUNS) for settings in _CHAINS.values()]

    turns = np.array([turn() for _ in range(_TURNS)])
    ratios = {
        f"× {name}": np.median(turns[:, [place]] / turns, 0) for place, name in enumerate(_PEERS)
    }
    table = pd.DataFrame({"ms a run": 1e3 * np.median(turns, 0)} | ratios, [*_PEERS, *_CHAINS])
    return table.map(lambda value: float(f"{value:.3g}")).reset_index(names="")


def pairs() -> str:
    ours, line = _ours(HARTMANN, 4), [sys.executable, _PEER, "botorch_rs", "pairs", "1"]
    try:
        theirs = float(subprocess.check_output(line, timeout=_PATIENCE))
        peer = f"takes {theirs:.0f} s, which is"
    except subprocess.TimeoutExpired:
        theirs, peer = _PATIENCE, f"was stopped after {_PATIENCE} s, so it takes more than"
    ratio = int(theirs / ours)
    return f"A run of `cpbo` takes {ours:.2f} s. botorch-rust {peer} {ratio} times as long."


def beside_the_peers() -> dict[str, str]:
    for settings in (*_CHAINS.values(), HARTMANN):
        _ours(settings, 1)
    _pin({min(cores := os.sched_getaffinity(0))})
    short, long = chains(), pairs()
    _pin(cores)
    return {
        "30 consecutive comparisons on Branin": common.explained(_BESIDE, short),
        "174 fresh pairs on Hartmann-6, on one core": long,
    }


def first_results() -> pd.DataFrame:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        study = cpbo.Study.create(
            Path(folder, "study.db"), {n: {"low": 0, "high": 1} for n in "xyz"}
        )
        for answer in ("better", "worse", "same"):
            study.ask()
            study.tell(answer)
        high = "problem=synthetic", "problem.dim=32", "iterations=200", "seeds=2"
        commands = {
            "the default sweep": ("sweep", f"out={folder}/default"),
            "two runs of 200 iterations in 32 dimensions": ("sweep", *high, f"out={folder}/high"),
            "a study's first proposal": ("study", "ask", study.path),
        }
        for name, arguments in commands.items():
            unit = np.median(
                [_process("-c", "import jax.numpy as j; j.zeros(1)")[1] for _ in "123"]
            )
            seconds = _process("-m", "cpbo_jax", *arguments)[1]
            rows.append(
                {"": name, "seconds": round(seconds, 1), "imports": round(seconds / unit, 1)}
            )
    return pd.DataFrame(rows)


def every_door() -> pd.DataFrame:
    rows = []
    for place, door in enumerate(DOORS):
        for size in door.sizes:
            printed = _process("-m", "experiments.timings.doors", place, size)[0]
            first, later, peak = json.loads(printed.splitlines()[-1])
            rows.append({"call": door.name, "input": f"{size:,} {door.unit}"})
            rows[-1] |= {"first call, s": round(first, 1), "second call, s": float(f"{later:.2g}")}
            rows[-1]["peak MB"] = round(peak, -1)
            print(rows[-1], flush=True)
    return pd.DataFrame(rows)


def main() -> None:
    sections = beside_the_peers() | {
        "From an empty cache": common.explained(_COLD, first_results()),
        "Everything that users call": common.explained(_DOORS, every_door()),
    }
    common.publish("timings", "Timings", sections)


if __name__ == "__main__":
    main()
