"""`suite_high`: a global model against local methods."""

import pandas as pd

import cpbo_jax as cpbo
from experiments import common
from experiments.leaderboard.runs import PLANS, entered

SUITE = "suite_high"
SEEDS = PLANS[SUITE].seeds
_METHOD = f"""`{SUITE}` with {SEEDS} seeds: generated problems of the test split, 10 comparisons for
each dimension, each against the last winner, under `oracle=sound`. Every seed is another problem,
and the same one for every method. The last column is the geometric mean over the dimensions of a
method's mean regret over that of `cpbo`, with its 95% interval."""


def regrets() -> pd.DataFrame:
    runs = entered(SUITE, PLANS[SUITE].methods, range(SEEDS))
    runs = runs.drop_duplicates(["job", "seed"], keep="last")
    means = runs.pivot_table("inference_regret", "method", "dim").round(3)
    found = cpbo.standings(runs, against="cpbo")
    ratios = found.filter(like="ratio").apply(lambda row: common.RANGED(*row), axis=1)
    table = means.rename(columns="{}-D".format).loc[found.index]
    return (
        table.assign(**{"Over cpbo's": ratios.drop("cpbo")}).fillna("").reset_index(names="Method")
    )


def main() -> None:
    sections: dict[str, pd.DataFrame | str] = {
        "Method": _METHOD,
        "Mean final inference regret": regrets(),
    }
    common.publish("many_dimensions", "Many dimensions", sections)


if __name__ == "__main__":
    main()
