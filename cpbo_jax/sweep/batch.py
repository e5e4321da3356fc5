"""What an engine is given and what it returns: whole arrays of runs, a job at a time."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from cpbo_jax.model.gp.posterior import Posterior
from cpbo_jax.simulation.run import Segment
from cpbo_jax.sweep.job import Job


class Share(NamedTuple):
    """One job's part of a batch."""

    job: Job
    seeds: np.ndarray
    keep_posterior: bool = False  # of the first of these runs
    folder: Path | None = None  # of the job, if it is stored


Batch = list[Share]


def split(batch: Batch, count: int) -> tuple[Batch, Batch]:
    """The first `count` runs, and the rest."""
    first, rest = [], []
    for share in batch:
        now, later = share.seeds[:count], share.seeds[count:]
        count -= len(now)
        if len(now):
            first.append(share._replace(seeds=now))
            share = share._replace(seeds=later, keep_posterior=False)
        if len(later):
            rest.append(share)
    return first, rest


class Runs(NamedTuple):
    """Finished runs of one job. Every array of a segment has a first axis of runs."""

    job: Job
    seeds: np.ndarray
    segments: list[Segment]
    seconds: float
    posterior: Posterior | None = None  # of the first run, if it was kept

    def sliced(self, start: int, stop: int) -> "Runs":
        seeds = self.seeds[start:stop]
        seconds = self.seconds * len(seeds) / len(self.seeds)
        posterior = None if start else self.posterior
        return Runs(self.job, seeds, taken(self.segments, slice(start, stop)), seconds, posterior)


def taken(tree: Any, index: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf[index], tree)


def concatenated(parts: Sequence[Runs]) -> Runs:
    if len(parts) == 1:
        return parts[0]
    arrays = ((part.seeds, part.segments) for part in parts)
    seeds, segments = jax.tree.map(lambda *leaves: np.concatenate(leaves), *arrays)
    seconds = sum(part.seconds for part in parts)
    return Runs(parts[0].job, seeds, segments, seconds, parts[0].posterior)
