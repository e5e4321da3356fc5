"""The process around the compiled code: cores, BLAS threads and the compilation cache."""

import contextlib
import functools
import hashlib
import math
import os
import platform
from collections.abc import Iterator
from pathlib import Path

import jax
import platformdirs
import scipy.linalg  # noqa: F401  (loads the LAPACK that JAX calls, so that it can be limited)
import threadpoolctl
from jax.experimental.compilation_cache import compilation_cache

# A run is too small to share among threads: each stays on one, and runs go side by side.
CPU_OPTIONS: dict[str, str | int | bool] = {
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_prefer_vector_width": 512,
}


def usable_cores() -> int:
    """The cores that this process may use, by its affinity and its container's quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores, math.ceil(int(quota) / int(period)))
    return cores


@functools.cache
def cpu_details() -> dict[str, str]:
    details = {"model name": platform.processor() or platform.machine()}
    with contextlib.suppress(OSError):
        lines = Path("/proc/cpuinfo").read_text().split("\n\n")[0].splitlines()
        details |= {
            key.strip(): value.strip() for key, _, value in (s.partition(":") for s in lines)
        }
    return details


@functools.cache
def use_compilation_cache() -> None:
    """Keep compiled programs on disk, unless JAX already has a cache or the folder is read-only.

    Each kind of CPU has its own folder, since the nodes of a cluster share a home.
    """
    if jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        return
    kind = [cpu_details().get(key) for key in ("model name", "flags", "Features")]
    folder = (
        platformdirs.user_cache_path("cpbo_jax")
        / hashlib.sha256(str(kind).encode()).hexdigest()[:8]
    )
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if os.access(folder, os.W_OK):
        compilation_cache.set_cache_dir(str(folder))
        compilation_cache.reset_cache()
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)


@functools.cache
def _thread_pools() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController()


@contextlib.contextmanager
def serial_blas() -> Iterator[None]:
    """OpenBLAS's threads make small factorisations slower, and spin on the other runs' cores."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield
