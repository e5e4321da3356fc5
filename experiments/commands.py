"""Whole commands, from the shell's point of view, with a warm cache."""

import itertools
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import cpbo_jax as cpbo
from experiments import common

_TURNS = 3
_BARE = ("-c", "import jax.numpy as j; j.zeros(1)")
_CPBO = ("-m", "cpbo_jax")
# A process inherits its parent's peak memory, so each command gets a small parent of its own.
_PARENT = """
import resource, subprocess, sys, time
started, quiet = time.perf_counter(), subprocess.DEVNULL
subprocess.run(sys.argv[1:], stdout=quiet, stderr=quiet, check=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
print([time.perf_counter() - started, peak])
"""
Command = Callable[[], tuple[str, ...]]


def _measured(arguments: tuple[str, ...]) -> list[float]:
    """The seconds, and the peak megabytes of the command's largest process."""
    return json.loads(
        subprocess.check_output([sys.executable, "-c", _PARENT, sys.executable, *arguments])
    )


def _in_turns(commands: dict[str, Command], turns: int) -> pd.DataFrame:
    found = np.array(
        [[_measured(command()) for command in commands.values()] for _ in range(turns)]
    )
    seconds, peaks = found.T
    columns = {
        "command": list(commands),
        "seconds": np.median(seconds, 1).round(1),
        "× the first row": np.median(seconds / seconds[0], 1).round(2),
        "peak MB": peaks.max(1).round(),
    }
    return pd.DataFrame(columns)


def _grid(sigmas: int, gammas: int) -> tuple[str, ...]:
    sigma = ",".join(f"{0.02 + 0.2 * i / sigmas:g}" for i in range(sigmas))
    gamma = ",".join(f"{0.1 * i / gammas:g}" for i in range(gammas))
    return "-m", f"model.sigma={sigma}", f"oracle.gamma={gamma}", "seeds=10"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        outs, path = [""], Path(folder, "study.db")
        study = cpbo.Study.create(path, {name: {"low": 0, "high": 1} for name in "xyz"})
        answers = itertools.cycle(["better", "worse", "same", "worse"])

        def sweep(*arguments: str, again: bool = False) -> Command:
            def command() -> tuple[str, ...]:
                outs.append(outs[-1] if again else f"out={folder}/{len(outs)}")
                return *_CPBO, "sweep", *arguments, outs[-1]

            return command

        def ask() -> tuple[str, ...]:
            cpbo.Study.open(path).tell(next(answers))
            return *_CPBO, "study", "ask", str(path)

        for _ in range(4):
            study.ask()
            study.tell(next(answers))
        for warming in ((*_CPBO, "study", "ask", str(path)), sweep()()):
            _measured(warming)
        start = {"importing JAX": lambda: _BARE, "`cpbo sweep`": sweep(), "`cpbo study ask`": ask}
        packing = {
            "one job of 1,000 seeds": sweep("seeds=1000"),
            "a σ-by-γ grid of 100 cells × 10 seeds": sweep(*_grid(10, 10)),
            "that grid, all stored": sweep(*_grid(10, 10), again=True),
        }
        planning = {
            f"`--dry-run` of {100 * n:,} cells": sweep(*_grid(100, n), "--dry-run")
            for n in (1, 10, 100)
        }
        sections: dict[str, pd.DataFrame | str] = {
            "Method": "Each command is timed from outside, with a warm cache. Those of a table "
            f"take turns, and the figures are medians: of {2 * _TURNS + 1} turns, of {_TURNS}, and "
            "of one. Memory is that of the command's largest process.",
            "Starting": _in_turns(start, 2 * _TURNS + 1),
            "A grid beside one job": _in_turns(packing, _TURNS),
            "Planning": _in_turns(planning, 1),
        }
    common.publish("commands", "The time of whole commands", sections)


if __name__ == "__main__":
    main()
