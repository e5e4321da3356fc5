"""Regret beside the first release's on shifted problems, and many long runs. It resumes."""

import argparse
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import cpbo_jax as cpbo
from cpbo_jax.report import statistics
from experiments import common
from experiments.long_runs import regrets

_OUT = common.RAW.with_name("long_runs")
_FLOOR = 1e-4  # so that a family solved to rounding error does not decide a ratio
_ENDURANCE = {  # problem, iterations, noise: seeds
    **{(name, 130, noise): 140 for name in regrets.FAMILIES[2] for noise in regrets.NOISES},
    **{(name, 1000, noise): 3 for name in regrets.FAMILIES[2] for noise in regrets.NOISES},
}
_METHOD = (
    "Both sides run the same shifted and reflected problems (variants from 101), seeds and judges: "
    "the paper's seven in 2-D; Hartmann, Levy and Alpine1 in 6-D; Alpine1 in 20-D. Each ratio is "
    f"the geometric mean, over those families, of today's mean inference regret plus {_FLOOR:g} "
    "over the first release's, so below 1 is better. The 95% intervals resample the problems."
)


def _finals(checkout: Path, out: Path) -> pd.Series:
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    subprocess.run([sys.executable, regrets.__file__, out], check=True, env=environment)
    final = cpbo.load_results(out).drop_duplicates(["job", "seed"], keep="last")
    if final.failed.any():
        raise RuntimeError(f"runs failed in {out}")
    keys = ["iteration", "dim", "noise", "problem", "problem.variant", "seed"]
    return final.set_index(keys).inference_regret


def _ratio(both: pd.DataFrame) -> str:
    """Cells count alike. Where a family has few problems, the families are resampled too."""
    generator, cells = np.random.default_rng(0), []
    for _, cell in both.groupby(["dim", "noise"]):
        means = cell.groupby(["problem", "problem.variant"]).mean()
        families = pd.get_dummies(means.index.get_level_values(0)).to_numpy(float)
        chance = np.full(len(means), 1 / len(means))
        counts = np.vstack([np.ones(len(means)), generator.multinomial(len(means), chance, 2000)])
        drawn = counts @ families
        now, before = (
            (counts * means[side].to_numpy()) @ families / np.maximum(drawn, 1) + _FLOOR
            for side in ("now", "before")
        )
        cells.append(np.sum(np.log(now / before), 1) / np.sum(drawn > 0, 1))
    ratio, *draws = np.exp(np.mean(cells, 0))
    return "{:.2f} ({:.2f} to {:.2f})".format(ratio, *statistics.interval(np.array(draws)))


def _table(both: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for iterations, runs in both.groupby("iteration"):
        cells = {f"{d}-D, noise {n:g}": cell for (d, n), cell in runs.groupby(["dim", "noise"])}
        row = {"iterations": iterations, "runs a cell": len(runs) // len(cells)}
        rows.append(row | {name: _ratio(cell) for name, cell in (cells | {"all": runs}).items()})
    return pd.DataFrame(rows)


def endurance() -> pd.DataFrame:
    final = pd.concat(
        cpbo.benchmark(
            name, "cpbo", seeds, iterations, noise=noise, out=_OUT / "endurance"
        ).drop_duplicates("seed", keep="last")
        for (name, iterations, noise), seeds in _ENDURANCE.items()
    )
    table = final.groupby("iteration").failed.agg(runs="size", failed="sum")
    return table.rename_axis("iterations").reset_index()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--before", required=True, type=Path, help="a checkout of commit 89d5937")
    sides = {"before": parser.parse_args().before, "now": common.ROOT}
    both = pd.DataFrame({name: _finals(path, _OUT / name) for name, path in sides.items()})
    sections = {
        "Method": _METHOD,
        "Regret of `cpbo` over that of the first release": _table(both),
        "Numerical failures on the seven problems, half of the runs with noise": endurance(),
    }
    common.publish("long_runs", sections, "--before DIR")


if __name__ == "__main__":
    main()
