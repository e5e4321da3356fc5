"""`benchmark`: a job or a grid from Python."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from cpbo_jax.acquisition.protocol import Method
from cpbo_jax.config import composing, presets, schema, suites
from cpbo_jax.errors import NotApplicable, require, require_choice, warn
from cpbo_jax.simulation.problem import Problem
from cpbo_jax.sweep import commands, frames, plan, results, runner
from cpbo_jax.sweep.job import Job
from cpbo_jax.sweep.results import Source, Stored
from cpbo_jax.sweep.store import JobStore

_PART_KEYS = {kind.noun: kind.key for kind in schema.KINDS}


def _tree(problem: Any, settings: Mapping[str, Any]) -> dict[str, Any]:
    """A problem's name, and a strategy's that is no preset, are the values of their keys."""
    given = {"problem": problem} | dict(settings)
    problem = given.pop("problem")
    require(
        isinstance(problem, str | Problem) or callable(problem),
        f"problem must be a name, a Problem or a function that makes one, not {problem!r}",
    )
    if "." in str(given.get("strategy")) and isinstance(given["strategy"], str):
        given["strategy.name"] = given.pop("strategy")
    require(
        isinstance(given.get("method", ""), str | Method),
        "method must be a preset's name or a cpbo.method(); give your own part as acquisition=, "
        "optimiser= and so on",
    )
    return composing.compose({"problem.name": problem} | given)


def make_job(problem: Any, settings: Mapping[str, Any]) -> Job:
    """The job for these keys of `cpbo sweep`; a group's key takes the name of a preset."""
    whole = planned({"problem": problem, **settings}, {}, None)[1]
    if whole.errors:
        raise whole.errors[0]
    return whole.jobs[0]


