"""`standings`, `effects`, `to_targets` and `plot_profile`: verdicts on a frame of results."""

import functools
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from matplotlib.figure import Figure

from cpbo_jax.errors import require, require_choice, warn
from cpbo_jax.report import plotting, profiles, verdicts
from cpbo_jax.report.conditions import shown
from cpbo_jax.report.effects import table as of_grid
from cpbo_jax.report.grid import Grid
from cpbo_jax.sweep import frames

_OF_PROBLEMS = ("problem", "dim", "gamma_true", "noise")
_OF_ARMS = ("sigma", "precision", "padding")
_VARIANT = "problem.variant"
_KEYS = {"gamma_true": "oracle.gamma", "noise": "oracle.noise", "sigma": "model.sigma"}
_KEYS["strategy"] = "strategy.name"
_MOST_NAMED = 8


def _is_of_problem(column: str) -> bool:
    """A judge and a budget are part of what a method meets."""
    return column in _OF_PROBLEMS or frames.is_met(column)


def _is_of_arm(column: str) -> bool:
    setting = "." in column or column.endswith(("_source", "_version")) or column in _OF_ARMS
    return setting and not _is_of_problem(column)


def _arms(jobs: pd.DataFrame, problems: list[str]) -> pd.Series:
    """The method, and the settings that tell its jobs on one problem apart."""
    names = jobs.method.astype(str)
    if "strategy" in jobs and jobs.strategy.nunique() > 1:
        names += " " + jobs.strategy
    keys = [k for k in jobs if _is_of_arm(k) and not (k == "model.sigma" and "sigma" in jobs)]
    for _, same in jobs.groupby(names.copy()):
        most = same.groupby(problems, dropna=False)[keys].nunique(dropna=False).max()
        for index, row in same[most.index[most > 1]].iterrows():
            details = ", ".join(f"{key}={shown(value)}" for key, value in row.dropna().items())
            names[index] += f" ({details})" * bool(details)
    return names


def _stated(jobs: pd.DataFrame, lengths: pd.Series | None) -> pd.DataFrame:
    """The jobs with their conditions in full. Frames leave out those that are the default.

    Without a budget, a job is as long as its rows, whatever was cut from them.
    """
    for key in jobs.columns.intersection(list(frames.usual())):
        jobs[key] = jobs[key].where(jobs[key].notna(), frames.usual()[key])
    if lengths is not None:
        limited = jobs.get("budget", pd.Series(np.inf, jobs.index)) < np.inf
        jobs["iterations"] = lengths.astype(object).mask(limited, None)
    return jobs


def _differences(conditions: pd.DataFrame, arms: pd.Series) -> str:
    """In words, the columns in which the arms have not all met the same values."""
    found = []
    for key, values in conditions.map(shown).items():
        if len(met := set(values.groupby(arms).agg(frozenset))) > 1:
            found.append(f"{key} ({', '.join(sorted(frozenset.union(*met))[:_MOST_NAMED])})")
    return "; ".join(found) or "which of the problems, judges and lengths go together"


