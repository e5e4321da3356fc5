"""Finished runs as an Arrow table with a row per run and iteration, by whole arrays."""

import functools
import importlib.metadata
import platform
from typing import Any

import jax
import numpy as np
import pyarrow as pa

from cpbo_jax import runtime
from cpbo_jax.acquisition.protocol import ChosenBy
from cpbo_jax.errors import require
from cpbo_jax.model.surrogate import VARIANCE
from cpbo_jax.programs import program
from cpbo_jax.simulation import metrics
from cpbo_jax.simulation.synthetic import SHAPES
from cpbo_jax.space.domain import Box
from cpbo_jax.sweep.batch import Runs
from cpbo_jax.sweep.job import Job

_AT_THE_END = ("ordinal_accuracy", "choice_accuracy", "gamma_share", "gamma_scaled", "sigma_scaled")


@functools.cache
def versions() -> dict[str, str]:
    names = ("cpbo-jax", "jax", "jaxlib", "optax", "numpyro", "numpy", "scipy")
    found = {name: importlib.metadata.version(name) for name in names}
    return found | {"python": platform.python_version()}


def _constants(job: Job) -> dict[str, Any]:
    flat, oracle, unknown = job.identity.flat, job.config.oracle, job.config.chosen.unknown
    return {
        "problem": flat["problem.name"],
        "method": flat["method"],
        "strategy": flat["strategy.name"],
        "gamma_true": np.nan if "gamma" in unknown else oracle.gamma,
        "noise": np.nan if "noise" in unknown else oracle.noise,
        "sigma": flat.get("model.sigma", np.nan),
        "dim": job.config.rules.domain.width,
        "job": job.identity.job,
    }


def _choosers(job: Job) -> list[str]:
    """The name of each `ChosenBy`."""
    sections = job.config.chosen.sections
    parts = {
        ChosenBy.ACQUISITION: sections.get("acquisition", sections["optimiser"]).name,
        ChosenBy.STRATEGY: sections["strategy"].name,
    }
    return [parts.get(by, by.name.lower()) for by in ChosenBy]


def has_maps(job: Job) -> bool:
    """The chance of a tie, which is one of them, takes a model with a variance."""
    domain, surface = job.config.rules.domain, job.config.problem.ground_truth.surface
    modelled = not job.config.external and VARIANCE in job.config.chosen.method.model.offers
    return modelled and isinstance(domain, Box) and domain.dim == 2 and surface is not None


def _lists(values: np.ndarray, lengths: np.ndarray, **options: Any) -> pa.Array:
    offsets = np.append(0, np.cumsum(lengths)).astype(np.int32)
    return pa.ListArray.from_arrays(offsets, values, **options)


def _maps(runs: Runs, lengths: np.ndarray, failed: bool) -> pa.Array:
    """For the figures: a 2-D problem's final surfaces, on the last row of the first run."""
    config, sizes, image = runs.job.config, np.zeros(lengths.sum(), int), np.zeros(0)
    if runs.posterior is not None and not failed:
        ground_truth = config.problem.ground_truth.of_seed(int(runs.seeds[0]), config.run.precision)
        with runtime.on_host(config.run.precision):
            image = program.call(metrics.maps, runs.posterior, ground_truth.surface)
    sizes[lengths[0] - 1] = image.size
    return _lists(image.astype(np.float32).ravel(), sizes, mask=pa.array(sizes == 0))


def _rows(runs: Runs) -> tuple[np.ndarray, Any, np.ndarray]:
    """The length of each run, and the real records and utilities of one run after another.

    The utilities are the best that a run has produced so far, and that of its recommendation.
    """
    real = np.hstack([np.arange(s.utilities.shape[1]) < s.length[:, None] for s in runs.segments])
    places = np.flatnonzero(real)

    def flat(*parts: np.ndarray) -> np.ndarray:
        whole = np.concatenate(parts, 1) if parts[1:] else parts[0]
        return whole.reshape(real.size, *whole.shape[2:]).take(places, 0)

    utilities = np.concatenate([segment.utilities for segment in runs.segments], 1)
    better = np.where(real, np.maximum(utilities[..., 0], utilities[..., 1]), -np.inf)
    both = flat(np.maximum.accumulate(better, 1)), flat(utilities[..., 2])
    return real.sum(1), jax.tree.map(flat, *(s.records for s in runs.segments)), np.stack(both)


def _rounded(costs: np.ndarray) -> np.ndarray:
    """To 12 digits, so that a cost is 0.3 and not 0.30000000000000004."""
    if np.array_equal(costs, np.rint(costs)):
        return costs
    distinct, places = np.unique(costs, return_inverse=True)
    return np.array([float(f"{cost:.12g}") for cost in distinct])[places]