def _axes(grid: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    axes = {}
    for key, values in grid.items():
        several = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        listed = list(values) if several else []
        require(listed, f"grid[{key!r}] must list at least one value")
        axes[_PART_KEYS.get(key, key) if key != "strategy" else key] = listed
    return axes


def _cells(axes: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    return (dict(zip(axes, cell, strict=True)) for cell in itertools.product(*axes.values()))


def _of_experiment(name: str, given: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """What is given replaces an axis. A part or a label of one's own makes one method of `cpbo`."""
    require_choice("experiment", name, presets.names("experiment"))
    axes = presets.axes(name)
    own = (_PART_KEYS[noun] for noun in ("acquisition", "policy", "optimiser", "surrogate"))
    if given.keys() & {"label", *own}:
        axes.pop("method", None)
    return axes | given


def planned(
    settings: Mapping[str, Any], grid: Mapping[str, Iterable[Any]], experiment: str | None
) -> tuple[dict[str, list[Any]], plan.Plan]:
    """The values of every key that acts, and the plan of their cells. Nothing is run."""
    axes = {key: [value] for key, value in settings.items()} | _axes(grid)
    named = axes = axes if experiment is None else _of_experiment(experiment, axes)
    if experiment is not None:
        axes = {key: [value] for key, value in suites.settings(experiment).items()} | named
    whole = plan.make(_tree("branin", cell) for cell in _cells(axes))
    each = (composing.named({key: value}) for key, values in named.items() for value in values)
    whole.refuse_unused(set().union(*each))
    return {key: values for key, values in axes.items() if not whole.keys.get(key)}, whole


def _overrides(axes: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Under the keys by which `cpbo sweep` takes these values."""

    def override(key: str, values: list[Any]) -> str:
        if key in presets.GROUPS and all(value in presets.names(key) for value in values):
            return key
        if key in schema.SECTIONS and not isinstance(values[0], Mapping):
            return f"{key}.name"
        return key if key in schema.fields() else f"++{key.lstrip('+')}"

    return {override(key, values): values for key, values in axes.items()}


def _by_method(axes: dict[str, list[Any]]) -> list[dict[str, list[Any]]]:
    """A `Method` is many keys, so each takes a command of its own."""
    if not any(isinstance(method, Method) for method in axes.get("method", [])):
        return [axes]
    keys = (composing.spelt_out({"method": method}) for method in axes["method"])
    others = {key: values for key, values in axes.items() if key != "method"}
    return [{key: [value] for key, value in own.items()} | others for own in keys]


def _collected(job: Job, ran: runner.Runner, stored: bool) -> Stored:
    if stored:
        return results.of_job(JobStore(job.out, job.identity).folder, job.identity, job.seeds)
    return Stored(job.identity, [Source.of_table(table) for table in ran.tables[job]])


def _warn_of(runs: pd.DataFrame) -> None:
    final = runs.drop_duplicates(["job", "seed"], keep="last")
    if failed := final.failed.sum():
        warn(f"{failed} of {len(final)} runs failed numerically; see the `failed` column")
    if passed := final.passed_best.sum():
        highest = runs[["best_utility", "recommended_utility"]].max().max()
        warn(
            f"{passed} of {len(final)} runs passed the problem's `best`, so their regrets are too "
            f"low; the highest utility was {highest:g}"
        )


def benchmark(
    problem: Any = None,
    method: str | Method | None = None,
    seeds: int | Iterable[int] | None = None,
    iterations: int | None = None,
    gamma_true: float | None = None,
    noise: float | None = None,
    *,
    strategy: Any = None,
    cost: str | None = None,
    budget: float | None = None,
    initial: int | None = None,
    acquisition: Any = None,
    policy: Any = None,
    kernel: Any = None,
    prior: Any = None,
    surrogate: Any = None,
    judge: Any = None,
    metric: Any = None,
    optimiser: Any = None,
    label: str | None = None,
    experiment: str | None = None,
    settings: Mapping[str, Any] | None = None,
    grid: Mapping[str, Iterable[Any]] | None = None,
    out: str | Path | None = None,
    queries: bool = False,
    final: bool = False,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Run a method against a simulated judge, and return a row per seed and iteration.

    An argument left at None has the default of `cpbo sweep`: Branin, "cpbo", 30 seeds,
    30 iterations (or as many as `budget` buys), gamma_true 0.04, no noise, strategy "consecutive"
    and cost "balanced". `seeds` is a count or a list. The problem, the strategy and the parts from
    `acquisition` to `optimiser` each take a name or your own object. `label` renames the method.
    `method` may be a value from `cpbo.method`. `experiment` runs a whole suite, such as "main";
    other arguments replace its axes.

    `settings` takes any other key of that command, as in `{"model.sigma": 0.16}`, and `grid` a
    list of values for each key to sweep. With `out`, runs are stored there and reused. `queries`
    adds the queried points, the answers and the recommendation, and `final` keeps only the last row
    of each run. The progress bar shows by default in a terminal or a notebook. With the setting
    `dry_run`, the one row counts what would be done.
    """
    parts = {"acquisition": acquisition, "policy": policy, "kernel": kernel, "surrogate": surrogate}
    parts |= {"judge": judge, "prior": prior, "metric": metric, "optimiser": optimiser}
    listed = (
        isinstance(seeds, Iterable)
        and not isinstance(seeds, str)
        and getattr(seeds, "shape", None) != ()
    )
    named = {_PART_KEYS[noun]: part for noun, part in parts.items()} | {
        "method": method,
        "seeds": list(seeds) if listed else seeds,  # type: ignore[arg-type]
        "iterations": iterations,
        "oracle.gamma": gamma_true,
        "oracle.noise": noise,
        "strategy": strategy,
        "cost": cost,
        "budget": budget,
        "initial": initial,
        "label": label,
        "out": out,
    }
    given = {key: value for key, value in named.items() if value is not None}
    keys = [*given, *(settings or {}), *(grid or {})]
    twice = sorted({key for key in keys if keys.count(key) > 1})
    require(not twice, f"{', '.join(twice)} is given both as an argument and in settings or grid")
    given = ({} if problem is None else {"problem": problem}) | given | dict(settings or {})
    axes, whole = planned(given, grid or {}, experiment)
    if whole.errors:
        raise whole.errors[0]
    jobs, stored = [job for job in whole.jobs if job.seeds and not job.skipped], "out" in keys
    if not jobs and whole.jobs[0].skipped:
        raise NotApplicable(whole.jobs[0].skipped)
    require(jobs, "this shard has no seeds: shards is above seeds")
    if jobs[0].config.launch.dry_run:
        return pd.DataFrame([runner.preview(whole, whole.work(stored, mend=False))])
    for reason in dict.fromkeys(job.skipped for job in whole.jobs if job.skipped):
        warn(reason)
    if stored:
        whole.record()
        for folder in {job.out for job in jobs}:
            for each in _by_method(axes):
                commands.record_python(folder, _overrides(each))
    shown = runner.is_watched() if progress is None else progress
    ran = runner.Runner(whole.work(stored), shown, final).run()
    if ran.failed:
        raise next(iter(ran.failed.values()))
    runs = frames.frame([_collected(job, ran, stored) for job in jobs], queries, final)
    _warn_of(runs)
    return runs
