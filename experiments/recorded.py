"""Who leads when people's recorded answers are the judge, and why our lead is smaller there.

python -m experiments.recorded FOLDER

FOLDER holds your own gait.csv and springall.csv, as pairs that `cpbo fit` reads. `_SOURCES` says
where they come from.
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

import cpbo_jax as cpbo
from experiments import common

_SOURCES = """- **Gait:** one person's choices between all 1,225 pairs of 50 simulated robot gaits,
  with three parameters and no ties. They are from the repository
  facebookresearch/response-time-gps on GitHub, under CC BY-NC 4.0. We take its answer 1 to mean the
  first gait.
- **Springall:** 885 judgments of flavour strength, 198 of them ties, between nine samples with two
  parameters. Springall (1973) collected them, and the counts are those of the data set `springall`
  in the R package BradleyTerry2.

Neither ships with this project, and nothing was tuned on them."""
_METHOD = """A run is a chain of [`problem=recorded`](../docs/rivals.md#recorded-answers), and its
regret is in shares of wins. The seeds only vary the first pair and the draws among recorded
answers, so an interval is for this file, and says nothing of other people. Ratios are over
`cpbo_learned`, on shared seeds and with 95% intervals."""
_WHY = """From the paper's protocol to one like gait's, a step at a time, on the tuning split in
three dimensions. Each row keeps the changes above it. The last writes each problem's noisy answers
about all pairs of 50 uniform items to a file, and runs that. Ratios are over `cpbo_learned`.

The lead is in refining an optimum. A short run ends before that begins, and noise hides the small
differences that it needs. Missing ties cost a little, and few items nothing more."""
_OURS, _SEEDS = ["cpbo_learned", "cpbo_contest", "cpbo", "eubo", "random"], 400
_RIVALS = {"botorch_rust": 100, "glisp": 100}
_FILES = {
    "Gait, 15 comparisons": ("gait.csv", 15),
    "Springall, 8 comparisons": ("springall.csv", 8),
}
_THREE, _NOISE, _ITEMS, _PROBLEMS = ["cpbo_learned", "eubo", "random"], 0.1, 50, 40


def _runs(path: Path, iterations: int, seeds: dict[str, int]) -> pd.DataFrame:
    """They are not on record, since the record would then hold the file's place."""
    given = {"settings": {"problem.file": str(path)}, "out": common.SCRIPTS, "final": True}
    return pd.concat(
        cpbo.benchmark("recorded", method, count, iterations, **given)
        for method, count in seeds.items()
    )


def _ranged(found: pd.DataFrame) -> list[str]:
    return list(map(common.RANGED, found.ratio, found.ratio_low, found.ratio_high))


def board(path: Path, iterations: int) -> str:
    runs = _runs(path, iterations, dict.fromkeys(_OURS, _SEEDS) | _RIVALS)
    found = cpbo.standings(runs, _OURS[0])
    level = ", ".join(f"`{name}`" for name in found.index[found.p > 0.05]) or "none"
    table = {"Method": found.index, "Seeds": found.seeds.to_numpy()}
    table |= {"Regret": found.score.to_numpy(), "Ratio": _ranged(found)}
    shown = pd.DataFrame(table).to_markdown(index=False, floatfmt=".3g")
    return f"Least regret: `{found.index[0]}`. Level with `{_OURS[0]}`: {level}.\n\n{shown}"


def _tournament(seed: int, folder: Path) -> Path:
    generator = np.random.default_rng(seed)
    problem, points = (
        cpbo.draw_problem(jax.random.key(seed), 3, "tuning"),
        generator.random((_ITEMS, 3)),
    )
    values, (a, b) = np.asarray(jax.vmap(problem.utility)(points)), np.triu_indices(_ITEMS, 1)
    seen = values[a] - values[b] + 2**0.5 * _NOISE * generator.normal(size=len(a))
    columns = [f"{side}_{name}" for side in "ab" for name in "xyz"]
    rows = pd.DataFrame(np.hstack([points[a], points[b]]), columns=columns)
    rows.assign(result=np.where(seen > 0, "a", "b")).to_csv(
        path := folder / f"{seed}.csv", index=False
    )
    return path


def why() -> pd.DataFrame:
    settings: dict[str, Any] = {"problem": "synthetic", "problem.dim": 3, "problem.split": "tuning"}
    found = {}
    for title, change in {
        "The paper's judge, 30 comparisons": {"seeds": 600},
        "15 comparisons": {"iterations": 15},
        "No ties": {"oracle.gamma": 0.0},
        f"Noise of {_NOISE}": {"oracle.noise": _NOISE},
    }.items():
        settings |= change
        found[title] = common.finals({"method": _THREE}, settings)
    with tempfile.TemporaryDirectory() as folder:
        files = [str(_tournament(seed, Path(folder))) for seed in range(_PROBLEMS)]
        grid = {"problem.file": files, "method": _THREE}
        runs = cpbo.benchmark("recorded", None, 10, 15, grid=grid, final=True)
    # Each problem is one unit, as a seed of `synthetic` is.
    means = runs.groupby(["method", "problem"], as_index=False).inference_regret.mean()
    found[f"{_ITEMS} items, and shares of wins"] = means.assign(
        seed=means.problem.astype(int), problem="items"
    )
    rows = [cpbo.standings(runs, _THREE[0]).loc[_THREE[1:]] for runs in found.values()]
    return pd.DataFrame(map(_ranged, rows), list(found), _THREE[1:]).reset_index(names="Protocol")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    sections: dict[str, pd.DataFrame | str] = {"The data": _SOURCES, "Method": _METHOD}
    sections |= {title: board(folder / name, count) for title, (name, count) in _FILES.items()}
    sections["Where the lead goes"] = common.explained(_WHY, why())
    common.publish("recorded", "Real answers as the judge", sections, "FOLDER")


if __name__ == "__main__":
    main()
