"""The cache of compiled programs."""

import os
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import python

from cpbo_jax import numerics, source
from cpbo_jax.programs import disk_cache, executables, program
from cpbo_jax.sweep import api, engines


def doubled(x):
    return 2 * jnp.sin(x)


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """Whether a new process would compile the program for this many numbers."""
    monkeypatch.setattr(disk_cache, "folder", lambda: tmp_path)

    def compiles(count=3):
        noted, x = [], np.arange(count, dtype=np.float32)
        with numerics.isolated("float32"):
            request = program.request(doubled, x)
            program._loaded.pop(request, None)
            result = request.load(lambda: noted.append(1))(x)
        np.testing.assert_allclose(result, 2 * np.sin(x), atol=1e-6)
        return bool(noted)

    return compiles


@pytest.mark.parametrize("damage", [lambda b: b[:200], lambda b: b"", lambda b: b[:-1] + b"!?"])
def test_a_damaged_program_is_compiled_once_more(compiles, tmp_path, damage):
    assert [compiles(), compiles()] == [True, False]
    (path,) = tmp_path.glob("*.program")
    path.write_bytes(damage(path.read_bytes()))
    assert [compiles(), compiles()] == [True, False]


def test_other_source_or_compiler_flags_never_get_a_stored_program(compiles, monkeypatch):
    assert compiles()
    monkeypatch.setattr(source, "of_program", source.of_program.__wrapped__)
    for file, is_traced in (("report/tables.py", False), ("model/gp/kernels.py", True)):
        monkeypatch.setitem(source._FILES, Path(file), b"edited")
        assert compiles() == is_traced
    monkeypatch.setenv("XLA_FLAGS", os.environ["XLA_FLAGS"] + " ")
    assert [compiles(), compiles()] == [True, False]


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("JAX_ACCURATE_LOGISTIC", True),
        ("JAX_EXPLICIT_X64_DTYPES", True),
        ("JAX_LOG_COMPILES", False),
    ],
)
def test_a_setting_of_jax_counts_unless_it_changes_no_program(compiles, monkeypatch, name, counts):
    compiles()
    monkeypatch.setenv(name, "1")
    assert compiles() == counts


def test_a_stored_program_that_lacks_its_kernels_is_compiled_again(compiles, tmp_path):
    """Serialising an executable that was itself loaded leaves them out, on some versions of JAX."""
    compiles()
    (path,) = tmp_path.glob("*.program")
    executables.store(path.stem, *executables.fetch(path.stem, jax.devices()[:1]))
    compiles()
    assert not compiles()


def test_jaxs_own_cache_never_spoils_ours(tmp_path):
    script = """
import shutil, sys, numpy as np, jax.numpy as jnp
from cpbo_jax.programs import executables, program
executables.OnTrial = lambda executable, _: executable
for removed in (True, False, False):
    print(program.call(jnp.exp, np.zeros(1)))
    program._loaded.clear()
    if removed:
        shutil.rmtree(sys.argv[1])
"""
    theirs = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
    theirs["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
    result = python("-c", script, tmp_path / "cpbo_jax", **theirs)
    assert result.stdout.split() == ["[1.]"] * 3, result.stderr


def test_the_programs_used_longest_ago_make_room(compiles, tmp_path, monkeypatch):
    compiles(3)
    (path,) = tmp_path.glob("*.program")
    monkeypatch.setenv("CPBO_CACHE_MB", str(2.5 * path.stat().st_size / 2**20))
    assert [compiles(n) for n in (4, 3, 5, 3, 4)] == [True, False, True, False, True]
    assert len(list(tmp_path.glob("*.program"))) == 2


def test_a_longer_run_begins_with_a_shorter_ones_program():
    jobs = [api.make_job("branin", {"iterations": n}) for n in (30, 300)]
    short, long = (engines.engine(job) for job in jobs)
    assert [job.config.sizes for job in jobs] == [(32,), (32, 64, 128, 384)]
    with short.isolated():
        assert short.request(32, None).key() == long.request(32, None).key()


def test_uses_in_quick_succession_keep_their_order(tmp_path, monkeypatch):
    monkeypatch.setattr(disk_cache, "folder", lambda: tmp_path)
    monkeypatch.setenv("CPBO_CACHE_MB", str(2500 / 2**20))
    for index in range(40):
        first, second, third = (f"{index}{letter}" for letter in "abc")
        disk_cache.put(first, bytes(1000))
        disk_cache.put(second, bytes(1000))
        disk_cache.get(first)
        disk_cache.put(third, bytes(1000))
        assert {path.stem for path in tmp_path.glob("*.program")} == {first, third}
