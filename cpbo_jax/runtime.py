"""The process around the compiled code: its processor, devices and BLAS threads."""

import contextlib
import ctypes
import functools
import platform
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import threadpoolctl

from cpbo_jax import numerics
from cpbo_jax.errors import InputError

failed_starts: list[str] = []


@functools.cache
def cpu_details() -> dict[str, str]:
    details = {"model name": platform.machine()}
    with contextlib.suppress(OSError):
        lines = Path("/proc/cpuinfo").read_text().split("\n\n")[0].splitlines()
        return details | {
            key.strip(): value.strip() for key, _, value in (s.partition(":") for s in lines)
        }
    return {"model name": platform.processor() or platform.machine()}


def release_memory() -> None:
    """glibc keeps what the compiler or a run has freed, so the next would raise the peak."""
    with contextlib.suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def local_devices(backend: str | None) -> list[Any]:
    """JAX tells only its first caller that a backend failed to start, and then does without it."""
    try:
        return jax.local_devices(backend=backend)
    except RuntimeError as error:
        if "Unable to initialize" not in str(error):
            raise
        failed_starts.append(str(error))
    return jax.local_devices(backend=backend)


def host_device() -> Any:
    """The CPU, unless `JAX_PLATFORMS` leaves it out."""
    for backend in ("cpu", None):
        try:
            return local_devices(backend)[0]
        except RuntimeError as error:
            reason = error
    raise InputError(f"JAX cannot start: {reason}; JAX_PLATFORMS=cpu runs on the CPU alone")


class _SerialBlas:
    """A BLAS's threads make small factorisations slower, and spin on the other runs' cores.

    The limit is the whole process's, so the first thread in sets it and the last out lifts it.
    On OpenMP it is each thread's own, so workers also set theirs.
    """

    def __init__(self) -> None:
        self.lock, self.users = threading.Lock(), 0
        self.before: list[int] = []

    @functools.cached_property
    def pools(self) -> list[Any]:
        import scipy.linalg  # noqa: F401  (loads the LAPACK that JAX calls)

        return threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers

    def _set(self, counts: list[int]) -> None:
        for pool, count in zip(self.pools, counts, strict=True):
            if pool.internal_api == "mkl":  # threadpoolctl's call would miss XLA's own threads
                pool.dynlib.MKL_Set_Num_Threads(count)
            else:
                pool.set_num_threads(count)
            # From threadpoolctl 3.8, no other thread could change it again.
            getattr(pool, "clear_controlling_thread", lambda: None)()

    def in_worker(self) -> None:
        """Apply the limit in a thread that starts and ends while it is held."""
        with self.lock:
            self._set([1] * len(self.pools))

    @contextlib.contextmanager
    def __call__(self) -> Iterator[None]:
        with self.lock:
            if not self.users:
                self.before = [pool.get_num_threads() for pool in self.pools]
                self._set([1] * len(self.pools))
            self.users += 1
        try:
            yield
        finally:
            with self.lock:
                self.users -= 1
                if not self.users:
                    self._set(self.before)


serial_blas = _SerialBlas()


@contextlib.contextmanager
def on_host(precision: str) -> Iterator[None]:
    """Compute on the CPU, as probes, calibration, figures and studies do."""
    with numerics.isolated(precision), jax.default_device(host_device()), serial_blas():
        yield
