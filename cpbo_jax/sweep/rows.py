"""Finished runs as an Arrow table with a row per run and iteration."""

import functools
import importlib.metadata
import platform
from typing import Any

import jax
import numpy as np
import pyarrow as pa

from cpbo_jax import runtime
from cpbo_jax.errors import require
from cpbo_jax.programs import program
from cpbo_jax.simulation import metrics
from cpbo_jax.space.domain import Box
from cpbo_jax.sweep import arrow
from cpbo_jax.sweep.engines import Outcome
from cpbo_jax.sweep.job import Job

_MAP_EVERY = 100  # seeds
_ACCURACIES = ("ordinal_accuracy", "choice_accuracy", "gamma_share")


@functools.cache
def versions() -> dict[str, str]:
    names = ("cpbo-jax", "jax", "jaxlib", "optax", "numpyro", "numpy", "scipy")
    found = {name: importlib.metadata.version(name) for name in names}
    return found | {"python": platform.python_version()}


def _constants(job: Job) -> dict[str, Any]:
    flat, oracle = job.identity.flat, job.config.oracle
    return {
        "problem": flat["problem.name"],
        "method": flat["method"],
        "strategy": flat["strategy.name"],
        "gamma_true": oracle.gamma,
        "noise": oracle.noise,
        "sigma": flat["model.sigma"],
        "dim": job.config.rules.domain.width,
        "job": job.identity.job,
    }


def wants_maps(job: Job, seed: int) -> bool:
    domain = job.config.rules.domain
    return seed % _MAP_EVERY == 0 and isinstance(domain, Box) and domain.dim == 2


def _maps(job: Job, outcomes: list[Outcome], last: np.ndarray) -> pa.Array:
    """For the figures: a 2-D problem's final surfaces, on the last row of a few seeds."""
    lengths, images = np.zeros(len(last), int), [np.zeros(0, np.float32)]
    for outcome, row in zip(outcomes, np.flatnonzero(last), strict=True):
        if outcome.run.posterior is not None and not outcome.run.failed:
            with runtime.on_host(job.config.run.precision):
                image = program.call(
                    metrics.maps, outcome.run.posterior, job.config.problem.ground.surface
                )
            images.append(image.astype(np.float32).ravel())
            lengths[row] = image.size
    return arrow.lists(np.concatenate(images), lengths, present=lengths > 0)


def table(job: Job, outcomes: list[Outcome]) -> tuple[pa.Table, dict[str, Any]]:
    """With the details of how it was made. A failed run keeps its rows, with NaN metrics."""
    runs, ground = [outcome.run for outcome in outcomes], job.config.problem.ground
    records = jax.tree.map(lambda *parts: np.concatenate(parts), *(run.records for run in runs))
    lengths = np.array([len(run.utilities) for run in runs])
    which = np.repeat(np.arange(len(runs)), lengths)
    step = np.arange(len(which)) - (np.cumsum(lengths) - lengths)[which]
    failed, last = np.array([run.failed for run in runs])[which], step == lengths[which] - 1
    proposal, used, best = records.proposal, records.used, ground.problem.best

    def metric(values: Any, known: np.ndarray | bool = True) -> np.ndarray:
        return np.where(~failed & known, np.asarray(values, float), np.nan)

    def final(name: str) -> np.ndarray:
        return metric(np.array([run.metrics[name] for run in runs])[which], last)

    def points(cube: np.ndarray) -> pa.Array:
        decoded = ground.domain.decode(cube.astype(float))
        return arrow.lists(decoded.ravel(), np.full(len(step), decoded.size // len(step)))

    def per_reference(values: np.ndarray) -> pa.Array:
        return arrow.lists(values[proposal.wanted], proposal.wanted.sum(1))

    produced = metric(
        np.concatenate([np.maximum.accumulate(r.utilities[:, :2].max(1)) for r in runs])
    )
    recommended = metric(np.concatenate([run.utilities[:, 2] for run in runs]))
    regrets = (np.nan if best is None else best) - np.stack([produced, recommended])
    passed = np.bincount(which, (regrets < -ground.slack).any(0)) > 0
    costs, places = np.unique(used.cost(job.config.rules.costs), return_inverse=True)
    columns: dict[str, Any] = {n: arrow.repeated(v, len(step)) for n, v in _constants(job).items()}
    columns |= {
        "seed": np.array([outcome.seed for outcome in outcomes], np.int64)[which],
        "iteration": step + 1,
        "comparisons": used.judgments.astype(np.int64),
        "cost": np.array([float(f"{c:.12g}") for c in costs])[places],  # not 0.30000000000000004
        "simple_regret": regrets[0],
        "inference_regret": regrets[1],
        "gamma_hat": metric(records.gamma_hat),
        "sigma_hat": metric(records.sigma_hat),
        **{name: final(name) for name in _ACCURACIES},
        "failed": failed,
        "best_utility": produced,
        "recommended_utility": recommended,
        "passed_best": passed[which],
        "candidate": points(proposal.candidate),
        "reference": points(proposal.reference),
        "reference_indices": per_reference(proposal.references),
        "answers": per_reference(records.answers),
        "recommendation": points(records.recommendation),
        "maps": _maps(job, outcomes, last),
    }
    if proposal.others is not None:
        columns["other_options"] = points(proposal.others.reshape(-1, ground.domain.dim))
    if proposal.kept is not None:
        made = used.productions.astype(np.int64)
        columns["candidate_index"] = np.where(proposal.kept < 0, made - 1, proposal.kept)
    own = [name.removeprefix("own.") for name in runs[0].metrics if name not in _ACCURACIES]
    for name in own:
        require(name not in columns, f"a metric cannot be called {name}, which is a column already")
        columns[name] = final(f"own.{name}")
    seconds = sum(outcome.seconds for outcome in outcomes) / len(step)
    details = {"config": job.record(), "versions": versions(), "metrics": own}
    if wants_maps(job, 0):
        details["bounds"] = ground.domain.decode(np.array([[0.0, 0], [1, 1]])).T.tolist()
    return arrow.table(columns), details | {"seconds_per_iteration": seconds}
