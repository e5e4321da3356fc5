import compileall
import contextlib
import functools
import gc
import os
from pathlib import Path
from unittest import mock

import jax
import pytest

ROOT = Path(__file__).parents[1]
# Tests and the commands that they start share compiled programs, but leave the user's cache alone.
os.environ["XDG_CACHE_HOME"] = str(ROOT / ".pytest_cache" / "xdg")
# Every core already has a worker, so splitting a compilation among threads only adds work.
FLAGS = "--xla_cpu_parallel_codegen_split_count=1"
# Compiling is most of the tests' time. JAX 0.10 still has an older and quicker code generator.
if jax.__version_info__[:2] == (0, 10):
    FLAGS += " --xla_cpu_use_fusion_emitters=false"
os.environ.setdefault("XLA_FLAGS", f"{FLAGS} --xla_backend_optimization_level=0")
# These take a fifth of a compilation, and only make loops faster.
_LOOP_PASSES = [
    "simplify-while-loops",
    "while-loop-invariant-code-motion",
    "while-loop-constant-sinking",
]
_COMPILE = jax.stages.Lowered.compile


def pytest_configure():
    """A hundred commands import the package, and the environment may forbid them to cache it."""
    compileall.compile_dir(ROOT / "cpbo_jax", quiet=2)
    gc.set_threshold(100_000)  # tracing makes many objects, and little garbage


def _compiling(**options):
    """Programs keep their keys, so every test and command gets the one that was stored first."""
    if "optimization_level=0" not in os.environ["XLA_FLAGS"]:
        return contextlib.nullcontext()
    compile_ = functools.partialmethod(_COMPILE, compiler_options=options)
    return mock.patch.object(jax.stages.Lowered, "compile", compile_)


@pytest.fixture(autouse=True, scope="session")
def _process(request, worker_id):
    import cpbo_jax
    from cpbo_jax import runtime
    from cpbo_jax.programs.options import ONE_CORE

    if any(item.get_closest_marker("many_runs") for item in request.session.items):
        # These compile for twice as long, and run ten times as fast. Two workers take one each.
        with _compiling(xla_backend_optimization_level=1):
            for method in sorted(["cpbo", "random"], reverse=worker_id == "gw1"):
                cpbo_jax.benchmark("branin", method, seeds=1, iterations=1)
    skipped = ",".join([ONE_CORE["xla_disable_hlo_passes"], *_LOOP_PASSES])
    untrimmed = mock.patch.object(runtime, "release_memory")  # the next compilation reuses it
    quickly = _compiling(xla_disable_hlo_passes=skipped, xla_backend_optimization_level=0)
    with runtime.serial_blas(), quickly, untrimmed:
        yield


@pytest.fixture
def float64():
    with jax.enable_x64(True):
        yield
