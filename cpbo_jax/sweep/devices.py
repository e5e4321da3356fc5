"""The devices that runs may use, and the memory that they have."""

import contextlib
import math
import os
import re
from typing import Any

from cpbo_jax import cgroups, runtime
from cpbo_jax.errors import InputError

_MEMORY_SHARE = 0.8
_WAYS = (
    "A GPU needs a node that has one with free memory, and the cuda or cuda13 extra; "
    "device=cpu runs without it",
    "Set JAX_PLATFORMS=cpu",
)


def find(kind: str) -> list[Any]:
    """This process's devices of a kind. `auto` is JAX's choice: GPUs if there are any."""
    try:
        found = runtime.local_devices(None if kind == "auto" else kind)
    except RuntimeError as error:
        found, reason = [], str(error)
    if found and (kind == "cpu" or not runtime.failed_starts):
        return found
    reason = runtime.failed_starts[0] if runtime.failed_starts else reason
    noun, way = ("CPU", _WAYS[1]) if kind == "cpu" else ("GPU", _WAYS[0])
    raise InputError(f"device={kind}, but JAX finds no {noun} to use: {reason}. {way}")


def describe(devices: list[Any]) -> str:
    if devices[0].platform == "cpu":
        return f"cpu: {runtime.cpu_details()['model name']}"
    return f"{devices[0].platform}: {len(devices)} x {devices[0].device_kind}"


def memory(device: Any) -> float:
    """The bytes that runs may take on it."""
    limits = [(device.memory_stats() or {}).get("bytes_limit", math.inf)]
    if device.platform == "cpu":
        with contextlib.suppress(AttributeError, OSError, ValueError):
            limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        limits.append(cgroups.memory())
    return _MEMORY_SHARE * min(limits)


def is_exhausted(error: BaseException) -> bool:
    """Whether the error says that memory ran out, in XLA's words or in CUDA's."""
    said = re.search("RESOURCE_EXHAUSTED|out.of.memory", str(error), re.IGNORECASE)
    return isinstance(error, MemoryError) or bool(said)


def too_large(size: float | None = None) -> InputError:
    amount = "more memory" if size is None else f"{size / 2**30:.1f} GB, more"
    return InputError(
        f"a run needs {amount} than the device has; lower acquisition.candidates, "
        "acquisition.samples, acquisition.bins, iterations, workers or batch"
    )
