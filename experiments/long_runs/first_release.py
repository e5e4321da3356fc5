"""The first release's regrets at 300 iterations, in batches for a GPU. It runs on that release.

PYTHONPATH=DIR python experiments/long_runs/first_release.py DIM NOISE FIRST_VARIANT PROBLEMS

That release batches one problem at a time, which leaves a GPU idle, so this batches across them.
It prints rows for results/long_runs_before.csv.
"""

import functools
import sys

import jax
import numpy as np
from regrets import FAMILIES

from cpbo_jax.simulation import run
from cpbo_jax.sweep.api import make_job

ITERATIONS, SEEDS, BATCH = 300, 4, 63  # the batch is of problems


def main(dim: int, noise: float, first: int, problems: int) -> None:
    simulate, names = None, FAMILIES[dim]
    for start in range(first, first + problems, BATCH):
        cases = [(names[(v - 101) % len(names)], v) for v in range(start, start + BATCH)]
        settings = {"problem.dim": dim, "oracle.noise": noise, "iterations": ITERATIONS}
        jobs = [make_job(name, settings | {"problem.variant": v}) for name, v in cases]
        simulate = simulate or jax.jit(
            jax.vmap(functools.partial(run.simulate, sizes=jobs[0].sizes))
        )
        setups = [job.setup() for job in jobs]
        seeds = np.array([1000 * variant + seed for _, variant in cases for seed in range(SEEDS)])
        stacked = jax.tree.map(lambda *x: np.repeat(x, SEEDS, 0), *setups)
        done = simulate(jax.vmap(jax.random.key)(seeds), stacked)
        if done.failed.any():
            print(f"{done.failed.sum()} runs failed", file=sys.stderr)
        regrets = np.asarray(done.inference_regret[:, ITERATIONS - 1]).reshape(BATCH, SEEDS)
        for (name, variant), regret in zip(cases, regrets.mean(1), strict=True):
            print(f"{ITERATIONS},{dim},{noise:g},{name},{variant},{SEEDS},{regret:.4g}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3]), int(sys.argv[4]))
