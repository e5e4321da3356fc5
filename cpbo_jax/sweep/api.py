"""`benchmark`: one job from Python."""

import sys
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from cpbo_jax.errors import require
from cpbo_jax.simulation.problem import Problem
from cpbo_jax.sweep import config, results, runner
from cpbo_jax.sweep.job import Job, prepare
from cpbo_jax.sweep.store import JobStore

_GROUPS = ("method", "strategy", "oracle", "cost")


def make_job(problem: str | Problem, settings: Mapping[str, Any]) -> Job:
    """The job for these keys of `cpbo sweep`; a group's key takes the name of a preset."""
    require(
        isinstance(problem, str | Problem), f"problem must be a name or a Problem, not {problem!r}"
    )
    groups = {key: str(value) for key, value in settings.items() if key in _GROUPS}
    values = {key: value for key, value in settings.items() if key not in _GROUPS}
    if isinstance(problem, str):
        return prepare(config.compose(groups, values | {"problem.name": problem}))
    return prepare(config.compose(groups, values), problem)


def benchmark(
    problem: str | Problem,
    method: str | None = None,
    seeds: int | None = None,
    iterations: int | None = None,
    gamma_true: float | None = None,
    noise: float | None = None,
    *,
    strategy: str | None = None,
    cost: str | None = None,
    budget: float | None = None,
    settings: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    queries: bool = False,
) -> pd.DataFrame:
    """Run a method against a simulated judge, and return a row per seed and iteration.

    An argument left at None has the default of `cpbo sweep`: method "cpbo", 30 seeds,
    30 iterations (or as many as `budget` buys), gamma_true 0.04, no noise, strategy "consecutive"
    and cost "balanced". `settings` takes any other key of that command, as in
    `{"model.sigma": 0.16, "oracle": "gumbel_low"}`. With `out`, runs are stored there and reused.
    `queries` adds the queried points, the answers and the recommendation.
    """
    named = {
        "method": method,
        "seeds": seeds,
        "iterations": iterations,
        "oracle.gamma": gamma_true,
        "oracle.noise": noise,
        "strategy": strategy,
        "cost": cost,
        "budget": budget,
        "out": None if out is None else str(out),
    }
    given = {key: value for key, value in named.items() if value is not None}
    twice = sorted(given.keys() & (settings or {}).keys())
    require(not twice, f"{', '.join(twice)} is given both as an argument and in settings")
    given |= settings or {}
    job = make_job(problem, given)
    require(job.seeds, "this shard has no seeds: shards is above seeds")
    hidden, progress = results.hidden_columns(queries), sys.stderr.isatty()
    if "out" in given:
        runner.complete(job, progress)
        stored, _ = results.scan([JobStore(job.config["out"], job.identity).folder], hidden)
        tables = [t for s in stored if s.identity.job == job.identity.job for t in s.tables]
    else:
        chunks = runner.tables(job, job.seeds, len(job.seeds), progress)
        tables = [table.drop_columns(hidden) for table, _ in chunks]
    runs = results.frame(tables)
    runs = runs[runs.seed.isin(job.seeds)].reset_index(drop=True)
    if failed := runs.seed[runs.failed].nunique():
        warnings.warn(
            f"{failed} of {len(job.seeds)} runs failed numerically; see the `failed` column",
            RuntimeWarning,
            stacklevel=2,
        )
    return runs
