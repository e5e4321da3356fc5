"""The two ways to compute the runs of one group: the compiled loop and the host loop."""

import contextlib
import functools
import time
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from cpbo_jax import numerics, runtime
from cpbo_jax.programs import program
from cpbo_jax.programs.program import Program, Request
from cpbo_jax.simulation import external, hosted, run, stepwise
from cpbo_jax.sweep import devices
from cpbo_jax.sweep.batch import Batch, Runs, taken
from cpbo_jax.sweep.job import Job
from cpbo_jax.sweep.journal import Journal
from cpbo_jax.sweep.plan import SHAPE_ONLY

WIDTHS = (4096, 1024, 256, 64, 16, 4, 1)
"""Runs per device. The memory chooses among these; the number of runs has no say, so that another
seed count, or the rest of an interrupted sweep, gets the same program."""

_MANY_STEPS = 1000  # in each fit: a few such runs outlast any compilation
Loader = Callable[[Request], Program]


class Engine:
    """`compute` takes up to `width` runs, and `threads` calls of it may go on at once."""

    width = 1
    threads: int  # with none, it is called in the caller's own

    def __init__(self, job: Job, found: list[Any]) -> None:
        self.config, self.devices = job.config, found
        self.threads = self.config.launch.workers or runtime.usable_cores()

    def isolated(self) -> Any:
        return numerics.isolated(self.config.run.precision)

    def unready(self) -> set[Any]:
        """Something for each program that may have to be compiled."""
        raise NotImplementedError

    def load(self, on_compile: Callable[[], Any] = lambda: None) -> None:
        raise NotImplementedError

    def compute(self, batch: Batch) -> list[Runs]:
        raise NotImplementedError

    def _make_room(self, needed: int) -> None:
        """Fit the work into memory, given calls that take this many bytes each."""
        if needed > (memory := devices.memory(self.devices[0])):
            raise devices.too_large(needed)
        self.threads = int(min(self.threads, memory / needed))


class _NotCompiled(Exception):
    """Holds the padded size of the first program that a dry run does not find."""


def _if_compiled(request: Request) -> Program:
    if not request.is_ready():
        raise _NotCompiled(*request.static)
    return request.load()


class Compiled(Engine):
    """Whole runs, as a program for each padded size.

    On devices, a batch holds runs of any of the group's jobs, split evenly and computed under vmap.
    On cores vmap is slower, so a thread for each core computes one run at a time.
    """

    def __init__(self, job: Job, found: list[Any]) -> None:
        self.batched = found[0].platform != "cpu" or job.config.launch.batch is not None
        super().__init__(job, found if self.batched else found[:1])
        if self.batched:
            self.threads, self.width = 1, len(found) * (self.config.launch.batch or WIDTHS[0])
        self.programs: list[Program] = []
        # Most batches of a large sweep differ from the one before in their seeds alone.
        self.setups = functools.lru_cache(maxsize=1 if self.batched else 8)(self._setups)

    def request(self, size: int, carry: Any) -> Request:
        given = program.arrays((0, self.config.setup(SHAPE_ONLY)))
        if self.batched:
            given = jax.tree.map(lambda x: np.broadcast_to(x, (self.width, *x.shape)), given)
        how: Any = {"devices": tuple(self.devices), "batched": self.batched}
        how["thorough"] = self.config.method.model.steps >= _MANY_STEPS
        return program.request(run.segment, *given, carry, static=(size,), **how)

    def _segments(self, load: Loader) -> Iterator[Program]:
        carry = None
        for size in self.config.sizes:
            with self.isolated():
                loaded = load(self.request(size, carry))
            carry = loaded.result[1]
            yield loaded

    def _fitted(self, load: Loader) -> list[Program]:
        """The programs of the widest batch that a device's memory holds."""
        memory, count = devices.memory(self.devices[0]), len(self.devices)
        while True:
            programs, each = [], self.width // count
            for loaded in self._segments(load):
                if loaded.memory > memory and each > 1:
                    room = max(1, each * memory / loaded.memory)
                    self.width = count * next(width for width in WIDTHS if width <= room)
                    break
                programs.append(loaded)
            else:
                return programs

    def unready(self) -> set[Any]:
        """A segment's shapes come from the one before it, so none after a missing one is known."""
        try:
            self._fitted(_if_compiled)
        except _NotCompiled as missing:
            with self.isolated():
                kind = self.request(0, None)
            return {(kind, size) for size in self.config.sizes if size >= missing.args[0]}
        return set()

    def load(self, on_compile: Callable[[], Any] = lambda: None) -> None:
        self.programs = self._fitted(lambda request: request.load(on_compile))
        self._make_room(max(loaded.memory for loaded in self.programs))

    def _setups(self, jobs: tuple[Job, ...], counts: tuple[int, ...]) -> run.Setup:
        """The settings of each job, repeated for its runs and placed on the devices."""
        setups = program.arrays([job.config.setup() for job in jobs])
        if self.batched:
            setups = [jax.tree.map(lambda *x: np.repeat(np.stack(x), counts, 0), *setups)]
        return jax.device_put(setups[0], program.placement(self.devices, self.batched))

    def compute(self, batch: Batch) -> list[Runs]:
        counts = [len(share.seeds) for share in batch]
        spare = self.width - sum(counts)  # slots, which repeat the last run
        seeds = np.concatenate([*(s.seeds for s in batch), np.full(spare, batch[-1].seeds[-1])])
        seeds = seeds.astype(np.int32).reshape(self.width if self.batched else ())
        with self.isolated():
            setups = self.setups(tuple(s.job for s in batch), (*counts[:-1], counts[-1] + spare))
            started, segments = time.perf_counter(), []
            carry: Any = None
            for loaded in self.programs:
                segment, carry = loaded(seeds, setups, carry)
                segments.append(segment)
            kept = carry.state.posterior if any(s.keep_posterior for s in batch) else None
            lead = ... if self.batched else None
            segments, kept = jax.tree.map(lambda leaf: np.asarray(leaf)[lead], (segments, kept))
        each, found = (time.perf_counter() - started) / sum(counts), []
        for share, count, end in zip(batch, counts, np.cumsum(counts), strict=True):
            own = taken(segments, slice(end - count, end))
            posterior = taken(kept, end - count) if share.keep_posterior else None
            found.append(Runs(share.job, share.seeds, own, each * count, posterior))
        return found


