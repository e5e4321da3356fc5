"""Which methods run on which suite of the leaderboard, and their runs."""

import multiprocessing
import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

import cpbo_jax as cpbo
from cpbo_jax import threads
from cpbo_jax.config import presets, suites
from cpbo_jax.report import dataset, entries, leaderboard
from cpbo_jax.simulation.rivals import RIVALS
from cpbo_jax.sweep import api, results
from cpbo_jax.sweep.store import JobStore
from experiments import common, records

OUT = common.RAW.with_name("leaderboard")
_STORED = ["cpbo_paper", "cpbo_released"]  # so slow that they share the runs of the page `main`
SLOW = [*_STORED, "cpbo_cold", "hallucination"]
_LOCAL = ["cpbo_local", "evolution"]  # made for many dimensions
# `popbo` needs constants for each problem, and lacks them for some problems of every suite.
_FAST = [n for n in presets.names("method") if n not in (*SLOW, *_LOCAL, *RIVALS, "popbo")]
_OF_CHAINS = [name for name in _FAST if name not in leaderboard.TWINS]
_OF_PEOPLE = "cpbo cpbo_ep cpbo_learned cpbo_no_jnd duel_ucb_ours thompson_ours eubo muc random"


class Plan(NamedTuple):
    methods: Sequence[str]
    seeds: int
    more_seeds: int = 0  # that follow those, for the first rows alone


PLANS = {
    "main": Plan([*_FAST, *SLOW], 30, 240),
    "suite_synthetic": Plan(_OF_CHAINS, 60, 400),
    "suite_people": Plan(_OF_PEOPLE.split(), 30, 200),
    "suite_high": Plan(["cpbo", "cpbo_learned", "max_min_lcb", *_LOCAL], 8),
    "suite_duels": Plan(_FAST, 8),
    "suite_qeubo": Plan(_FAST, 8, 12),
}

# The seeds of each real library. Those in PyTorch take some ten seconds for a short run.
LIBRARIES = {
    "main": {"botorch_rust": 30, "glisp": 30, "botorch": 8, "optuna": 8},
    "suite_synthetic": {"botorch_rust": 30, "glisp": 16},
    "suite_people": {"botorch_rust": 16},
}
TIMED = 2  # tasks of a suite, on each of which a library is timed once


def _settings(method: str, seeds: range) -> dict[str, Any]:
    own = {"stepwise": True, "out": OUT} if method not in _STORED else {"out": common.RAW / "main"}
    return own | {"method": method, "first_seed": seeds.start, "seeds": len(seeds)}


def _keep_to_one_core() -> None:
    """The idle threads of XLA and of the rivals would spin on the other processes' cores."""
    os.environ.update(PJRT_NPROC="1", OMP_NUM_THREADS="1", RAYON_NUM_THREADS="1")


def _run(task: tuple[str, str, range]) -> None:
    suite, method, seeds = task
    settings = _settings(method, seeds) | {"workers": 1}
    cpbo.benchmark(experiment=suite, settings=settings, final=True, progress=False)
    print(f"{method} has run {suite}", flush=True)


def run(tasks: Iterable[tuple[str, str, range]]) -> None:
    """Each core has its own process, so that compiling keeps all busy. A GPU has only this one."""
    if jax.default_backend() != "cpu":
        list(map(_run, tasks))
        return
    context = multiprocessing.get_context("spawn")
    with context.Pool(threads.usable_cores(), _keep_to_one_core, maxtasksperchild=20) as pool:
        list(pool.imap_unordered(_run, tasks))


def _entries(suite: str, method: str, seeds: range, starts: Mapping[str, float]) -> pd.DataFrame:
    jobs = api.planned(_settings(method, seeds), {}, suite)[1].jobs
    stored = [results.of_job(JobStore(j.out, j.identity).folder, j.identity, seeds) for j in jobs]
    (entrant,) = entries.entrants(suite, dataset.cells(stored)).values()
    return entries.of_entrant(suite, method, entrant, np.array(seeds), starts)


def entered(suite: str, methods: Sequence[str], seeds: range) -> pd.DataFrame:
    """The entries of these methods, all with the first one's targets. Stored runs are reused."""
    records.note({}, {"method": methods}, suite)
    own = {method: seeds[: common.FEWER_SEEDS.get(method)] for method in methods}
    run((suite, *each) for each in own.items())
    first = _entries(suite, methods[0], seeds, {})
    others = [_entries(suite, m, own[m], entries.starts(first)) for m in methods[1:]]
    return pd.concat([first, *others], ignore_index=True)


def _timed_alone(suite: str, method: str) -> float:
    """The seconds of a run, as a mean over the suite's first tasks."""
    each = []
    for task in list(suites.tasks(suite).values())[:TIMED]:
        with tempfile.TemporaryDirectory() as out:
            made = cpbo.benchmark(settings=task | {"method": method, "seeds": 1}, out=out)
            (cell,) = dataset.cells(results.scan([Path(out)])[0])
            each.append(cell.seconds_per_iteration * made.iteration.max())
    return float(np.mean(each))


def planned(suite: str) -> pd.DataFrame:
    """A library's stored runs outlive many renewals, so it is timed again with each."""
    ours = entered(suite, PLANS[suite].methods, range(PLANS[suite].seeds))
    libraries = {name: range(count) for name, count in LIBRARIES.get(suite, {}).items()}
    if libraries:
        records.note({}, {"method": libraries}, suite)
        run((suite, *each) for each in libraries.items())
    theirs = [
        _entries(suite, name, seeds, entries.starts(ours)).assign(seconds=_timed_alone(suite, name))
        for name, seeds in libraries.items()
    ]
    return pd.concat([ours, *theirs], ignore_index=True)
