"""Running a job, into memory or into a store."""

import time
from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa
from tqdm import tqdm

from cpbo_jax.sweep import devices, rows
from cpbo_jax.sweep.job import Job
from cpbo_jax.sweep.store import JobStore

_FLUSH_SECONDS = 1.0  # a kill loses the runs in flight and at most this much finished work
_FLUSH_RUNS = 1024


def tables(
    job: Job, seeds: Iterable[int], count: int, progress: bool
) -> Iterator[tuple[pa.Table, dict[str, Any]]]:
    """Finished runs in chunks, each with the details of how it was made."""
    found = devices.find(job.config["device"])
    details = {"config": job.config, "versions": rows.versions(), "device": devices.describe(found)}
    label = f"{job.problem.name} {job.config['method']}"
    done: list[devices.Outcome] = []

    def chunk() -> tuple[pa.Table, dict[str, Any]]:
        seconds = sum(o.seconds for o in done) / sum(int(o.run.length) for o in done)
        return rows.table(job, done), details | {"seconds_per_iteration": seconds}

    with tqdm(total=count, desc=label, unit="run", disable=not progress) as bar:
        flushed = None
        for outcome in devices.outcomes(job, found, seeds):
            done.append(outcome)
            bar.update()
            flushed = flushed or time.monotonic() - outcome.seconds
            if len(done) >= _FLUSH_RUNS or time.monotonic() - flushed >= _FLUSH_SECONDS:
                yield chunk()
                done, flushed = [], time.monotonic()
        if done:
            yield chunk()


def complete(job: Job, progress: bool) -> int:
    """Compute and store the job's missing seeds. Return how many were missing."""
    job.method()
    devices.find(job.config["device"])
    store = JobStore(job.config["out"], job.identity)
    store.plan(job.seeds)
    store.refresh()
    missing = [seed for seed in job.seeds if seed not in store.seeds]
    if missing:
        # Read lazily, so that seeds which another process stores meanwhile are skipped.
        seeds = (seed for seed in missing if seed not in store.seeds)
        for table, details in tables(job, seeds, len(missing), progress):
            store.add(table, **details)
    return len(missing)
