"""`suite_high`: a global model against local methods, and the time and memory of its runs."""

import contextlib
import tempfile

import pandas as pd

import cpbo_jax as cpbo
from cpbo_jax.config import presets, suites
from experiments import common
from experiments.leaderboard.runs import PLANS, planned
from experiments.speed.side import Side

SUITE = "suite_high"
SEEDS = PLANS[SUITE].seeds
_METHOD = f"""`{SUITE}` with {SEEDS} seeds: generated problems of the test split, 10 comparisons for
each dimension, each against the last winner, under `oracle=sound`. Every seed is another problem,
and the same one for every method. The last column is the geometric mean over the dimensions of a
method's mean regret over that of `cpbo`, with its 95% interval."""


def regrets() -> pd.DataFrame:
    runs = planned(SUITE).drop_duplicates(["job", "seed"], keep="last")
    means = runs.pivot_table("inference_regret", "method", "dim").round(3)
    found = cpbo.standings(runs, against="cpbo")
    ratios = found.filter(like="ratio").apply(lambda row: common.RANGED(*row), axis=1)
    table = means.rename(columns="{}-D".format).loc[found.index]
    return (
        table.assign(**{"Over cpbo's": ratios.drop("cpbo")}).fillna("").reset_index(names="Method")
    )


def longest_run() -> str:
    """In a process of its own with an empty cache, so that the peak includes compiling."""
    dim = max(presets.axes(SUITE)["problem.dim"])
    settings = suites.settings(SUITE) | {"problem": "synthetic", "problem.dim": dim, "workers": 1}
    with tempfile.TemporaryDirectory() as cache, contextlib.closing(Side(cache=cache)) as side:
        first, second = (side.runs(settings, 1, turn) for turn in range(2))
    return (
        f"One run of `cpbo` in {dim}-D takes {second['seconds']:.0f} s on one core, and "
        f"{first['seconds']:.0f} s with its compilation. The process peaks at "
        f"{second['peak_mb']:,.0f} MB."
    )


def main() -> None:
    sections: dict[str, pd.DataFrame | str] = {
        "Method": _METHOD,
        "Mean final inference regret": regrets(),
        "Time and memory": longest_run(),
    }
    common.publish("many_dimensions", "Many dimensions", sections)


if __name__ == "__main__":
    main()
