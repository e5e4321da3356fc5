"""The program that imports us keeps its settings, and they change no result."""

import threading
import tomllib

import jax
import pandas as pd
import threadpoolctl
from packaging.requirements import Requirement
from support import ROOT, python

import cpbo_jax as cpbo
from cpbo_jax import runtime

_HOST = """
import sys, jax
jax.config.update("jax_threefry_partitionable", False)
jax.config.update("jax_numpy_rank_promotion", "raise")
jax.config.update("jax_numpy_dtype_promotion", "strict")
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_compilation_cache_dir", sys.argv[1])
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.125)
before = dict(jax.config.values)
from cpbo_jax import *
benchmark("branin", "random", 2, 5, noise=0.1, out=sys.argv[2])
assert before == {name: jax.config.values[name] for name in before}
"""


def test_a_hosts_settings_change_no_result_and_stay(tmp_path):
    # In a process and a cache of its own too, so that it is compiled as the host's is.
    plain = "import cpbo_jax; cpbo_jax.benchmark('branin', 'random', 2, 5, noise=0.1, out='plain')"
    assert python("-c", plain, cwd=tmp_path, XDG_CACHE_HOME=str(tmp_path)).returncode == 0
    expected = cpbo.load_results(tmp_path / "plain")
    for attempt in ("compiled", "loaded"):
        result = python("-c", _HOST, tmp_path / "cache", tmp_path / attempt)
        assert result.returncode == 0, result.stderr
        pd.testing.assert_frame_equal(cpbo.load_results(tmp_path / attempt), expected)
    cpbo.benchmark(seeds=1, iterations=1)
    assert jax.config.jax_compilation_cache_dir is None


def test_two_threads_give_blas_its_threads_back():
    def threads():
        return {
            p["num_threads"] for p in threadpoolctl.threadpool_info() if p["user_api"] == "blas"
        }

    serial = runtime._SerialBlas()
    entered, left = threading.Event(), threading.Event()

    def second():
        with serial():
            entered.set()
            left.wait(10)

    with threadpoolctl.threadpool_limits(2, "blas"):
        thread = threading.Thread(target=second)
        with serial():
            thread.start()
            entered.wait(10)
        inside = threads()
        left.set()
        thread.join()
        assert (inside, threads()) == ({1}, {2})


def test_no_numpyro_is_allowed_that_cannot_import_with_our_oldest_jax():
    """`make oldest` tries all the lower bounds."""
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (numpyro,) = (r.specifier for r in map(Requirement, listed) if r.name == "numpyro")
    assert [version in numpyro for version in ("0.20.1", "0.21.0")] == [False, True]