def table(runs: Runs) -> tuple[pa.Table, dict[str, Any]]:
    """The rows, and how they were made. A failed run keeps its rows, with NaN metrics."""
    job, ground_truth, end = runs.job, runs.job.config.problem.ground_truth, runs.segments[-1]
    lengths, records, utilities = _rows(runs)
    proposal, used, best = records.proposal, records.used, ground_truth.problem.best
    count, starts = lengths.sum(), np.cumsum(lengths) - lengths

    def anywhere(flags: np.ndarray) -> np.ndarray:
        """Whether each run has a true flag, given flags with a first axis of rows."""
        return np.logical_or.reduceat(flags.ravel(), starts * (flags.size // count))

    needed = [*utilities, proposal.candidate, proposal.reference, records.recommendation]
    lost = end.failed | np.any([anywhere(~np.isfinite(values)) for values in needed], 0)
    failed = np.repeat(lost, lengths)

    def metric(values: np.ndarray) -> np.ndarray:
        return np.where(failed, np.nan, values.astype(float))

    def final(name: str) -> np.ndarray:
        column = np.full(count, np.nan)
        column[starts + lengths - 1] = np.where(lost, np.nan, end.metrics.get(name, np.nan))
        return column

    def points(cube: np.ndarray) -> pa.Array:
        decoded = ground_truth.domain.decode(cube.astype(float, order="F"))  # long axes are faster
        return _lists(decoded.ravel(), np.full(count, decoded.size // count))

    def per_reference(values: np.ndarray, wanted: np.ndarray) -> pa.Array:
        return _lists(values[wanted], wanted.sum(1))

    crashed = np.zeros((count, 1), bool) if records.crashed is None else records.crashed
    each = crashed.sum(1)
    crashes = np.cumsum(each) - np.repeat((np.cumsum(each) - each)[starts], lengths)

    produced, recommended = utilities = metric(utilities)
    regrets = (np.nan if best is None else best) - utilities
    columns: dict[str, Any] = {n: pa.repeat(v, count) for n, v in _constants(job).items()}
    columns |= {
        "seed": np.repeat(runs.seeds.astype(np.int64), lengths),
        "iteration": np.arange(1, count + 1) - np.repeat(starts, lengths),
        "comparisons": used.judgments.astype(np.int64),
        "cost": _rounded(np.asarray(used.cost(job.config.rules.costs), float)),
        "crashes": crashes,
        "simple_regret": regrets[0],
        "inference_regret": regrets[1],
        "gamma_hat": metric(records.gamma_hat),
        "sigma_hat": metric(records.sigma_hat),
        "lapse_hat": metric(records.lapse_hat),
        **{name: final(name) for name in _AT_THE_END},
        "failed": failed,
        "best_utility": produced,
        "recommended_utility": recommended,
        "passed_best": np.repeat(anywhere((regrets < -ground_truth.slack).any(0)), lengths),
        "candidate": points(proposal.candidate),
        "reference": points(proposal.reference),
        "reference_indices": per_reference(proposal.references, proposal.wanted),
        "answers": per_reference(records.answers, proposal.wanted & (each == 0)[:, None]),
        "chosen_by": pa.array(_choosers(job)).take(records.chosen_by),
        "recommendation": points(records.recommendation),
        "maps": _maps(runs, lengths, lost[0]),
    }
    if "gamma" in job.config.chosen.unknown:  # no threshold is known to score its ties by
        columns["choice_accuracy"][:] = np.nan
    if job.config.chosen.method.model.uses_truth:
        columns["uses_truth"] = np.ones(count, bool)
    if end.shape is not None:
        columns["shape"] = pa.array(SHAPES).take(np.repeat(end.shape, lengths))
    if proposal.others is not None:
        columns["other_options"] = points(proposal.others.reshape(-1, ground_truth.domain.dim))
    if records.crashed is not None:
        columns["crashed"] = per_reference(crashed, np.ones_like(crashed))
    if proposal.kept is not None:
        made = used.productions - crashes
        columns["candidate_index"] = np.where(proposal.kept < 0, made - 1, proposal.kept)
    own = [name.removeprefix("own.") for name in end.metrics if name not in _AT_THE_END]
    for name in own:
        require(name not in columns, f"a metric cannot be called {name}, which is a column already")
        columns[name] = final(f"own.{name}")
    details = {"config": job.record(), "versions": versions(), "metrics": own}
    if has_maps(job):
        details["bounds"] = ground_truth.domain.decode(np.array([[0.0, 0], [1, 1]])).T.tolist()
    return pa.table(columns), details | {"seconds_per_iteration": runs.seconds / count}
