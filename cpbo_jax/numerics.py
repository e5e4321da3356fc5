"""The JAX settings that results depend on, held fixed whatever the host program has chosen."""

import contextlib
import contextvars
from collections.abc import Iterator

import jax
import numpy as np
from jax import Array

from cpbo_jax.errors import require

# These change random draws too, but JAX has no way to set them for one thread.
_ASSUMED = {"jax_legacy_random_uniform": True, "jax_random_normal_mode": "low"}
_on_cpu = contextvars.ContextVar("on_cpu", default=False)


@contextlib.contextmanager
def pinned() -> Iterator[None]:
    """The settings under which the core is traced. A GPU's products would default to TF32."""
    with (
        jax.default_matmul_precision("default" if _on_cpu.get() else "highest"),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.threefry_partitionable(True),
        jax.debug_key_reuse(False),
    ):
        yield


@contextlib.contextmanager
def traced_for(*, cpu: bool) -> Iterator[None]:
    """A CPU's products are always in full precision, and asking for it slows JAX 0.12.2 down."""
    token = _on_cpu.set(cpu)
    try:
        with pinned():
            yield
    finally:
        _on_cpu.reset(token)


def for_one_core() -> bool:
    """Whether a program of our own is being traced, which a CPU will call for one run."""
    return _on_cpu.get()


@contextlib.contextmanager
def isolated(precision: str) -> Iterator[None]:
    """The settings of whole runs and studies, whose results are stored."""
    for name, value in _ASSUMED.items():
        require(
            getattr(jax.config, name, value) == value,
            f"JAX's {name} changes the draws of every seed; set it to {value}",
        )
    with (
        pinned(),
        jax.enable_x64(precision == "float64"),
        jax.default_prng_impl("threefry2x32"),
        jax.disable_jit(False),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.transfer_guard("allow"),
    ):
        yield


def seeded(seed: Array | int) -> Array:
    """`jax.random.key(seed)` under JAX's default settings."""
    words = jax.numpy.asarray(seed).astype(np.uint32) * np.array([0, 1], np.uint32)
    return jax.random.wrap_key_data(words, impl="threefry2x32")


def is_x64() -> bool:
    return jax.dtypes.canonicalize_dtype(np.float64) == np.float64
