"""Each kind of run in batches on devices, beside the same seeds on the CPU's cores.

Rounding sends single runs different ways on different hardware, so the means are compared.
"""

import time
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pyarrow as pa
from jax import Array
from scipy import stats

from cpbo_jax.errors import InputError
from cpbo_jax.simulation.problem import Problem
from cpbo_jax.sweep import api, arrow, engines, plan, rows, runner
from cpbo_jax.sweep.batch import concatenated
from cpbo_jax.sweep.job import Job

COMPARED = ("inference_regret", "simple_regret", "ordinal_accuracy", "gamma_hat")
_FALSE_ALARMS = 0.001  # for one kind on a sound device, over all of `COMPARED`
_ROUNDING = 1e-4  # a share of the mean; where runs stay together, they differ by no more


def _bowl(point: Array) -> Array:
    return 1 - jnp.sum((point - jnp.array([0.2, 0.6])) ** 2)


class RunKind(NamedTuple):
    runs: int  # on the CPU
    settings: dict[str, Any]
    problem: Any = "branin"


KINDS = {
    "chain": RunKind(256, {}),
    "fresh_pairs": RunKind(256, {"strategy": "standard", "iterations": 16}),
    "long_run": RunKind(64, {"iterations": 100}),
    "adaptive": RunKind(128, {"strategy": "adaptive", "budget": 40}),
    "constraints": RunKind(128, {}, Problem("bowl", _bowl, [(0, 1)] * 2, 1.0, ["x1 + x2 <= 1"])),
    "float64": RunKind(128, {"precision": "float64"}),
    "popbo": RunKind(32, {"method": "popbo", "iterations": 12}),
}


class Timed(NamedTuple):
    final: pd.DataFrame  # the last row of each run, by seed
    rate: float  # runs per second, after compilation


def timed(kind: RunKind, runs: int, launch: dict[str, Any]) -> Timed:
    """Seeds 0 to `runs`, and as many more as fill the last batch."""
    job = api.make_job(kind.problem, kind.settings | launch)
    engine, failed = engines.engine(job, runs), dict[Job, InputError]()
    engine.load()

    def computed(count: int) -> pa.Table:
        stream = runner.outcomes(engine, [plan.Work(job, np.arange(count), None)], failed)
        found = [runs for batch in stream for runs in batch]
        if failed:
            raise failed[job]
        return arrow.last_rows(rows.table(concatenated(found))[0])

    computed(1)  # a device sets up its libraries in the first call
    count, started = runs + -runs % engine.width, time.perf_counter()
    final = computed(count)
    rate = count / (time.perf_counter() - started)
    return Timed(final.select(["seed", "failed", *COMPARED]).to_pandas().set_index("seed"), rate)


def disagreements(device: pd.DataFrame, cpu: pd.DataFrame) -> list[str]:
    """Failed runs, and each mean that differs by more than a paired t-test allows."""
    sides = {"the device": device, "the CPU": cpu}
    found = [f"{n} failed on {name}" for name, s in sides.items() if (n := s.failed.sum())]
    for metric in COMPARED:
        gaps = (device[metric] - cpu[metric]).dropna()
        errors = stats.t.isf(_FALSE_ALARMS / len(COMPARED) / 2, len(gaps) - 1)
        allowed = errors * gaps.sem() + _ROUNDING * abs(cpu[metric].mean())
        if not abs(gaps.mean()) <= allowed:
            found.append(f"{metric} differs by {gaps.mean():.2g}, where {allowed:.2g} is allowed")
    return found