def _jobs(runs: pd.DataFrame, needed: tuple[str, ...]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The runs with the `number` of their job, and the settings of those jobs."""
    require(isinstance(runs, pd.DataFrame) and len(runs), "runs must be a frame of results")
    for column in ("problem", "method", "seed", *needed):
        require_choice("column", column, map(str, runs.columns))
    runs = runs.rename(columns=str).reset_index(drop=True)
    runs[_VARIANT] = runs[_VARIANT].fillna(0) if _VARIANT in runs else 0
    problems = [column for column in runs if _is_of_problem(column)]
    keys = [c for c in runs if c in ("job", "method", "strategy", *problems) or _is_of_arm(c)]
    number = runs.groupby(keys, dropna=False, sort=False, observed=True).ngroup()
    jobs = runs.loc[~number.duplicated(), keys].reset_index(drop=True).astype(object)
    jobs = _stated(jobs, runs.iteration.groupby(number).max() if "iteration" in runs else None)
    return runs.assign(number=number), jobs


def _labelled(runs: pd.DataFrame, needed: tuple[str, ...]) -> pd.DataFrame:
    """The runs with an `arm`, a number for each `task`, and a `family` that pools drawn tasks."""
    runs, jobs = _jobs(runs, needed)
    problems = [column for column in jobs if _is_of_problem(column)]
    pooled = jobs.assign(**{_VARIANT: jobs[_VARIANT].mask(jobs.problem == verdicts.DRAWN, 0)})
    task, family = (each.groupby(problems, dropna=False).ngroup() for each in (jobs, pooled))
    labels = pd.DataFrame({"arm": _arms(jobs, problems), "task": task, "family": family})
    twins = labels.arm[labels.duplicated()].tolist()
    require(
        not twins,
        f"the frame has two jobs of {twins[:1]} on one problem, and no column that tells them "
        "apart: give each its own label=",
    )
    runs = runs.assign(**labels.iloc[runs.number].reset_index(drop=True))
    runs.attrs["differences"] = _differences(jobs[problems], labels.arm)
    return runs


def _complete(runs: pd.DataFrame, against: str | None) -> pd.DataFrame:
    tasks = runs.groupby("arm").task.nunique()
    whole = tasks.index[tasks == runs.task.nunique()]
    unlike = f"the arms' runs differ in {runs.attrs['differences']}"
    shared = runs.groupby("task").arm.transform("nunique") == len(tasks)
    if len(whole) < min(len(tasks), 2) and shared.any():
        warn(f"the verdict is on what all arms share, since {unlike}")
        runs, whole = runs[shared], tasks.index
    require(len(whole), f"no arm ran on all the frame's problems and conditions: {unlike}")
    if len(lacking := tasks.index.drop(whole)):
        warn(f"no verdict on {', '.join(lacking)}, for lack of some of the frame's runs: {unlike}")
    if against is not None:
        require_choice("arm", against, whole)
    return runs[runs.arm.isin(whole)]


def _scores(final: pd.DataFrame) -> list[pd.Series]:
    found = []
    for _, rows in final.groupby("family"):
        by_variant: Any = {v: r.set_index("seed").value for v, r in rows.groupby(_VARIANT)}
        first, *more = by_variant.values()
        found.append(verdicts.as_one_problem(by_variant) if more else first.sort_index())
    return found


def _final(runs: pd.DataFrame) -> tuple[pd.DataFrame, bool]:
    """Each run's last row with its score as `value`, and whether that is a regret."""
    ordered = runs.sort_values("iteration", kind="stable") if "iteration" in runs else runs
    final = ordered.drop_duplicates(["number", "seed"], keep="last")
    final = final.assign(failed=final.get("failed", False)).astype({"failed": bool})
    regret = "inference_regret" in final and final.inference_regret[~final.failed].notna().all()
    metric = "inference_regret" if regret else "recommended_utility"
    require_choice("column", metric, final.columns)
    final = final.assign(value=verdicts.of_runs(final, metric))
    require(final.value.notna().any(), "every run failed")
    return final, bool(regret)


def standings(runs: pd.DataFrame, against: str | None = None) -> pd.DataFrame:
    """A row for each arm across all the problems of a frame of results, the best first.

    `score` is the geometric mean over problems of the mean final inference regret, with its 95%
    interval from `low` to `high`. `ratio` is the score over the rival's, which is `against` or else
    the leader. `p` tests that gap. Both it and the ratio's interval are corrected for the whole
    table, so they agree. `seeds_needed` would find a gap of its size four times in five, and `wins`
    is the share of paired runs in which the arm beats the rival. Where a maximum is unknown,
    `score` is the mean recommended utility and `ratio` a difference. A failed run scores the worst
    seen on its problem.
    """
    final, regret = _final(_labelled(runs, ()))
    scored = final.dropna(subset="value")
    scores = {str(arm): _scores(rows) for arm, rows in _complete(scored, against).groupby("arm")}
    table, failed = verdicts.compared(scores, regret, against), final.groupby("arm").failed
    table = table.reindex([*table.index, *failed.sum().index.difference(table.index)])
    return table.assign(failed=failed.sum()).rename_axis("arm")


def effects(runs: pd.DataFrame) -> pd.DataFrame:
    """What each setting that varies in a frame of results does: a row for each of its values.

    `ratio` is the final inference regret at that `value` over that at the `setting`'s first, which
    is the smallest. It is paired by seed, and averaged on the log scale over the `cells`: the
    problems and other settings at which both values ran. `ratio_low`, `ratio_high` and `p` are as
    in `standings`, and are corrected for the setting's number of values. Where a maximum is
    unknown, `ratio` is a difference of utilities.
    """
    runs, jobs = _jobs(runs, ())
    met = jobs.groupby([key for key in jobs if _is_of_problem(key)], dropna=False).ngroup()
    final, regret = _final(runs.assign(task=met.to_numpy()[runs.number]))
    by_job = final.dropna(subset="value").set_index("seed").sort_index().groupby("number").value
    jobs = jobs.loc[list(by_job.groups)].drop(columns="job", errors="ignore")
    jobs = jobs.drop(columns=[c for c, key in _KEYS.items() if key in jobs], errors="ignore")
    own = [key for key in jobs if key in ("problem", "dim") or key.startswith("problem.")]
    problems = jobs.groupby(own, dropna=False).ngroup().tolist()
    scores = [values for _, values in by_job]
    return of_grid(Grid(jobs.drop(columns=own).rename(columns=_KEYS), problems, scores, regret))


def _tables(rows: pd.DataFrame, columns: list[str]) -> list[pa.Table]:
    ordered = rows.sort_values(["seed", "iteration"])[list(dict.fromkeys(["seed", *columns]))]
    return [pa.Table.from_pandas(ordered, preserve_index=False)]


def _profiles(runs: pd.DataFrame, across: str, against: str | None) -> dict[str, pd.DataFrame]:
    require_choice("across", across, ("comparisons", "cost", "iteration"))
    runs = _labelled(runs, ("iteration", "inference_regret", across))
    rows = runs.groupby(["arm", "task", "seed"]).iteration
    require(
        (rows.nunique() == rows.max()).all(),
        "targets need every row of a run, not the last or the leaderboard's few",
    )
    require_choice("column", "simple_regret", runs.columns)
    starts = runs[runs.iteration == 1].groupby("task").simple_regret.count()
    require(starts.all(), "targets need a regret, so every problem must state its `best`")
    arms = {
        str(arm): [
            profiles.Runs(np.unique(rows.seed), functools.partial(_tables, rows))
            for _, rows in own.groupby("task")
        ]
        for arm, own in _complete(runs, against).groupby("arm")
    }
    return profiles.profiles(arms, across)


def to_targets(
    runs: pd.DataFrame, against: str | None = None, across: str = "comparisons"
) -> pd.DataFrame:
    """For each arm, the share of targets `reached`, and how much it `needs` of what a rival does.

    The rival is `against`, or else the arm that reaches most. `across` may also be "cost".
    """
    found = _profiles(runs, across, against)
    return profiles.needs(found, profiles.rival(found, against))


def plot_profile(runs: pd.DataFrame, across: str = "comparisons") -> Figure:
    """The share of targets that each arm has reached, by "comparisons" or by "cost"."""
    found = _profiles(runs, across, None)
    return profiles.figure("Targets reached", found, across, plotting.styles(found))
