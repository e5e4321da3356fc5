"""Running a sweep's work as one stream of batches, into memory or into the stores."""

import collections
import contextlib
import functools
import itertools
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

import jax
import pyarrow as pa

from cpbo_jax import runtime
from cpbo_jax.errors import InputError
from cpbo_jax.sweep import arrow, devices, engines, plan, rows
from cpbo_jax.sweep.batch import Batch, Runs, Share, concatenated
from cpbo_jax.sweep.engines import Engine
from cpbo_jax.sweep.job import Job
from cpbo_jax.sweep.plan import Work
from cpbo_jax.sweep.store import JobStore

_FLUSH_SECONDS = 1.0  # a kill loses the runs in flight and at most this much finished work
_MOST_ROWS = 2**18  # in a file, which is written and read whole
_AHEAD = 8  # runs per thread that wait their turn, so that storing never leaves a core idle
_WRITERS = 3  # threads that encode files, the slowest work that a GPU leaves to the host
_RELEASE_SECONDS = 0.25
_LOG_SECONDS = 30  # between two drawings of the progress bar in a log
_FAULTS = (InputError, MemoryError, jax.errors.JaxRuntimeError)


def is_watched() -> bool:
    """Whether the output goes to a terminal or a notebook, rather than to a log."""
    return sys.stderr.isatty() or "ipykernel" in sys.modules


def progress_bar(total: int, shown: bool) -> Any:
    with warnings.catch_warnings(action="ignore"):  # of a notebook without widgets
        from tqdm.auto import tqdm

    pace = {"mininterval": 0.1 if is_watched() else _LOG_SECONDS, "maxinterval": _LOG_SECONDS}
    return tqdm(total=total, desc="running", unit="run", disable=not shown, smoothing=0.05, **pace)


def _explained(job: Job, error: BaseException) -> InputError:
    if isinstance(error, InputError):
        return error
    if devices.is_exhausted(error):
        return InputError(f"{job.label}: {devices.too_large()}")
    last = str(error).strip().splitlines()[-1]  # where a callback's own error stands
    return InputError(f"{job.label}: {last}")


def _engine(group: list[Work]) -> Engine:
    """Stored runs count towards its width, so that a resumed job meets the same program."""
    return engines.engine(group[0].job, sum(len(item.job.seeds) for item in group))


def batches(engine: Engine, group: list[Work], failed: dict[Job, InputError]) -> Iterator[Batch]:
    """Filled lazily, so that seeds which another process stores meanwhile are skipped."""
    batch, room = list[Share](), engine.width
    for job, left, store in group:
        while len(left) and job not in failed:
            seeds, left = left[:room], left[room:]
            if len(seeds := store.missing(seeds) if store else seeds):
                # Only a report draws maps, and it reads them from a store.
                drawn = bool(store) and seeds[0] == job.config.seeds[0] and rows.has_maps(job)
                batch.append(Share(job, seeds, drawn, store.folder if store else None))
                room -= len(seeds)
            if not room:
                yield batch
                batch, room = [], engine.width
    if batch:
        yield batch


def _awaited(future: Future[list[Runs]]) -> list[Runs]:
    """glibc may fail to reuse the buffers that a long run frees, and they pile up by the second."""
    while not wait([future], _RELEASE_SECONDS).done:
        runtime.release_memory()
    return future.result()


def outcomes(
    engine: Engine, group: list[Work], failed: dict[Job, InputError]
) -> Iterator[list[Runs]]:
    """The finished runs in order, a batch at a time, while the next ones compute.

    The jobs of a batch that raises are noted and left out.
    """
    pending: collections.deque[tuple[Batch, Callable[[], list[Runs]]]] = collections.deque()

    def oldest() -> list[Runs]:
        batch, result = pending.popleft()
        try:
            return result()
        except _FAULTS as error:
            failed.update({job: _explained(job, error) for job, *_ in batch if job not in failed})
            return []

    ahead = engine.threads * (1 if engine.width > 1 else _AHEAD)
    pool = ThreadPoolExecutor(engine.threads or 1, initializer=runtime.serial_blas.in_worker)
    with runtime.serial_blas(), pool:
        try:
            for batch in batches(engine, group, failed):
                if engine.threads:
                    result = functools.partial(_awaited, pool.submit(engine.compute, batch))
                else:
                    result = functools.partial(engine.compute, batch)
                pending.append((batch, result))
                if len(pending) > ahead:
                    yield oldest()
            while pending:
                yield oldest()
        finally:
            pool.shutdown(cancel_futures=True)


