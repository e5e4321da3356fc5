"""`cpbo_learned` beside our other methods and the field's best. Run it on an idle machine."""

import time
from typing import Any

import numpy as np
import pandas as pd

import cpbo_jax as cpbo
from cpbo_jax.config import suites
from cpbo_jax.report import entries, leaderboard, published, verdicts
from cpbo_jax.report.statistics import LEVEL
from cpbo_jax.simulation.constants import PAPER
from experiments import common

LEARNED, OURS = "cpbo_learned", ["cpbo", "cpbo_contest"]
FRESH = {"first_seed": 2000}
SPLIT = {"problem": ["synthetic"], "problem.dim": [2, 4]}
JUDGES = {"sharp": "thurstone", "noisy": "sound", "lapsing": "lapsing"}
_COLD = {"model.fit": "cold", "model.steps": 120, "model.learning_rate": 0.15}
_COLD |= {"model.samples": 32, "model.judge_fit": "elbo"}
_TURNS, _TIMED = 5, 40
_METHOD = """A ratio is the inference regret of `cpbo_learned` over that of the other method, on the
same problems and seeds, with its 95% interval. Below 1, the learned policy is better. Apart from
the leaderboard's, seeds start at 2,000, and no training or tuning has used them.

The test split is taken in 2 and 4 dimensions. The sharp judge is the paper's, the noisy one is
`oracle=sound`, and the lapsing one also answers one time in ten at random. The policy is never told
how long a run is, so the rows for 10, 20 and 60 comparisons are one set of runs, cut short.
Fresh pairs are the contest's, so on the duels and on qEUBO it makes the same runs as `cpbo`."""


def _ratios(runs: pd.DataFrame) -> dict[str, str]:
    found = {}
    for rival in runs.method.unique():
        if rival != LEARNED:
            row = cpbo.standings(runs[runs.method.isin([LEARNED, rival])], rival).loc[LEARNED]
            found[f"Over `{rival}`"] = common.RANGED(row.ratio, row.ratio_low, row.ratio_high)
    return found


def beside_others() -> pd.DataFrame:
    lines, methods = [], {"method": [LEARNED, *OURS]}

    def add(title: str, runs: pd.DataFrame) -> None:
        lines.append({"Runs": title, "Seeds": runs.seed.nunique()} | _ratios(runs))
        print(lines[-1], flush=True)

    add("The paper's suite", common.finals(methods, FRESH | {"seeds": 200}, "main"))
    for name, judge in JUDGES.items():
        settings = FRESH | {"seeds": 600, "oracle": judge}
        add(f"The test split, {name} judge", common.finals(SPLIT | methods, settings))
    grid = SPLIT | {"method": [LEARNED, "cpbo"], "oracle": list(JUDGES.values())[:2]}
    long = cpbo.benchmark(
        iterations=60, settings=FRESH | {"seeds": 300}, grid=grid, out=common.SCRIPTS
    )
    for count in (10, 20, 60):
        add(f"Sharp and noisy, stopped at {count}", long[long.iteration == count])
    grid = {"method": [LEARNED, "dts"]}
    add("qEUBO, shifted", common.finals(grid, FRESH | {"seeds": 40}, "suite_qeubo_shifted"))
    cold = common.finals(methods, FRESH | _COLD | {"seeds": 100}, "suite_people")
    add("`suite_people`, with a study's cold fit", cold)
    return pd.DataFrame(lines).fillna("")


def over_the_paper() -> str:
    runs = common.finals({"method": [LEARNED, *OURS]}, FRESH | {"seeds": 200}, "main")
    key = "γ_true = 0.04, 30 iterations", "cpbo", "consecutive", "", "inference_regret"
    theirs = pd.Series({p: published.figures()[key[0], p, *key[1:]].mean for p in PAPER})
    ratios = runs.pivot_table("inference_regret", "problem", "method").div(theirs, axis=0)
    means = ", ".join(f"`{m}` {value:.2f}" for m, value in np.exp(np.log(ratios).mean()).items())
    return f"As a geometric mean of its seven problems, on the same 200 seeds: {means}."


def with_five_grades() -> pd.DataFrame:
    lines = []
    for name, judge in list(JUDGES.items())[:2]:
        settings = FRESH | {"seeds": 600, "oracle": judge, "method": LEARNED}
        runs = common.finals(SPLIT | {"oracle.grades": [3, 5]}, settings)
        row = cpbo.effects(runs).iloc[-1]
        ratio = common.RANGED(row.ratio, row.ratio_low, row.ratio_high)
        lines.append({"Judge": name, "Regret with five grades over three": ratio})
    return pd.DataFrame(lines)


def on_the_leaderboard() -> pd.DataFrame:
    lines = []
    for suite, title in suites.TITLES.items():
        scores = leaderboard.scores(suite, entries.shipped(suite))
        found = verdicts.compared(scores, leaderboard.by_regret(suite), LEARNED)
        before = found.iloc[: found.index.get_loc(LEARNED)]
        ahead = ", ".join(f"`{name}`" for name in before.index[before.p <= LEVEL]) or "none"
        place = f"{len(before) + 1} of {len(found)}"
        lines.append({"Suite": title, "Place": place, "Significantly ahead of it": ahead})
    return pd.DataFrame(lines)


def step_times() -> pd.DataFrame:
    def milliseconds(method: str, settings: dict[str, Any]) -> float:
        settings, started = settings | {"workers": 1, "device": "cpu"}, time.perf_counter()
        runs = cpbo.benchmark("synthetic", method, _TIMED, settings=settings)
        return 1000 * (time.perf_counter() - started) / len(runs)

    lines = []
    for title, settings in {
        "A chain in 2-D": {"problem.dim": 2},
        "A chain in 4-D": {"problem.dim": 4},
    }.items():
        turns = [[milliseconds(m, settings) for m in ("cpbo", LEARNED)] for _ in range(1 + _TURNS)]
        usual, learned = np.transpose(turns[1:])
        lines.append(
            {"Runs": title, "cpbo": np.median(usual), LEARNED: np.median(learned)}
            | {"Ratio": np.median(learned / usual)}
        )
    return pd.DataFrame(lines).round(2)


def main() -> None:
    sections: dict[str, pd.DataFrame | str] = {
        "Method": _METHOD,
        "Beside other methods": beside_others(),
        "Over the paper's published regret": over_the_paper(),
        "Five grades": with_five_grades(),
        "On the shipped leaderboard": on_the_leaderboard(),
        f"Milliseconds for a whole step on one core, as medians of {_TURNS} turns": step_times(),
    }
    common.publish("learned", "The learned policy", sections)


if __name__ == "__main__":
    main()
