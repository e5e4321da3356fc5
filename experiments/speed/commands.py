"""Whole commands, from the shell's point of view, with a warm cache."""

import itertools
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd

import cpbo_jax as cpbo

_BARE = ("-c", "import jax.numpy as j; j.zeros(1)")
_CPBO = ("-m", "cpbo_jax")
Command = Callable[[], tuple[str, ...]]


def _measured(arguments: tuple[str, ...]) -> float:
    started, quiet = time.perf_counter(), subprocess.DEVNULL
    subprocess.run([sys.executable, *arguments], stdout=quiet, stderr=quiet, check=True)
    return time.perf_counter() - started


def _in_turns(commands: dict[str, Command], turns: int) -> pd.DataFrame:
    found = [[_measured(command()) for command in commands.values()] for _ in range(turns)]
    rows = []
    for index, name in enumerate(commands):
        seconds = round(statistics.median(turn[index] for turn in found), 1)
        ratio = round(statistics.median(turn[index] / turn[0] for turn in found), 2)
        rows.append({"command": name, "seconds": seconds, "× the first row": ratio})
    return pd.DataFrame(rows)


def _grid(sigmas: int, gammas: int) -> tuple[str, ...]:
    sigma = ",".join(f"{0.02 + 0.2 * i / sigmas:g}" for i in range(sigmas))
    gamma = ",".join(f"{0.1 * i / gammas:g}" for i in range(gammas))
    return "-m", f"model.sigma={sigma}", f"oracle.gamma={gamma}", "seeds=10"


def commands(turns: int) -> dict[str, pd.DataFrame]:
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
        return {
            "Starting": _in_turns(start, 2 * turns + 1),
            "A grid beside one job": _in_turns(packing, turns),
            "Planning": _in_turns(planning, 1),
        }
