import os
from pathlib import Path

import jax
import pytest

# Tests and the commands that they start share compiled programs, but leave the user's cache alone.
os.environ["XDG_CACHE_HOME"] = str(Path(__file__).parents[1] / ".pytest_cache" / "xdg")
# Every core already has a worker, so splitting a compilation among threads only adds work.
FLAGS = "--xla_cpu_parallel_codegen_split_count=1"
# Compiling is most of the tests' time. JAX 0.10 still has an older and quicker code generator.
if jax.__version_info__[:2] == (0, 10):
    FLAGS += " --xla_cpu_use_fusion_emitters=false --xla_backend_optimization_level=1"
else:
    FLAGS += " --xla_backend_optimization_level=0"
os.environ.setdefault("XLA_FLAGS", FLAGS)


@pytest.fixture(autouse=True, scope="session")
def _process():
    from cpbo_jax import runtime

    with runtime.serial_blas():
        yield


@pytest.fixture
def float64():
    with jax.enable_x64(True):
        yield
