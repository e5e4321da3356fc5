"""What grades, knowing who answered, and learning from crashes are worth, on the test split."""

from typing import Any

import jax
import numpy as np
import pandas as pd

import cpbo_jax as cpbo
from experiments import common

_TEST = {"problem": "synthetic", "seeds": 600}
_DIMS = {"problem.dim": [2, 4]}
_PANEL = {"oracle.panel": 3, "oracle.careless": 0.8, "oracle.noise": 0.04, "iterations": 60}
_FITS = 100
_METHOD = f"""Every run is `cpbo` on a generated problem of the test split, with \
{_TEST["seeds"]} seeds in each of two and four dimensions. A ratio is of geometric means over the \
dimensions of the mean final inference regret, paired by seed, with its 95% interval. A sharp \
judge has no noise, and a noisy one has `oracle.noise=0.04`."""


def _finals(settings: dict[str, Any]) -> pd.DataFrame:
    return common.finals(_DIMS, _TEST | settings)


def _ratio(first: pd.DataFrame, second: pd.DataFrame) -> str:
    tables = (
        runs.pivot(index="dim", columns="seed", values="inference_regret")
        for runs in (first, second)
    )
    return common.RANGED(*common.ratio(*tables))


def grades() -> pd.DataFrame:
    rows = []
    for judge, noise in (("sharp", 0.0), ("noisy", 0.04)):
        plain = _finals({"oracle.noise": noise})
        graded = {"oracle.noise": noise, "oracle.grades": 5}
        rows.append(
            {
                "judge": judge,
                "five grades": _ratio(_finals(graded), plain),
                "five, the outer two never used": _ratio(
                    _finals(graded | {"oracle.reserved": 1}), plain
                ),
            }
        )
    return pd.DataFrame(rows)


def _named() -> float:
    """The share of runs in which a fit to their answers gives the careless judge most lapses."""
    runs = cpbo.benchmark(settings=_TEST | _PANEL | {"seeds": _FITS}, queries=True)
    found = []
    for _, run in runs.groupby("seed"):
        data = (
            np.stack(run.candidate),
            np.stack(run.reference),
            np.concatenate(run.answers.tolist()),
        )
        judges = (run.iteration.to_numpy() - 1) % 3
        found.append(cpbo.fit(jax.random.key(0), [(0, 1)] * 2, *data, judges=judges).lapse.argmax())
    return float(np.mean(np.array(found) == 0))


def panel() -> pd.DataFrame:
    given = _PANEL | {"seeds": 300, "padding": "single"}
    known, pooled = _finals(given), _finals(given | {"model.per_judge": False})
    row = {"regret over that of pooling": _ratio(known, pooled)}
    return pd.DataFrame([row | {f"named, in {_FITS} fits in 2-D": f"{_named():.0%}"}])


def crashes() -> pd.DataFrame:
    arms = {"`cpbo`": {}, "`cpbo`, ignoring them": {"model.avoid_crashes": False}}
    arms["`random`"] = {"method": "random"}
    found = {name: _finals(given | {"problem.failing": 0.33}) for name, given in arms.items()}
    return pd.DataFrame(
        {"method": name, "crashes in 30 attempts": round(runs.crashes.mean(), 1)}
        | {"regret over `cpbo`'s": _ratio(runs, found["`cpbo`"])}
        for name, runs in found.items()
    )


def main() -> None:
    sections = {
        "Method": _METHOD,
        "Regret over that with three grades, at 30 comparisons": grades(),
        "One judge of three answers 80% at random: 60 noisy comparisons, 300 seeds": panel(),
        "A third of the box cannot be made": crashes(),
    }
    common.publish("richer", "Grades, panels and crashes", sections)


if __name__ == "__main__":
    main()
