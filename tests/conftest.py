import collections
import compileall
import functools
import gc
import os
from pathlib import Path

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


def pytest_configure():
    """A hundred commands import the package, and the environment may forbid them to cache it."""
    compileall.compile_dir(ROOT / "cpbo_jax", quiet=2)
    gc.set_threshold(100_000)  # tracing makes many objects, and little garbage


@pytest.fixture(autouse=True, scope="session")
def _process():
    from cpbo_jax import runtime

    with runtime.serial_blas():
        yield


@pytest.fixture
def float64():
    with jax.enable_x64(True):
        yield


@pytest.fixture
def optimised(monkeypatch):
    """For tests of many runs: their programs compile for twice as long, and run far faster."""
    from cpbo_jax.programs import program

    level = {"xla_backend_optimization_level": 1}
    compiled = functools.partialmethod(jax.stages.Lowered.compile, compiler_options=level)
    monkeypatch.setattr(jax.stages.Lowered, "compile", compiled)
    monkeypatch.setattr(program, "_loaded", collections.OrderedDict())
    monkeypatch.setenv("XLA_FLAGS", f"{FLAGS} --xla_backend_optimization_level=1")