class Runner:
    """Work without a store is kept in `tables`: every row, or each run's `final` one."""

    def __init__(self, work: list[Work], progress: bool, final: bool = False) -> None:
        self.work, self.progress, self.final = work, progress, final
        self.tables: dict[Job, list[pa.Table]] = collections.defaultdict(list)
        self.failed: dict[Job, InputError] = {}
        self._writers, self._writes = ThreadPoolExecutor(_WRITERS), list[Future[None]]()

    def run(self) -> "Runner":
        if self.work:
            with progress_bar(plan.runs(self.work), self.progress) as bar, self._writers:
                for group in plan.groups(self.work):
                    self._group(group, bar)
        return self

    def _settle(self, most: int) -> None:
        """Wait until at most so many files are being written, and raise what a write raised."""
        while self._writes and (len(self._writes) > most or self._writes[0].done()):
            self._writes.pop(0).result()

    def _load(self, group: list[Work], bar: Any) -> Engine:
        engine, started = _engine(group), time.time()
        engine.load(lambda: bar.set_description(f"compiling {engine.config.run.method}"))
        if not bar.disable:
            bar.last_print_t += time.time() - started  # so that the time left is that of the runs
        bar.set_description("running")
        return engine

    def _keep(self, runs: Runs, store: JobStore | None, device: str) -> None:
        step = _MOST_ROWS // runs.job.config.most_iterations
        for start in range(0, len(runs.seeds), step):
            table, details = rows.table(runs.sliced(start, start + step))
            if store:
                write = self._writers.submit(store.add, table, **details, device=device)
                self._writes.append(write)
                self._settle(_WRITERS)
            else:
                self.tables[runs.job].append(arrow.last_rows(table) if self.final else table)

    def _group(self, group: list[Work], bar: Any) -> None:
        try:
            engine = self._load(group, bar)
        except _FAULTS as error:
            self.failed |= {item.job: _explained(item.job, error) for item in group}
            return
        stores, device = {item.job: item.store for item in group}, devices.describe(engine.devices)
        done: list[Runs] = []

        def flush() -> None:
            finished, done[:] = done[:], []
            for job, same in itertools.groupby(finished, lambda runs: runs.job):
                self._keep(concatenated(list(same)), stores[job], device)

        flushed = time.monotonic()
        with contextlib.closing(outcomes(engine, group, self.failed)) as stream:  # type: ignore[type-var]
            for found in stream:
                if done and found and found[0].job is not done[-1].job:
                    flush()
                done += found
                bar.update(sum(len(runs.seeds) for runs in found))
                if engine.width > 1 or time.monotonic() - flushed >= _FLUSH_SECONDS:
                    flush()
                    flushed = time.monotonic()
        flush()
        self._settle(0)


def preview(whole: plan.Plan, work: list[Work], here: bool = True) -> dict[str, int]:
    """What a sweep would do. Unless it runs `here`, every program counts as one to compile."""
    programs: set[Any] = set()
    for index, group in enumerate(plan.groups(work)):
        job = group[0].job
        if here:
            programs |= _engine(group).unready()
        else:
            programs |= {(index, size) for size in job.config.sizes}
    asked = sum(len(job.seeds) for job in whole.jobs if not job.skipped)
    counts = {"cells": whole.cells, "jobs": len(whole.jobs), "runs": asked}
    return counts | {"missing": plan.runs(work), "programs": len(programs)}
