"""The regret figure of a frame of results."""

import pandas as pd
from matplotlib.figure import Figure

from cpbo_jax.errors import require, require_choice
from cpbo_jax.report import curves, plotting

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


def plot_regret(
    runs: pd.DataFrame, metric: str = "inference_regret", across: str = "iteration"
) -> Figure:
    """The mean and standard error over seeds, with a panel per problem and a line per job.

    `runs` comes from `benchmark` or `load_results`, or joins several such frames. `metric` is any
    of its columns, and `across` is "iteration", "comparisons" or "cost".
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
    panels, lines = _labels(jobs, own, "problem"), _labels(jobs, others, "method")
    twins = pd.concat([panels, lines], axis=1).duplicated(keep=False)
    lines = lines.where(~twins, lines + " [" + lines.index.str[:6] + "]")
    figure, grid = plotting.panels("Mean ± standard error", panels.nunique())
    styles, by_job = plotting.styles(lines.unique()), runs[~runs.failed].groupby("job")
    for axes, problem in zip(grid, panels.unique(), strict=True):
        for job, rows in by_job:
            if panels[job] == problem:
                curves.band(axes, curves.by_seed(rows, metric, across), **styles[lines[job]])
        curves.finish(axes, problem, across.capitalize(), metric)
    plotting.legend(figure)
    return figure
