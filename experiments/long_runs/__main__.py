"""Regret beside the first release's on shifted problems, and many long runs. It resumes."""

import argparse
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import cpbo_jax as cpbo
from experiments import common
from experiments.long_runs import regrets

_OUT = common.RAW.with_name("long_runs")
_BEFORE = common.RESULTS / "long_runs_before.csv"
_KEYS = ["iteration", "dim", "noise", "problem", "problem.variant"]
_FLOOR = 1e-4  # so that a family solved to rounding error does not decide a ratio
_ENDURANCE = {  # problem, iterations, noise: seeds
    **{(name, 130, noise): 140 for name in regrets.FAMILIES[2] for noise in regrets.NOISES},
    **{(name, 1000, noise): 3 for name in regrets.FAMILIES[2] for noise in regrets.NOISES},
}
_METHOD = (
    "Both sides run the same shifted and reflected problems (variants from 101) and judges: the "
    "paper's seven in 2-D; Hartmann, Levy and Alpine1 in 6-D; Alpine1 in 20-D. They run the same "
    "seeds, except that the first release has fewer in the noisy 2-D and 6-D cells of 30 and 100 "
    "iterations. Its further seeds in the other cells were added after a first look, and so were "
    "more problems in the four cells of 300 iterations whose intervals had held 1.1. "
    "Each ratio is the geometric mean, over "
    f"those families and judges, of today's mean inference regret plus {_FLOOR:g} over the first "
    "release's, so below 1 is better. The 95% intervals resample the problems. The first release's "
    f"means are kept in [{_BEFORE.name}]({_BEFORE.name}); `--before DIR` makes them again."
)


def _means(checkout: Path, side: str) -> pd.DataFrame:
    environment, out = os.environ | {"PYTHONPATH": str(checkout)}, _OUT / side
    subprocess.run([sys.executable, regrets.__file__, out, side], check=True, env=environment)
    final = cpbo.load_results(out).drop_duplicates(["job", "seed"], keep="last")
    if final.failed.any():
        raise RuntimeError(f"runs failed in {out}")
    return final.groupby(_KEYS).inference_regret.agg(runs="size", regret="mean")


def _ratio(both: pd.DataFrame) -> str:
    """Cells count alike. Where a family has few problems, the families are resampled too."""
    generator, cells = np.random.default_rng(0), []
    for _, means in both.groupby(["iteration", "dim", "noise"]):
        families = pd.get_dummies(means.index.get_level_values("problem")).to_numpy(float)
        chance = np.full(len(means), 1 / len(means))
        counts = np.vstack([np.ones(len(means)), generator.multinomial(len(means), chance, 2000)])
        drawn = counts @ families
        now, before = (
            (counts * means[side].to_numpy()) @ families / np.maximum(drawn, 1) + _FLOOR
            for side in ("now", "regret")
        )
        cells.append(np.sum(np.log(now / before), 1) / np.sum(drawn > 0, 1))
    ratio, *draws = np.exp(np.mean(cells, 0))
    return "{:.2f} ({:.2f} to {:.2f})".format(ratio, *np.quantile(draws, [0.025, 0.975]))


def _table(both: pd.DataFrame) -> pd.DataFrame:
    """A column for each length of run, and one for them all."""
    cells = {f"{d}-D, noise {n:g}": cell for (d, n), cell in both.groupby(["dim", "noise"])}
    columns = {f"{length} iterations": [length] for length in regrets.SEEDS}
    columns["every length"] = list(regrets.SEEDS)
    rows = [
        {"": name} | {title: _ratio(cell.loc[lengths]) for title, lengths in columns.items()}
        for name, cell in (cells | {"all": both}).items()
    ]
    runs = {title: f"{both.runs.loc[lengths].sum():,}" for title, lengths in columns.items()}
    return pd.DataFrame([*rows, {"": "the first release's runs"} | runs])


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
    parser.add_argument("--before", type=Path, help="a checkout of commit 89d5937, to run again")
    if checkout := parser.parse_args().before:
        _means(checkout, "before").to_csv(_BEFORE, float_format="%.4g")
    both = pd.read_csv(_BEFORE, index_col=_KEYS)
    both["now"] = _means(common.ROOT, "now").regret
    sections = {
        "Method": _METHOD,
        "Regret of `cpbo` over that of the first release": _table(both),
        "Numerical failures on the seven problems, half of the runs with noise": endurance(),
    }
    common.publish("long_runs", sections, "--before DIR" if checkout else "")


if __name__ == "__main__":
    main()
