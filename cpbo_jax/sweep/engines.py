"""The two ways to compute the runs of one group: the compiled loop and the host loop."""

import contextlib
import functools
import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from cpbo_jax import numerics, runtime, threads
from cpbo_jax.programs import program
from cpbo_jax.programs.packing import Packed, packed
from cpbo_jax.programs.program import Program, Request
from cpbo_jax.simulation import external, hosted, run, stepwise
from cpbo_jax.sweep import devices
from cpbo_jax.sweep.batch import Batch, Runs, split, taken
from cpbo_jax.sweep.job import Job
from cpbo_jax.sweep.journal import Journal
from cpbo_jax.sweep.plan import SHAPE_ONLY

WIDTHS = (4096, 1024, 256, 64, 16, 4, 1)
"""Runs per device. They are few, so that another number of seeds mostly gets the same program."""

_NARROWEST = 64  # unless memory is short: a narrower batch takes a card no less time
_MANY_STEPS = 1000  # in each fit: a few such runs outlast any compilation


class Engine:
    """`compute` takes up to `width` runs, and `threads` calls of it may go on at once."""

    width = 1
    threads: int  # with none, it is called in the caller's own

    def __init__(self, job: Job, found: list[Any]) -> None:
        self.config, self.devices = job.config, found
        self.threads = self.config.launch.workers or threads.usable_cores()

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


def _segment(size: int, seed: Any, setup: Packed, carry: Any) -> tuple[Packed, Packed]:
    segment, after = run.segment(size, seed, setup.unpacked(), carry and carry.unpacked())
    return packed(segment), packed(after)


def suited_width(runs: int) -> int:
    """The narrowest batch that holds a device's share of the runs."""
    return min((width for width in WIDTHS if width >= max(runs, _NARROWEST)), default=WIDTHS[0])


