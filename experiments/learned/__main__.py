"""`cpbo_learned` beside `cpbo`, on the test split and on every suite. Run it on an idle machine."""

import time
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import cpbo_jax as cpbo
from experiments import common

METHODS = {"method": ["cpbo", "cpbo_learned"]}
Judges = dict[str, dict[str, Any]]
# Of utilities that run from 0 to 1.
_UNIT: Judges = {
    "sharp": {"oracle": "thurstone"},
    "noisy": {"oracle": "sound"},
    "lapsing": {"oracle": "lapsing"},
}
_OWN: Judges = {
    "sharp": {"oracle.noise": 0.0, "oracle.suite_noise": False},
    "noisy": {},
    "lapsing": {"oracle.lapse": 0.1},
}
_TURNS, _TIMED = 5, 20


class Row(NamedTuple):
    experiment: str | None
    seeds: int
    judges: Judges
    grid: dict[str, list[Any]]


ROWS = {
    "The test split, 2-D and 4-D": Row(
        None, 400, _UNIT, {"problem": ["synthetic"], "problem.dim": [2, 4]}
    ),
    "`main`": Row("main", 60, _UNIT, {}),
    "`suite_people`": Row("suite_people", 100, {"all of its own": {}}, {}),
    "`suite_high`, 16-D and 32-D": Row("suite_high", 8, _UNIT, {"problem.dim": [16, 32]}),
    "`suite_qeubo`": Row("suite_qeubo", 8, _OWN, {}),
    "`suite_duels`": Row("suite_duels", 6, _OWN, {}),
}
_METHOD = """Each cell is the final inference regret of `cpbo_learned` over that of `cpbo`, on the
same problems and seeds, with its 95% interval. Below 1, the learned policy is better. The duels
have no regret, so their cells are its recommended utility less that of `cpbo`, and above 0 is
better.

The sharp judge is the paper's, the noisy one is `oracle=sound`, and the lapsing one also answers
one time in ten at random. On the qEUBO suite and the duels, the noisy judge is the suite's own, the
sharp one has no noise, and neither ties. [Many dimensions](many_dimensions.md) has the rest of
`suite_high`."""


def verdicts() -> pd.DataFrame:
    lines = []
    for title, (experiment, seeds, judges, grid) in ROWS.items():
        line: dict[str, Any] = {"Problems": title, "Seeds": seeds}
        for judge, settings in judges.items():
            runs = common.finals(grid | METHODS, settings | {"seeds": seeds}, experiment)
            found = cpbo.standings(runs, against="cpbo").loc["cpbo_learned"]
            line[judge] = common.RANGED(found.ratio, found.ratio_low, found.ratio_high)
        print(line, flush=True)
        lines.append(line)
    return pd.DataFrame(lines).fillna("")


def step_times() -> pd.DataFrame:
    def milliseconds(method: str, dim: int) -> float:
        settings, started = {"problem.dim": dim, "workers": 1}, time.perf_counter()
        runs = cpbo.benchmark("synthetic", method, _TIMED, settings=settings | {"device": "cpu"})
        return 1000 * (time.perf_counter() - started) / len(runs)

    lines = []
    for dim in (2, 4):
        _, *turns = [[milliseconds(m, dim) for m in METHODS["method"]] for _ in range(1 + _TURNS)]
        usual, learned = np.transpose(turns)
        lines.append(
            {"Dimensions": dim, "cpbo": np.median(usual), "cpbo_learned": np.median(learned)}
            | {"Ratio": np.median(learned / usual)}
        )
    return pd.DataFrame(lines).round(2)


def main() -> None:
    sections: dict[str, pd.DataFrame | str] = {
        "Method": _METHOD,
        "`cpbo_learned` over `cpbo`": verdicts(),
        f"Milliseconds for a whole step on one core, as medians of {_TURNS} turns": step_times(),
    }
    common.publish("learned", "The learned policy", sections)


if __name__ == "__main__":
    main()
