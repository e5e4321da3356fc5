"""Running a sweep's work as one stream, into memory or into the stores."""

import collections
import contextlib
import functools
import itertools
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

import jax
import pyarrow as pa

from cpbo_jax import runtime
from cpbo_jax.errors import InputError
from cpbo_jax.sweep import devices, engines, plan, rows
from cpbo_jax.sweep.engines import Engine, Item, Outcome
from cpbo_jax.sweep.job import Job
from cpbo_jax.sweep.plan import Work

_FLUSH_SECONDS = 1.0  # a kill loses the runs in flight and at most this much finished work
_FLUSH_RUNS = 1024
_AHEAD = 8  # runs per thread that wait their turn, so that storing never leaves a core idle
_RELEASE_SECONDS = 0.25
_FAULTS = (InputError, MemoryError, jax.errors.JaxRuntimeError)


def progress_bar(total: int, shown: bool) -> Any:
    with warnings.catch_warnings(action="ignore"):  # of a notebook without widgets
        from tqdm.auto import tqdm

    return tqdm(total=total, desc="running", unit="run", disable=not shown, smoothing=0.05)


def _explained(job: Job, error: BaseException) -> InputError:
    if isinstance(error, InputError):
        return error
    text = str(error)
    if isinstance(error, MemoryError) or "RESOURCE_EXHAUSTED" in text or "Out of memory" in text:
        return InputError(f"{job.label}: {devices.too_large()}")
    return InputError(f"{job.label}: {text.strip().splitlines()[-1]}")  # a callback's error is last


def _units(
    engine: Engine, group: list[Work], failed: dict[Job, InputError]
) -> Iterator[list[Item]]:
    """Read lazily, so that seeds which another process stores meanwhile are skipped."""
    items = (
        (job, seed)
        for job, seeds, store in group
        for seed in seeds
        if job not in failed and not (store and seed in store.seeds)
    )
    while unit := list(itertools.islice(items, engine.width)):
        yield unit


def _awaited(future: Future[list[Outcome]]) -> list[Outcome]:
    """glibc may fail to reuse the buffers that a long run frees, and they pile up by the second."""
    while not wait([future], _RELEASE_SECONDS).done:
        runtime.release_memory()
    return future.result()


def outcomes(
    engine: Engine, group: list[Work], failed: dict[Job, InputError]
) -> Iterator[list[Outcome]]:
    """In order, a unit at a time. The jobs of a unit that raises are noted and left out."""
    pending: collections.deque[tuple[list[Item], Callable[[], list[Outcome]]]] = collections.deque()

    def oldest() -> list[Outcome]:
        unit, result = pending.popleft()
        try:
            return result()
        except _FAULTS as error:
            failed.update({job: _explained(job, error) for job, _ in unit if job not in failed})
            return []

    ahead = engine.threads * (1 if engine.width > 1 else _AHEAD)
    with runtime.serial_blas(), ThreadPoolExecutor(engine.threads or 1) as pool:
        try:
            for unit in _units(engine, group, failed):
                if engine.threads:
                    result = functools.partial(_awaited, pool.submit(engine.compute, unit))
                else:
                    result = functools.partial(engine.compute, unit)
                pending.append((unit, result))
                if len(pending) > ahead:
                    yield oldest()
            while pending:
                yield oldest()
        finally:
            pool.shutdown(cancel_futures=True)


class Runner:
    """Work without a store is kept in `tables`."""

    def __init__(self, work: list[Work], progress: bool) -> None:
        self.work, self.progress = work, progress
        self.tables: dict[Job, list[pa.Table]] = collections.defaultdict(list)
        self.failed: dict[Job, InputError] = {}

    def run(self) -> "Runner":
        if self.work:
            with progress_bar(plan.runs(self.work), self.progress) as bar:
                for group in plan.groups(self.work):
                    self._group(group, bar)
        return self

    def _load(self, group: list[Work], bar: Any) -> Engine:
        job, started = group[0].job, time.time()
        # Only a report draws maps, and it reads them from a store.
        keep = rows.wants_maps if group[0].store else lambda job, seed: False
        engine = engines.engine(job, plan.runs(group), keep)
        engine.load(lambda: bar.set_description(f"compiling {job.config.run.method}"))
        if not bar.disable:
            bar.last_print_t += time.time() - started  # so that the time left is that of the runs
        bar.set_description("running")
        return engine

    def _group(self, group: list[Work], bar: Any) -> None:
        try:
            engine = self._load(group, bar)
        except _FAULTS as error:
            self.failed |= {item.job: _explained(item.job, error) for item in group}
            return
        stores, device = {item.job: item.store for item in group}, devices.describe(engine.devices)
        done: list[Outcome] = []

        def flush() -> None:
            finished, done[:] = done[:], []
            for job, same in itertools.groupby(finished, lambda outcome: outcome.job):
                table, details = rows.table(job, list(same))
                if store := stores[job]:
                    store.add(table, **details, device=device)
                else:
                    self.tables[job].append(table)

        flushed = time.monotonic()
        with contextlib.closing(outcomes(engine, group, self.failed)) as stream:  # type: ignore[type-var]
            for unit in stream:
                if done and unit and unit[0].job is not done[-1].job:
                    flush()
                done += unit
                bar.set_description("running", refresh=False)
                bar.update(len(unit))
                due = time.monotonic() - flushed >= _FLUSH_SECONDS or len(done) >= _FLUSH_RUNS
                if due or engine.width > 1:
                    flush()
                    flushed = time.monotonic()
        flush()


def preview(whole: plan.Plan, work: list[Work], here: bool = True) -> dict[str, int]:
    """What a sweep would do. Unless it runs `here`, every program counts as one to compile."""
    programs: set[Any] = set()
    for index, group in enumerate(plan.groups(work)):
        job = group[0].job
        if here:
            programs |= engines.engine(job, plan.runs(group), rows.wants_maps).unready()
        else:
            programs |= {(index, size) for size in job.config.sizes}
    asked = sum(len(job.seeds) for job in whole.jobs if not job.skipped)
    counts = {"cells": whole.cells, "jobs": len(whole.jobs), "runs": asked}
    return counts | {"missing": plan.runs(work), "programs": len(programs)}
