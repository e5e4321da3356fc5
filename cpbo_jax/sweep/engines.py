"""The ways to compute the runs of one group: on cores, in batches on devices, or from Python."""

import functools
import math
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from cpbo_jax import numerics, runtime
from cpbo_jax.programs import program
from cpbo_jax.programs.program import Program, Request
from cpbo_jax.simulation import external, hosted, run, stepwise
from cpbo_jax.simulation.run import Run, Setup
from cpbo_jax.sweep import devices
from cpbo_jax.sweep.job import Job
from cpbo_jax.sweep.plan import SHAPE_ONLY

_BATCH = 256
_FIXED, _STEP = 32, 8  # larger batches shrink to spread the runs evenly, in steps
_MANY_STEPS = 1000  # in each fit: a few such runs outlast any compilation
Item = tuple[Job, int]
Loaded = Program | stepwise.Steps
Keep = Callable[[Job, int], bool]  # whether a run's posterior is wanted


class Outcome(NamedTuple):
    job: Job
    seed: int
    run: Run
    seconds: float


def even_batch(most: int, runs: int, count: int) -> int:
    """Per device, so that the last batch is nearly as full as the others."""
    share = math.ceil(runs / math.ceil(runs / (most * count)) / count)
    return min(most, max(_FIXED, _STEP * math.ceil(share / _STEP)))


class Engine:
    """`compute` takes up to `width` runs, and `threads` calls of it may go on at once."""

    width, threads = 1, 0  # no threads: in the caller's own

    def __init__(self, job: Job, runs: int, keep: Keep) -> None:
        self.config, self.runs, self.keep = job.config, runs, keep
        self.devices = [runtime.host_device()]
        self.on_compile: Callable[[], Any] = lambda: None

    def isolated(self) -> Any:
        return numerics.isolated(self.config.run.precision)

    def unready(self) -> set[Any]:
        """Something for each program that may have to be compiled."""
        return {(self, size) for size in self.config.sizes}

    def load(self, on_compile: Callable[[], Any]) -> None:
        self.on_compile = on_compile

    def compute(self, items: list[Item]) -> list[Outcome]:
        raise NotImplementedError


class Hosted(Engine):
    """Users' Python need not be safe for threads, so its runs go one at a time."""

    def compute(self, items: list[Item]) -> list[Outcome]:
        ((job, seed),) = items
        given = job.config.setup()._replace(surface=None), job.config.sizes
        with runtime.on_host(self.config.run.precision):
            done = hosted.simulate(seed, *given, job.config.problem.ground, self.on_compile)
        return [Outcome(job, seed, *done)]


class External(Engine):
    def unready(self) -> set[Any]:
        return set()

    def compute(self, items: list[Item]) -> list[Outcome]:
        ((job, seed),) = items
        config, ground = job.config, job.config.problem.ground
        player = external.OPTIMISERS.chosen(config.chosen.sections["optimiser"])(ground, seed)
        setup = config.setup()._replace(surface=None)
        with runtime.on_host("float64"):
            done = external.simulate(seed, setup, config.sizes[-1], player, ground)
        return [Outcome(job, seed, done, player.seconds)]


