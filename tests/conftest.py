import os
from pathlib import Path

import jax
import pytest

# Tests and the commands that they start share compiled programs, but leave the user's cache alone.
os.environ["XDG_CACHE_HOME"] = str(Path(__file__).parents[1] / ".pytest_cache" / "xdg")
# Every core already has a worker, so splitting a compilation among threads only adds work.
os.environ.setdefault("XLA_FLAGS", "--xla_cpu_parallel_codegen_split_count=1")


@pytest.fixture(autouse=True, scope="session")
def _process():
    from cpbo_jax import runtime

    runtime.use_compilation_cache()
    with runtime.serial_blas():
        yield


@pytest.fixture
def float64():
    with jax.enable_x64(True):
        yield