class Hosted(Engine):
    """The host loop. Users' Python need not be safe for threads, so its runs go one at a time."""

    def __init__(self, job: Job) -> None:
        super().__init__(job, [runtime.host_device()])
        if self.config.in_python:
            self.threads = 0
        self.steps: list[stepwise.Steps] = []

    def unready(self) -> set[Any]:
        return set() if self.config.external else {(self, size) for size in self.config.sizes}

    def load(self, on_compile: Callable[[], Any] = lambda: None) -> None:
        if not self.config.external:
            given = self.config.sizes, self.config.setup(SHAPE_ONLY)
            with runtime.on_host(self.config.run.precision):
                self.steps = stepwise.steps(*given, lambda request: request.load(on_compile))
            self._make_room(max(loaded.memory for step in self.steps for loaded in step[1:]))

    def compute(self, batch: Batch) -> list[Runs]:
        ((job, seeds, keep_posterior, folder),) = batch
        config, seed, judge = job.config, seeds.item(), job.config.slow_judge
        truth, setup = (
            config.problem.ground_truth.of_seed(seed, config.run.precision),
            config.setup(),
        )
        journal = Journal(judge.function, folder, seed) if judge else None
        with judge.in_use() if judge else contextlib.nullcontext():
            if config.external:
                player = external.OPTIMISERS.chosen(config.chosen.sections["optimiser"])(
                    truth, seed
                )
                with runtime.on_host("float64"):
                    match = external.Match(seed, setup, config.sizes[-1], player)
                    segment = hosted.simulate(seed, match, truth, setup.metric, journal)
                seconds, posterior = player.seconds, None
            else:
                with runtime.on_host(config.run.precision):
                    stepper = stepwise.Stepper(seed, setup, self.steps)
                    segment = hosted.simulate(seed, stepper, truth, setup.metric, journal)
                seconds = stepper.seconds
                posterior = stepper.final.posterior if keep_posterior else None

        def padded(leaf: np.ndarray) -> np.ndarray:
            """To one length for the job, since a budget may end some of its runs early."""
            return np.resize(leaf, (config.most_iterations, *leaf.shape[1:]))

        records, utilities = jax.tree.map(padded, (segment.records, segment.utilities))
        segment = segment._replace(records=records, utilities=utilities)
        return [Runs(job, seeds, [taken(segment, None)], seconds, posterior)]


def engine(job: Job) -> Engine:
    """The engine for the group of jobs to which this one belongs."""
    config = job.config
    compiled = Compiled(job, devices.find(config.launch.device))
    stepped = config.launch.stepwise and not compiled.batched
    return Hosted(job) if config.in_python or stepped else compiled
