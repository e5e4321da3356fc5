"""Golden runs: a few seeds of every method in float64, pinned under the id of their job.

After raising a part's version, `python tests/golden.py` pins the runs of the renewed jobs,
or of the cases that are named. It never replaces the runs of an unchanged job.
"""

import json
import sys
from pathlib import Path

import numpy as np
from support import OUR_METHODS

import cpbo_jax as cpbo

FILE = Path(__file__).with_suffix(".json")
SEEDS = 4
FINAL = ["inference_regret", "gamma_hat", "sigma_hat", "ordinal_accuracy"]
# The paper's 2,000 steps and 1,000 draws would take minutes.
SHORTER = {"model.steps": 100, "model.learning_rate": 0.03, "model.samples": 8}
SHORTER |= {f"acquisition.{key}": 64 for key in ("samples", "support")}
# At first the inducing points have no gradient but its rounding error, which Adam blows up.
SHORTER |= {"model.learn_inducing": False}
SHORTENED = {
    "cpbo_paper": SHORTER | {"acquisition.joint_draws": 64, "acquisition.candidates": 64},
    "cpbo_released": SHORTER,
}
# Stepwise, methods with the same model share its programs. A uniform start breaks the symmetry of
# the first few points, under which rounding would choose between mirror images.
CASES = {
    name: {"method": name, "iterations": 8, "initial": 4, "stepwise": True}
    | SHORTENED.get(name, {})
    for name in OUR_METHODS
} | {
    "cpbo, a long chain": {"iterations": 44},
    "cpbo, fresh pairs past the inducing points": {
        "iterations": 40,
        "strategy": "standard",
        "padding": "single",
        "oracle.noise": 0.04,
    },
}


def computed(case):
    """The job's id, and for each seed its queries, its answers and its final metrics."""
    settings = {"precision": "float64", "oracle.gamma": 0.01} | CASES[case]
    runs = cpbo.benchmark("branin", seeds=SEEDS, settings=settings, queries=True)
    return runs.job[0], [
        np.hstack([*rows.candidate, *rows.answers, rows[FINAL].iloc[-1]])
        for _, rows in runs.groupby("seed")
    ]


def differing(found, expected):
    """The seeds whose runs differ."""
    runs = enumerate(zip(found, expected, strict=True))
    return [seed for seed, both in runs if not np.allclose(*both, 1e-6, 1e-7)]


def pinned():
    return json.loads(FILE.read_text())


if __name__ == "__main__":
    entries = pinned()
    for case in sys.argv[1:] or CASES:
        job, values = computed(case)
        entry = entries.get(case, {})
        if entry.get("job") != job:
            changed = differing(values, entry["runs"]) if entry else list(range(SEEDS))
            kept = not changed
            print(f"{case}: {'the same runs under a new id' if kept else f'new runs at {changed}'}")
            rounded = [[float(f"{x:.10g}") for x in run] for run in values]
            entries[case] = {"job": job, "runs": entry["runs"] if kept else rounded}
    lines = [f"{json.dumps(case)}: {json.dumps(entries[case])}" for case in CASES]
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
