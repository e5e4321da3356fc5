"""The regret figure of a frame of results."""

import numpy as np
import pandas as pd
import pyarrow as pa
from matplotlib.figure import Figure

from cpbo_jax.errors import require, require_choice
from cpbo_jax.report import curves, moments, plotting, series, tables

_SETTINGS = ("strategy", "gamma_true", "noise", "sigma", "budget", "iterations", "initial")


def _labels(jobs: pd.DataFrame, keys: list[str], first: str) -> pd.Series:
    """By job: the column `first`, and those of `keys` that vary where it is the same."""
    labels = jobs[first].astype(str)
    for _, same in jobs.groupby(first):
        varying = [key for key in keys if same[key].astype(str).nunique() > 1]
        for job, row in same.iterrows():
            if details := [f"{key}={row[key]}" for key in varying if row[key] == row[key]]:
                labels[job] += f" ({', '.join(details)})"
    return labels


def _curve(rows: pd.DataFrame, metric: str, across: str) -> pd.DataFrame:
    needed = rows[list({"seed", "failed", across, metric})].astype({metric: float, "failed": bool})
    table = pa.Table.from_pandas(needed.sort_values(["seed", across]), preserve_index=False)
    return moments.curve([table], metric, across)


def plot_regret(
    runs: pd.DataFrame, metric: str = "inference_regret", across: str = "iteration"
) -> Figure:
    """The mean and standard error over seeds, with a panel per problem and a line per job.

    `runs` comes from `benchmark` or `load_results`, or joins several such frames. `metric` is any
    of its columns, and `across` is "iteration", "comparisons" or "cost". A setting with five or
    more numbers becomes a colour scale.
    """
    require(isinstance(runs, pd.DataFrame) and len(runs), "runs must be a frame of results")
    for column in ("job", "seed", "problem", "method", "failed", metric, across):
        require_choice("column", column, map(str, runs.columns))
    require(
        runs[metric].notna().any(),
        f"{metric} is NaN in every row; without `best`, plot recommended_utility",
    )
    jobs = runs.drop_duplicates("job").set_index("job")
    own = [key for key in jobs if str(key).startswith("problem.") or key == "dim"]
    own = [key for key in own if key != "problem.fingerprint"]
    others = [k for k in jobs if k in _SETTINGS or ("." in str(k) and not k.startswith("problem."))]
    families = [same[others].to_dict("records") for _, same in jobs.groupby(["problem", "method"])]
    key = next((key for key, n in series.counts(families).items() if n >= series.MANY), None)
    key = key if key and jobs[key].notna().all() else None
    values = jobs[key] if key else pd.Series(np.nan, jobs.index)
    others = [k for k in others if not (key and jobs[k].equals(values))]
    panels, arms = _labels(jobs, own, "problem"), _labels(jobs, others, "method")
    twins = pd.concat([panels, arms, values], axis=1).duplicated(keep=False)
    arms = arms.where(~twins, arms + " [" + arms.index.str[:6] + "]")
    failed = runs.drop_duplicates(["job", "seed"]).groupby("job").failed.sum()
    lines = [
        curves.Line(panels[job], arms[job], _curve(rows, metric, across), values[job], failed[job])
        for job, rows in runs.groupby("job", sort=False)
    ]
    look, lines = key or plotting.styles(arms.unique()), curves.counting_failures(lines, metric)
    return curves.draw(tables.title(metric), lines, across.capitalize(), metric, look)
