"""Finished runs as an Arrow table with a row per run and iteration."""

import functools
import importlib.metadata
import platform
from typing import Any

import jax
import numpy as np
import pyarrow as pa

from cpbo_jax.simulation import metrics
from cpbo_jax.sweep.devices import Outcome
from cpbo_jax.sweep.job import Job

_MAP_EVERY = 100  # seeds


@functools.cache
def versions() -> dict[str, str]:
    names = ("cpbo-jax", "jax", "jaxlib", "optax", "numpyro", "numpy", "scipy")
    found = {name: importlib.metadata.version(name) for name in names}
    return found | {"python": platform.python_version()}


def _lists(values: np.ndarray, wanted: np.ndarray | None = None) -> pa.Array:
    wanted = np.ones(values.shape, bool) if wanted is None else wanted
    offsets = np.concatenate([[0], np.cumsum(wanted.sum(1))]).astype(np.int32)
    return pa.ListArray.from_arrays(offsets, values[wanted])


def _constants(job: Job) -> dict[str, Any]:
    flat = job.identity.flat
    return {
        "problem": flat["problem.name"],
        "method": flat["method"],
        "strategy": flat["strategy.name"],
        "gamma_true": job.oracle.threshold,
        "noise": job.oracle.noise,
        "sigma": flat["model.sigma"],
        "dim": flat["problem.dim"],
        "job": job.identity.job,
    }


def _maps(job: Job, outcomes: list[Outcome], length: int, last_rows: np.ndarray) -> pa.Array:
    """For the figures: a 2-D problem's final surfaces, on the last row of a few seeds."""
    column: list[np.ndarray | None] = [None] * length
    for (seed, run, _), row in zip(outcomes, last_rows, strict=True):
        if seed % _MAP_EVERY == 0 and len(job.problem.bounds) == 2 and not run.failed:
            with job.precision():
                column[row] = np.float32(metrics.maps(run.posterior, job.setup().surface)).ravel()
    return pa.array(column, pa.list_(pa.float32()))


def table(job: Job, outcomes: list[Outcome]) -> pa.Table:
    """A failed run keeps its rows, flagged, with NaN for every metric."""
    slim = [outcome.run._replace(posterior=None) for outcome in outcomes]  # type: ignore[arg-type]
    runs = jax.tree.map(lambda *leaves: np.stack(leaves), *slim)
    which, step = np.nonzero(np.arange(runs.simple_regret.shape[1]) < runs.length[:, None])
    records = jax.tree.map(lambda leaf: leaf[which, step], runs.records)
    failed, last = runs.failed[which], step == runs.length[which] - 1
    low, high = np.array(job.problem.bounds).T
    query, used, prices = records.query, records.used, job.config["cost"]

    def metric(values: np.ndarray, known: np.ndarray | bool = True) -> np.ndarray:
        return np.where(~failed & known, values.astype(float), np.nan)

    cost = (
        used.productions * prices["production"]
        + used.judgments * prices["evaluation"]
        + used.retrievals * prices["retrieval"]
    )
    columns = {name: pa.repeat(value, len(step)) for name, value in _constants(job).items()}
    columns |= {
        "seed": np.array([outcome.seed for outcome in outcomes])[which],
        "iteration": step + 1,
        "comparisons": used.judgments.astype(np.int64),
        "cost": np.char.mod("%.12g", cost).astype(float),  # 0.3, not 0.30000000000000004
        "simple_regret": metric(runs.simple_regret[which, step]),
        "inference_regret": metric(runs.inference_regret[which, step]),
        "gamma_hat": metric(records.gamma_hat),
        "sigma_hat": metric(records.sigma_hat),
        **{name: metric(values[which], last) for name, values in runs.accuracy._asdict().items()},
        "failed": failed,
        "candidate": _lists(low + query.candidate * (high - low)),
        "reference": _lists(low + query.reference * (high - low)),
        "reference_indices": _lists(query.references, query.wanted),
        "answers": _lists(records.answers, query.wanted),
        "recommendation": _lists(low + records.recommendation * (high - low)),
        "maps": _maps(job, outcomes, len(step), np.flatnonzero(last)),
    }
    return pa.table(columns)
