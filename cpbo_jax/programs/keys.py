"""Everything that a compiled program depends on, as one digest."""

import functools
import hashlib
import importlib.util
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

from cpbo_jax import runtime

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")  # Windows writes them in upper case
_TRACED = ("jax", "jaxlib", "numpy", "numpyro", "optax", "scipy")
# Settings that change no program, or that `numerics` holds fixed. Only whole words match.
_HARMLESS = re.compile(
    r"_(cache|log|logging|debug_(nans|infs|key)|dumps?|explain|platforms?|num_cpu_devices|"
    r"default_(device|matmul|prng)|promotion|partitionable|transfer_guard|enable_x64|tracebacks?|"
    r"pallas|mosaic)(_|$)"
)


def _stamp(package: str) -> Any:
    """Changes with every installation, and needs no import."""
    origin = Path(str(getattr(importlib.util.find_spec(package), "origin", "")))
    versions = sorted(path.name for path in origin.parents[1].glob(f"{package}-*.dist-info"))
    return versions or origin.stat().st_mtime_ns


@functools.cache
def _machine() -> Any:
    cpu = [runtime.cpu_details().get(key) for key in ("model name", "flags", "Features")]
    return sys.version, [_stamp(package) for package in _TRACED], cpu


def structure(tree: Any) -> str:
    """The same in every process."""
    return _ADDRESS.sub("", str(tree))


def _constants(value: Any) -> Iterator[Any]:
    """The constants of a jaxpr, nested ones too. Newer JAX leaves large ones out of the text."""
    if isinstance(value, list | tuple):
        for item in value:
            yield from _constants(item)
    elif hasattr(value, "jaxpr") or hasattr(value, "eqns"):
        yield from getattr(value, "consts", ())
        jaxpr = getattr(value, "jaxpr", value)
        variables = [*jaxpr.outvars, *(v for equation in jaxpr.eqns for v in equation.invars)]
        yield from (variable.val for variable in variables if hasattr(variable, "val"))
        yield from _constants([p for equation in jaxpr.eqns for p in equation.params.values()])


def content(traced: Any) -> str:
    """A digest of a traced program, for one with users' code, which our source cannot identify."""
    text = traced.lower().as_text().replace(traced.fun_name, "")
    digest = hashlib.sha256(text.encode())
    for value in _constants(traced.jaxpr):
        if jax.dtypes.issubdtype(getattr(value, "dtype", float), jax.dtypes.prng_key):
            value = jax.random.key_data(value)
        digest.update(np.asarray(value).tobytes())
    return digest.hexdigest()


def key(devices: list[Any], *description: Any) -> str:
    first = devices[0]
    hardware = first.client.platform_version, first.device_kind, [d.id for d in devices]
    settings = {k: v for k, v in os.environ.items() if k.startswith(("XLA_FLAGS", "JAX_"))}
    settings = {k: v for k, v in settings.items() if not _HARMLESS.search(k.lower())}
    changed = {k: v for k, v in jax.config.values.items() if k in _SHAPING}
    facts = _machine(), hardware, sorted(settings.items()), changed, description
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:32]


_SHAPING = frozenset(name for name in jax.config.values if not _HARMLESS.search(name))
