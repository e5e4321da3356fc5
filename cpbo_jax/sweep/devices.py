"""Running a job's seeds on CPU cores or on accelerators."""

import collections
import functools
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from cpbo_jax import runtime
from cpbo_jax.errors import InputError, require
from cpbo_jax.simulation import run
from cpbo_jax.sweep.job import Job

_BATCH = 256  # fixed, not fitted to the job, so that a seed meets one program in any job
_MEMORY_SHARE = 0.8


class Outcome(NamedTuple):
    seed: int
    run: run.Run  # NumPy arrays
    seconds: float


def find(kind: str) -> list[Any]:
    """This process's devices of a kind. `auto` is JAX's choice: GPUs if there are any."""
    try:
        return jax.local_devices(backend=None if kind == "auto" else kind)
    except RuntimeError as error:
        raise InputError(
            f"device={kind}, but JAX finds no {kind.upper()} here; "
            "a GPU needs a node that has one and the cuda extra"
        ) from error


def describe(devices: list[Any]) -> str:
    if devices[0].platform == "cpu":
        return f"cpu: {runtime.cpu_details()['model name']}"
    return f"{devices[0].platform}: {len(devices)} x {devices[0].device_kind}"


def _seeded(seed: Array, setup: run.Setup, sizes: tuple[int, ...]) -> run.Run:
    return run.simulate(jax.random.key(seed, impl="threefry2x32"), setup, sizes)


_single = jax.jit(_seeded, static_argnums=2, compiler_options=runtime.CPU_OPTIONS)


@functools.cache
def sharded(mesh: Mesh, sizes: tuple[int, ...]) -> Any:
    """Seeds split over the mesh's devices, and batched with vmap on each."""
    batched = jax.vmap(lambda seed, setup: _seeded(seed, setup, sizes), (0, None))
    split, whole = PartitionSpec("seeds"), PartitionSpec()
    return jax.jit(
        jax.shard_map(batched, mesh=mesh, in_specs=(split, whole), out_specs=split, check_vma=False)
    )


def _on_cores(job: Job, device: Any, seeds: Iterable[int]) -> Iterator[Outcome]:
    """A thread per core calls one compiled run. vmap is slower here, and can hang on JAX 0.10."""
    with job.precision():
        setup = jax.device_put(job.setup(), device)
        program = _single.lower(np.int32(0), setup, job.sizes).compile()

    def one(seed: int) -> Outcome:
        started = time.perf_counter()
        with job.precision():
            result = jax.tree.map(np.asarray, program(np.int32(seed), setup))
        return Outcome(seed, result, time.perf_counter() - started)

    workers = job.config["workers"] or runtime.usable_cores()
    pending: collections.deque[Future[Outcome]] = collections.deque()
    with runtime.serial_blas(), ThreadPoolExecutor(workers) as pool:
        try:
            for seed in seeds:
                pending.append(pool.submit(one, seed))
                if len(pending) > 4 * workers:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


def fit_batch(compile_for: Callable[[int], Any], batch: int, memory: float) -> tuple[int, Any]:
    """The largest of batch, batch/2, ... whose program fits a device's memory, and that program."""
    while True:
        program = compile_for(batch)
        use = program.memory_analysis()
        needed = use.temp_size_in_bytes + use.output_size_in_bytes + use.argument_size_in_bytes
        if needed <= memory:
            return batch, program
        require(batch > 1, f"one run needs {needed:,} bytes, more than the device has")
        batch = max(1, batch >> int(np.ceil(np.log2(needed / memory))))


def _in_batches(job: Job, devices: list[Any], seeds: Iterable[int]) -> Iterator[Outcome]:
    mesh = Mesh(np.array(devices), ("seeds",))
    memory = _MEMORY_SHARE * (devices[0].memory_stats() or {}).get("bytes_limit", np.inf)
    with job.precision():
        setup = jax.device_put(job.setup(), NamedSharding(mesh, PartitionSpec()))

        def compile_for(batch: int) -> Any:
            blank = np.zeros(batch * len(devices), np.int32)
            return sharded(mesh, job.sizes).lower(blank, setup).compile()

        batch, program = fit_batch(compile_for, job.config["batch"] or _BATCH, memory)

    remaining = iter(seeds)
    while chunk := list(islice(remaining, batch * len(devices))):
        started = time.perf_counter()
        with job.precision(), runtime.serial_blas():
            padded = np.resize(np.array(chunk, np.int32), batch * len(devices))
            leaves, structure = jax.tree.flatten(jax.device_get(program(padded, setup)))
        seconds = (time.perf_counter() - started) / len(chunk)
        for index, seed in enumerate(chunk):
            yield Outcome(seed, jax.tree.unflatten(structure, [x[index] for x in leaves]), seconds)


def outcomes(job: Job, devices: list[Any], seeds: Iterable[int]) -> Iterator[Outcome]:
    """The runs in the order of `seeds`, which is read lazily. Few are in memory at a time."""
    runtime.use_compilation_cache()
    if devices[0].platform == "cpu" and job.config["batch"] is None:
        return _on_cores(job, devices[0], seeds)
    return _in_batches(job, devices, seeds)
