"""Every method on a real GPU beside the same machine's CPU: python -m experiments.gpu_agreement"""

import multiprocessing
import os
import subprocess
import sys

import numpy as np
import pandas as pd

import cpbo_jax as cpbo
from cpbo_jax import runtime
from experiments import common

_PROBLEMS = ["branin", "levy13", "bukin6", "cross_in_tray"]  # those that POP-BO has constants for
_EARLY, _CLOSE = 3, 1e-3
_NOISY = {"oracle.noise": 0.04}
_CASES = {  # the slowest first: seeds of each problem, and settings
    "cpbo_paper": (4, {"method": "cpbo_paper"}),
    "cpbo_released": (4, {"method": "cpbo_released"}),
    "popbo": (4, {"method": "popbo"}),
    "cpbo, 150 noisy iterations": (64, _NOISY | {"iterations": 150, "padding": "single"}),
    "cpbo, noisy fresh pairs": (64, _NOISY | {"strategy": "standard", "padding": "single"}),
    "cpbo, float64": (64, {"precision": "float64"}),
    "qeubo, best of four": (64, {"method": "qeubo", "strategy": "best_of", "padding": "single"}),
    **{
        method: (64, {"method": method})
        for method in (
            *("cpbo", "cpbo_ep", "cpbo_explore", "cpbo_kg", "cpbo_no_jnd", "eubo", "hallucination"),
            *("bivariate_ei", "dts", "duel_ucb", "mpes", "qei", "thompson", "random"),
        )
    },
}
_METHOD = f"""Both devices run the same seeds of Branin, Levy13, Bukin6 and Cross-in-Tray, for 30 \
iterations unless the row says otherwise. They round differently, and one changed query changes \
the rest of a run. So the table gives the share of runs whose first {_EARLY} candidates agree to \
{_CLOSE:g}, and the mean final inference regrets with their paired difference in standard errors."""


def _runs(task: tuple[str, str]) -> pd.DataFrame:
    case, device = task
    seeds, settings = _CASES[case]
    given = settings | {"seeds": seeds, "device": device}
    runs = cpbo.benchmark(settings=given, grid={"problem": _PROBLEMS}, queries=True)
    print(f"{case} on the {device}: done", flush=True)
    return runs.set_index(["problem", "seed"]).sort_index(kind="stable")


def _row(case: str, gpu: pd.DataFrame, cpu: pd.DataFrame) -> dict[str, object]:
    early = [np.stack(runs.groupby(level=[0, 1]).head(_EARLY).candidate) for runs in (gpu, cpu)]
    gpu, cpu = (runs.groupby(level=[0, 1]).tail(1) for runs in (gpu, cpu))
    same = np.abs(early[0] - early[1]).reshape(len(gpu), -1).max(1) < _CLOSE
    difference = gpu.inference_regret - cpu.inference_regret
    return {
        "case": case,
        "runs": len(gpu),
        "failed, GPU": gpu.failed.sum(),
        "failed, CPU": cpu.failed.sum(),
        "same start": f"{same.mean():.0%}",
        "regret, GPU": gpu.inference_regret.mean(),
        "regret, CPU": cpu.inference_regret.mean(),
        "difference": f"{difference.mean() / difference.sem():+.1f}",
    }


def main() -> None:
    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"  # the processes share the card
    check = [sys.executable, "-m", "cpbo_jax", "check", "--device", "gpu"]
    checking = subprocess.Popen(check, stdout=subprocess.PIPE, text=True)
    tasks = [(case, device) for device in ("gpu", "cpu") for case in _CASES]
    with multiprocessing.get_context("spawn").Pool(runtime.usable_cores()) as pool:
        runs = dict(zip(tasks, pool.map(_runs, tasks, 1), strict=True))
    checks = [line for line in checking.communicate()[0].splitlines() if line.startswith("  ")]
    rows = [_row(case, runs[case, "gpu"], runs[case, "cpu"]) for case in _CASES]
    sections = {
        "Method": _METHOD,
        "Whole runs": pd.DataFrame(rows),
        "`cpbo check --device gpu`": "\n".join(["```text", *checks, "```"]),
    }
    common.publish("gpu_agreement", sections)


if __name__ == "__main__":
    main()