class Compiled(Engine):
    """Whole runs, as a program for each padded size.

    On devices, a batch holds runs of any of the group's jobs, split evenly and computed under vmap.
    On cores vmap is slower, so a thread for each core computes one run at a time.
    """

    def __init__(self, job: Job, found: list[Any], runs: int = 1) -> None:
        self.batched = found[0].platform != "cpu" or job.config.launch.batch is not None
        super().__init__(job, found if self.batched else found[:1])
        if self.batched:
            each = self.config.launch.batch or suited_width(math.ceil(runs / len(found)))
            self.threads, self.width = 1, len(found) * each
        self.programs: list[Program] = []
        # Most batches of a large sweep differ from the one before in their seeds alone.
        self.setups = functools.lru_cache(maxsize=1 if self.batched else 8)(self._setups)

    def request(self, size: int, carry: Any) -> Request:
        given = np.int32(0), packed(program.arrays(self.config.setup(SHAPE_ONLY)))
        if self.batched:
            given = jax.tree.map(lambda x: np.broadcast_to(x, (self.width, *x.shape)), given)
        how: Any = {"devices": tuple(self.devices), "batched": self.batched}
        how["thorough"] = self.config.method.model.effort >= _MANY_STEPS
        return program.request(_segment, *given, carry, static=(size,), **how)

    def _segments(self, on_compile: Callable[[], Any]) -> list[Program]:
        """Each is traced on the shapes of the one before, while that one compiles."""
        carry, programs = None, []
        with ThreadPoolExecutor(threads.usable_cores()) as compilers, self.isolated():
            for size in self.config.sizes:
                pending = self.request(size, carry).begin(on_compile)
                carry = pending.result[1]
                programs.append(compilers.submit(pending.finish))
        return [compiling.result() for compiling in programs]

    def _narrowed(self, share: float) -> bool:
        """Fall to a width of at most this share of the present one, if there is any below it."""
        each = self.width // len(self.devices)
        self.width = len(self.devices) * next((w for w in WIDTHS if w <= share * each), 1)
        self.setups.cache_clear()
        return each > 1

    def _crowded(self, programs: list[Program]) -> bool:
        """Whether they need more memory than a device has, so that the width has now fallen."""
        share = devices.memory(self.devices[0]) / max(loaded.memory for loaded in programs)
        return share < 1 and self._narrowed(share)

    def unready(self) -> set[Any]:
        """A segment's shapes come from the one before it, so none after a missing one is known."""
        carry, programs = None, list[Program]()
        with self.isolated():
            for index, size in enumerate(self.config.sizes):
                if not (request := self.request(size, carry)).is_ready():
                    return {(self.request(0, None), size) for size in self.config.sizes[index:]}
                programs.append(request.load())
                carry = programs[-1].result[1]
        return self.unready() if self._crowded(programs) else set()

    def load(self, on_compile: Callable[[], Any] = lambda: None) -> None:
        """The programs of the widest batch that a device's memory holds."""
        while True:
            try:
                self.programs = self._segments(on_compile)
            except jax.errors.JaxRuntimeError as error:
                if not (devices.is_exhausted(error) and self._narrowed(0.5)):
                    raise
            else:
                if not self._crowded(self.programs):
                    return self._make_room(max(loaded.memory for loaded in self.programs))

    def _setups(self, jobs: tuple[Job, ...], counts: tuple[int, ...]) -> Packed:
        """The settings of each job, repeated for its runs and placed on the devices."""
        setups = [packed(program.arrays(job.config.setup())) for job in jobs]
        if self.batched:
            setups = [jax.tree.map(lambda *x: np.repeat(np.stack(x), counts, 0), *setups)]
        return jax.device_put(setups[0], program.placement(self.devices, self.batched))

    def compute(self, batch: Batch) -> list[Runs]:
        """Others may hold a part of the card. If its memory runs out, the width falls for good."""
        found: list[Runs] = []
        while batch:
            first, rest = split(batch, self.width)
            try:
                found += self._at_once(first)
            except jax.errors.JaxRuntimeError as error:
                if not (devices.is_exhausted(error) and self._narrowed(0.5)):
                    raise
            else:
                batch = rest
                continue
            self.load()
        return found

    def _at_once(self, batch: Batch) -> list[Runs]:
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
            kept = carry if any(share.keep_posterior for share in batch) else None
            lead = ... if self.batched else None
            bundles, kept = taken(jax.tree.map(np.asarray, (segments, kept)), lead)
        segments, kept = [b.unpacked() for b in bundles], kept and kept.unpacked().state.posterior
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

    @property
    def _precision(self) -> str:
        return "float64" if self.config.external else self.config.run.precision

    @property
    def _sizes(self) -> tuple[int, ...]:
        """With no model, padding costs nothing."""
        return self.config.sizes[-1:] if self.config.external else self.config.sizes

    def unready(self) -> set[Any]:
        return {(self, size) for size in self._sizes}

    def load(self, on_compile: Callable[[], Any] = lambda: None) -> None:
        setup = self.config.setup(SHAPE_ONLY)
        setup = external.dictating(setup) if self.config.external else setup
        with runtime.on_host(self._precision):
            self.steps = stepwise.steps(self._sizes, setup, lambda one: one.load(on_compile))
        self._make_room(max(loaded.memory for step in self.steps for loaded in step[1:]))

    def compute(self, batch: Batch) -> list[Runs]:
        ((job, seeds, keep_posterior, folder),) = batch
        config, seed, judge = job.config, seeds.item(), job.config.slow_judge
        truth, setup = (
            config.problem.ground_truth.of_seed(seed, config.run.precision),
            config.setup(),
        )
        journal = Journal(judge.answer, folder, seed) if judge else None
        in_use = judge.in_use() if judge else contextlib.nullcontext()
        player = config.external and config.chosen.sections["optimiser"].player(truth, seed)
        with in_use, runtime.on_host(self._precision):
            given = seed, setup, self.steps
            stepper = external.Match(*given, player) if player else stepwise.Stepper(*given)
            segment = hosted.simulate(seed, stepper, truth, setup.metric, journal)
        seconds = (player or stepper).seconds
        posterior = stepper.state.posterior if keep_posterior else None

        def padded(leaf: np.ndarray) -> np.ndarray:
            """To one length for the job, since a budget may end some of its runs early."""
            return np.resize(leaf, (config.most_iterations, *leaf.shape[1:]))

        records, utilities = jax.tree.map(padded, (segment.records, segment.utilities))
        segment = segment._replace(records=records, utilities=utilities)
        return [Runs(job, seeds, [taken(segment, None)], seconds, posterior)]


def engine(job: Job, runs: int = 1) -> Engine:
    """The engine for the group of jobs to which this one belongs, which asks for so many runs."""
    config = job.config
    compiled = Compiled(job, devices.find(config.launch.device), runs)
    stepped = config.launch.stepwise and not compiled.batched
    return Hosted(job) if config.in_python or stepped else compiled
