"""Compiled executables as bytes, and back."""

import contextlib
import functools
import pickle
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable
from jax.sharding import make_single_device_sharding

from cpbo_jax.programs import disk_cache


def store(key: str, executable: Any, facts: Any) -> None:
    """Keep it with these facts about it, if its backend can serialise it."""
    with contextlib.suppress(NotImplementedError, ValueError, jax.errors.JaxRuntimeError):
        whole = serialize_executable.serialize(executable), facts
        disk_cache.put(key, zlib.compress(pickle.dumps(whole), 1))


def fetch(key: str, devices: Sequence[Any]) -> tuple[Any, Any] | None:
    """The executable and its facts. Whatever is wrong with an entry, it counts as missing."""
    if content := disk_cache.get(key):
        with contextlib.suppress(Exception):
            (payload, inputs, outputs), facts = pickle.loads(zlib.decompress(content))
            _link_libraries(devices[0])
            load = serialize_executable.deserialize_and_load
            return load(payload, inputs, outputs, devices[0].client, devices), facts
    return None


@functools.cache
def _link_libraries(device: Any) -> None:
    """JAX binds LAPACK when it first lowers a factorisation. Until then, calling it crashes."""
    matrix = jax.ShapeDtypeStruct((2, 2), np.float32, sharding=make_single_device_sharding(device))
    jax.jit(functools.partial(jax.lax.linalg.cholesky, symmetrize_input=False)).lower(matrix)


class OnTrial:
    """A fetched executable. XLA looks for its kernels only at the first call, and may find none."""

    def __init__(self, executable: Any, compile_again: Callable[[], Any]) -> None:
        self.executable, self.compile_again, self.proven = executable, compile_again, False

    def __call__(self, *leaves: Any) -> Any:
        if self.proven:
            return self.executable(*leaves)
        try:
            results = jax.block_until_ready(self.executable(*leaves))
        except jax.errors.JaxRuntimeError as error:
            if "NOT_FOUND" not in str(error):
                raise
            self.executable = self.compile_again()
            results = self.executable(*leaves)
        self.proven = True
        return results