class Cores(Engine):
    """A thread per core calls the compiled segments. vmap is slower here."""

    batched = False

    def __init__(self, job: Job, runs: int, keep: Keep, found: list[Any]) -> None:
        super().__init__(job, runs, keep)
        self.devices = found[:1]
        self.threads = self.config.launch.workers or runtime.usable_cores()
        self.programs: list[Loaded] = []
        self.setup = functools.lru_cache(maxsize=8)(self._setup)

    def _setup(self, job: Job) -> Setup:
        setup = job.config.setup()
        with self.isolated():
            return program.arrays(setup)

    def request(self, size: int, carry: Any) -> Request:
        given = program.arrays((0, self.config.setup(SHAPE_ONLY)))
        if self.batched:
            given = jax.tree.map(lambda x: np.broadcast_to(x, (self.width, *x.shape)), given)
        how: Any = {"devices": tuple(self.devices), "batched": self.batched}
        how["thorough"] = self.config.method.model.steps >= _MANY_STEPS
        return program.request(run.segment, *given, carry, static=(size,), **how)

    def _segment(self, size: int, carry: Any, load: Callable[[Request], Program]) -> Loaded:
        return load(self.request(size, carry))

    def _segments(self, on_compile: Callable[[], Any]) -> Iterator[Loaded]:
        carry = None
        for size in self.config.sizes:
            with self.isolated():
                loaded = self._segment(size, carry, lambda request: request.load(on_compile))
            carry = loaded.result[1]
            yield loaded

    def unready(self) -> set[Any]:
        """A segment's shapes come from the one before it, so none after a missing one is known."""
        carry, sizes = None, self.config.sizes
        with self.isolated():
            for index, size in enumerate(sizes):
                if not (request := self.request(size, carry)).is_ready():
                    return {(self.request(0, None), size) for size in sizes[index:]}
                carry = request.load().result[1] if size != sizes[-1] else None
        return set()

    def load(self, on_compile: Callable[[], Any]) -> None:
        self.programs = list(self._segments(on_compile))
        needed = max(loaded.memory for loaded in self.programs)
        if needed > (memory := devices.memory(self.devices[0])):
            raise devices.too_large(needed)
        self.threads = int(min(self.threads, memory / needed))

    def _through(self, seeds: Any, setup: Setup) -> tuple[list[run.Segment], run.Carry]:
        segments, carry = [], None
        with self.isolated():
            for loaded in self.programs:
                segment, carry = loaded(seeds, setup, carry)
                segments.append(segment)
            return jax.tree.map(np.asarray, segments), carry  # type: ignore[return-value]

    def compute(self, items: list[Item]) -> list[Outcome]:
        ((job, seed),) = items
        setup, started = self.setup(job), time.perf_counter()
        segments, carry = self._through(np.int32(seed), setup)
        with self.isolated():
            kept = jax.device_get(carry.state.posterior) if self.keep(job, seed) else None
        return [Outcome(job, seed, run.joined(segments, kept), time.perf_counter() - started)]


class Stepwise(Cores):
    """Less to compile where methods share a model, for two calls from Python per iteration."""

    unready = Engine.unready

    def _segment(self, size: int, carry: Any, load: Callable[[Request], Program]) -> Loaded:
        return stepwise.steps(size, self.config.setup(SHAPE_ONLY), carry, load)


class Batches(Cores):
    """Runs of any of the group's cells, split over the devices and batched with vmap on each."""

    batched = True

    def __init__(self, job: Job, runs: int, keep: Keep, found: list[Any]) -> None:
        super().__init__(job, runs, keep, found)
        self.devices, self.threads = found, 1
        self.width = len(found) * even_batch(self.config.launch.batch or _BATCH, runs, len(found))

    def load(self, on_compile: Callable[[], Any]) -> None:
        """The batch is halved until it fits a device's memory."""
        memory, count = devices.memory(self.devices[0]), len(self.devices)
        while True:
            self.programs = list(self._segments(on_compile))
            needed = max(loaded.memory for loaded in self.programs)
            if needed <= memory:
                return
            if self.width == count:
                raise devices.too_large(needed)
            self.width = count * max(
                1, self.width // count >> math.ceil(math.log2(needed / memory))
            )

    def compute(self, items: list[Item]) -> list[Outcome]:
        padded = items + items[:1] * (self.width - len(items))
        given = [(np.int32(seed), self.setup(job)) for job, seed in padded]
        started = time.perf_counter()
        segments, carry = self._through(*jax.tree.map(lambda *x: np.stack(x), *given))
        seconds = (time.perf_counter() - started) / len(items)
        wanted = [self.keep(*item) for item in items]
        with self.isolated():
            posteriors = jax.device_get(carry.state.posterior) if any(wanted) else None
        outcomes = []
        for index, item in enumerate(items):
            own = segments, posteriors if wanted[index] else None
            done = run.joined(*jax.tree.map(lambda x, index=index: x[index], own))
            outcomes.append(Outcome(*item, done, seconds))
        return outcomes


def engine(job: Job, runs: int, keep: Keep) -> Engine:
    """For a group of `runs` runs, of which this is a job."""
    config, found = job.config, devices.find(job.config.launch.device)
    if config.external:
        return External(job, runs, keep)
    if config.problem.ground.surface is None:
        return Hosted(job, runs, keep)
    if found[0].platform != "cpu" or config.launch.batch is not None:
        return Batches(job, runs, keep, found)
    return (Stepwise if config.launch.stepwise else Cores)(job, runs, keep, found)
