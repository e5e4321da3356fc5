"""A sweep's plan: its jobs, and the runs that they lack, grouped by compiled program."""

import dataclasses
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from cpbo_jax.config import usage
from cpbo_jax.errors import Broken, InputError
from cpbo_jax.plugins.memo import Memo
from cpbo_jax.simulation.oracle import Oracle
from cpbo_jax.sweep import seeds as sets
from cpbo_jax.sweep.job import Job, prepare
from cpbo_jax.sweep.store import JobStore

_MOST_NAMED = 5
SHAPE_ONLY = Oracle(0.0)


class Work(NamedTuple):
    job: Job
    seeds: np.ndarray  # missing
    store: JobStore | None


@dataclasses.dataclass
class Plan:
    cells: int
    jobs: list[Job]  # cells that are one job are merged
    errors: list[InputError]  # of the cells with a user's part that misbehaves
    keys: usage.Usage = dataclasses.field(default_factory=dict)  # over all cells

    def refuse_unused(self, named: Collection[str], interpolated: Collection[str] = ()) -> None:
        """A key may have been meant for a part that misbehaves, which is the error to show."""
        if not self.errors:
            usage.refuse_unused(self.keys, named, interpolated)

    def record(self) -> None:
        """Write down what is asked for. This also proves that the folders can be written."""
        for job in self.jobs:
            JobStore(job.out, job.identity).plan(job.seeds, job.skipped)

    def work(self, stored: bool = True, mend: bool = True) -> list[Work]:
        found = []
        for job in (job for job in self.jobs if not job.skipped):
            store = JobStore(job.out, job.identity) if stored else None
            missing = sets.array(job.seeds)
            if store:
                store.refresh(mend)
                missing = store.missing(missing)
            if len(missing):
                found.append(Work(job, missing, store))
        return found


def distinct(errors: Iterable[BaseException]) -> list[str]:
    return list(dict.fromkeys(map(str, errors)))


def make(trees: Iterable[dict[str, Any]], seeds: Sequence[Sequence[int]] = ()) -> Plan:
    """Raises for mistaken settings, in any cell, before there is any work.

    A launcher's task gives its share of each cell's `seeds`.
    """
    memo, cells, keys = Memo(), 0, usage.Usage()
    jobs: dict[tuple[str, str], Job] = {}
    broken: list[InputError] = []
    mistaken: list[InputError] = []
    for tree in trees:
        cells += 1
        try:
            job = prepare(tree, memo)
        except InputError as error:
            (broken if isinstance(error, Broken) else mistaken).append(error)
            continue
        usage.add_cell(keys, job.config.usage)
        job.seeds = seeds[cells - 1] if seeds else job.seeds
        first = jobs.setdefault((job.out, job.identity.job), job)
        if first.seeds != job.seeds:
            first.seeds = sets.union(map(sets.array, (first.seeds, job.seeds))).tolist()
    if len(messages := distinct(mistaken)) > 1:
        more = f"; and {len(messages) - _MOST_NAMED} more" if len(messages) > _MOST_NAMED else ""
        raise InputError("; ".join(messages[:_MOST_NAMED]) + more)
    if mistaken:
        raise mistaken[0]
    return Plan(cells, list(jobs.values()), broken, keys)


def _program(job: Job) -> Hashable:
    config, launch = job.config, job.config.launch
    leaves, structure = jax.tree.flatten(config.setup(SHAPE_ONLY))
    shapes = tuple(getattr(leaf, "shape", ()) for leaf in leaves)
    where = launch.device, launch.workers, launch.batch, launch.stepwise
    return structure, shapes, config.sizes, config.run.precision, config.external, where


def groups(work: Iterable[Work]) -> list[list[Work]]:
    """The jobs of a group differ only in numbers, so one program runs them all."""
    found: dict[Hashable, list[Work]] = {}
    for item in work:
        found.setdefault(_program(item.job), []).append(item)
    return list(found.values())


def runs(work: Iterable[Work]) -> int:
    return sum(len(item.seeds) for item in work)


def _weight(job: Job) -> float:
    """A rough guess at a run's time, which only has to balance tasks."""
    return job.config.most_iterations**2 * (10 + job.config.method.model.effort)


def pack(work: list[Work], tasks: int) -> list[list[Work]]:
    """Into at most `tasks` even shares. Each is a stretch of the groups, so it compiles few."""
    ordered = [item for group in groups(work) for item in group]
    share = sum(_weight(item.job) * len(item.seeds) for item in ordered) / tasks
    packs: list[list[Work]] = [[] for _ in range(tasks)]
    before = 0.0
    for item in ordered:
        weight = _weight(item.job)
        places = ((before + (np.arange(len(item.seeds)) + 0.5) * weight) / share).astype(int)
        for place in np.unique(places):
            packs[place].append(item._replace(seeds=item.seeds[places == place]))
        before += weight * len(item.seeds)
    return [pack for pack in packs if pack]
