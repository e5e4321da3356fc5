"""Times us beside botorch-rust, from an empty cache, and through every door."""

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
from experiments.speed.long import HARTMANN
from experiments.timings.doors import DOORS

_TURNS, _RUNS = 3, 200
_PATIENCE = 45  # seconds, for the peer's long run
_PEER = Path(__file__).with_name("rust.py")
_CHAINS = {
    f"`{name}`": {"method": name} for name in ("cpbo", "cpbo_contest", "cpbo_learned", "eubo")
}
_CHAINS |= {
    "`cpbo`, five grades": {"oracle.grades": 5},
    "`cpbo`, three judges": {"oracle.panel": 3},
    "`cpbo`, generated problems": {"problem": "synthetic"},
    "the same, with crashes": {"problem": "synthetic", "problem.failing": 0.33},
}
_METHOD = f"""Beside the peer, both sides are pinned to one core and take {_TURNS} turns, and \
figures are medians. Its long run takes many minutes, so it is stopped after {_PATIENCE} seconds, \
and that ratio is a lower bound. Our clock covers a whole call of `benchmark`, \
without compilation. The peer refits `PairwiseGP` at each step, and maximises EUBO with 5 restarts \
from 50 raw samples. Each door is timed once, in a new process with an empty cache: its first \
call, and its second. An import is the time of `import jax` with a first array."""


def _process(*arguments: Any, python: str = sys.executable) -> tuple[str, float]:
    """What it prints from an empty cache, and its seconds."""
    with tempfile.TemporaryDirectory() as cache:
        line, started = [python, *map(str, arguments)], time.perf_counter()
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


def beside_the_peer(python: str) -> pd.DataFrame:
    def theirs() -> float:
        return float(_process(_PEER, "chain", 20, python=python)[0])

    for settings in (*_CHAINS.values(), HARTMANN):
        _ours(settings, 1)
    _pin({min(cores := os.sched_getaffinity(0))})
    turns = np.array(
        [[theirs(), *(_ours(s, _RUNS) for s in _CHAINS.values())] for _ in range(_TURNS)]
    )
    ours = _ours(HARTMANN, 4)
    line = [python, str(_PEER), "pairs", "1"]
    try:
        long, over = float(subprocess.check_output(line, timeout=_PATIENCE)), ""
    except subprocess.TimeoutExpired:
        long, over = _PATIENCE, "over "
    _pin(cores)
    medians = np.median(turns, 0), np.median(turns[:, :1] / turns, 0)
    rows = [
        (name, f"{1e3 * seconds:.1f}", f"{ratio:.1f}")
        for name, seconds, ratio in zip(["botorch-rust", *_CHAINS], *medians, strict=True)
    ]
    rows.append(("botorch-rust, Hartmann-6", f"{over}{1e3 * long:,.0f}", "1.0"))
    rows.append(("`cpbo`, Hartmann-6", f"{1e3 * ours:,.0f}", f"{over}{int(long / ours)}"))
    return pd.DataFrame(rows, columns=["", "ms a run", "× the peer"])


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
            first, later = json.loads(_process("-m", "experiments.timings.doors", place, size)[0])
            rows.append({"door": door.name, "input": f"{size:,} {door.unit}"})
            rows[-1] |= {"first call, s": round(first, 1), "second call, s": float(f"{later:.2g}")}
            print(rows[-1], flush=True)
    return pd.DataFrame(rows)


def main() -> None:
    python = sys.executable
    sections = {
        "Method": _METHOD,
        "30 consecutive comparisons on Branin, and 174 pairs on Hartmann-6": beside_the_peer(
            python
        ),
        "From an empty cache": first_results(),
        "Every door, in three dimensions": every_door(),
    }
    common.publish("timings", "Timings", sections)


if __name__ == "__main__":
    main()
