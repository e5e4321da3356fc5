import errno
import json
import os
import signal
import subprocess
import time

import pandas as pd
import pyarrow.parquet as pq
import pytest
from support import COMMAND, FIXTURES, process

import cpbo_jax as cpbo
from cpbo_jax.plugins.memo import Memo
from cpbo_jax.sweep import identity, job, store
from cpbo_jax.sweep.job import prepare

pytestmark = pytest.mark.many_runs
SEEDS = 600  # several seconds' worth: runs are stored each second, and a kill must come partway


def chunks(out):
    return sorted(out.rglob("*.parquet"))


def start(out, seeds=SEEDS):
    arguments = [*COMMAND, "sweep", f"seeds={seeds}", "workers=1", f"out={out}"]
    return subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def assert_is(out, expected):
    pd.testing.assert_frame_equal(cpbo.load_results(out), expected, check_exact=True)
    assert sum(pq.read_metadata(path).num_rows for path in chunks(out)) == len(expected)


@pytest.fixture(scope="module")
def undisturbed():
    return cpbo.benchmark("branin", seeds=SEEDS)


def test_a_killed_sweep_resumes_to_the_same_results(tmp_path, undisturbed):
    sweep, deadline = start(tmp_path), time.monotonic() + 200
    while not chunks(tmp_path) and sweep.poll() is None and time.monotonic() < deadline:
        time.sleep(0.02)
    sweep.send_signal(signal.SIGKILL)
    sweep.wait()
    kept = chunks(tmp_path)
    assert 0 < cpbo.load_results(tmp_path).seed.nunique() < SEEDS
    assert start(tmp_path).wait(300) == 0
    assert set(kept) < set(chunks(tmp_path))
    assert_is(tmp_path, undisturbed)


def test_two_sweeps_at_once_store_each_run_once(tmp_path, undisturbed):
    sweeps = [start(tmp_path, 50), start(tmp_path, 50)]
    assert [sweep.wait(300) for sweep in sweeps] == [0, 0]
    assert_is(tmp_path, undisturbed[undisturbed.seed < 50])


def test_shards_under_a_launcher_add_up_to_the_job(tmp_path, undisturbed):
    result = process(
        "sweep",
        "-m",
        "seeds=7",
        "shards=2",
        "shard=0,1",
        "+cluster=local",
        f"out={tmp_path}",
    )
    assert result.returncode == 0, result.stderr
    assert_is(tmp_path, undisturbed[undisturbed.seed < 7])


def test_only_missing_seeds_are_computed(tmp_path, undisturbed):
    def computed(seeds):
        missing = cpbo.benchmark(seeds=seeds, out=tmp_path, settings={"dry_run": True}).missing[0]
        cpbo.benchmark(seeds=seeds, out=tmp_path)
        return missing

    assert [computed(3), computed(3), computed(5), computed(2)] == [3, 0, 2, 0]
    assert_is(tmp_path, undisturbed[undisturbed.seed < 5])


@pytest.mark.parametrize(
    "damage", [lambda b: b[:-20], lambda b: b"", lambda b: b[:900] + bytes([b[900] ^ 1]) + b[901:]]
)
def test_a_damaged_file_is_named_and_recomputed(tmp_path, caplog, damage):
    expected = cpbo.benchmark("branin", seeds=3, out=tmp_path)
    path = chunks(tmp_path)[0]
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(cpbo.InputError, match=path.name):
        cpbo.load_results(tmp_path)
    cpbo.benchmark("branin", seeds=3, out=tmp_path)
    assert path.name in caplog.text
    assert_is(tmp_path, expected)


def test_a_full_disk_loses_nothing_that_was_stored(tmp_path, monkeypatch):
    expected, sync = cpbo.benchmark("branin", seeds=2, out=tmp_path), os.fsync

    def full(descriptor):
        if os.fstat(descriptor).st_size > 5000:  # a result, not a plan
            raise OSError(errno.ENOSPC, "No space left on device")
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space left.*parquet"):
        cpbo.benchmark("branin", seeds=4, out=tmp_path)
    assert_is(tmp_path, expected)
    assert not list(tmp_path.rglob("*.partial"))


def test_other_settings_and_versions_are_other_jobs(tmp_path, monkeypatch):
    cpbo.benchmark("branin", seeds=1, out=tmp_path)
    cpbo.benchmark("branin", seeds=1, out=tmp_path, settings={"model.lengthscale": 0.2})
    monkeypatch.setattr(job, "CORE_VERSION", job.CORE_VERSION + 1)
    cpbo.benchmark("branin", seeds=1, out=tmp_path)
    sizes = cpbo.load_results(tmp_path).groupby(["model.lengthscale", "method_version"]).size()
    assert list(sizes) == [30, 30, 30]


def test_a_file_says_how_it_was_made_and_a_newer_one_is_left_alone(tmp_path, monkeypatch):
    cpbo.benchmark("branin", seeds=1, out=tmp_path)
    header = json.loads(pq.read_metadata(chunks(tmp_path)[0]).metadata[b"cpbo_jax"])
    assert header["format_version"] == 2
    assert header["config"]["oracle"]["gamma"] == 0.04
    assert "jax" in header["versions"]
    assert header["device"].startswith("cpu")
    before = chunks(tmp_path)
    monkeypatch.setattr(store, "FORMAT_VERSION", 0)
    with pytest.raises(cpbo.InputError, match="upgrade"):
        cpbo.benchmark("branin", seeds=1, out=tmp_path)
    assert chunks(tmp_path) == before


@pytest.mark.parametrize("version", range(1, store.FORMAT_VERSION + 1))
def test_results_of_every_format_open_whole(version):
    folder = FIXTURES / f"results_v{version}"
    frame = cpbo.load_results(folder, queries=True)
    expected = pd.read_json(folder.with_suffix(".json"), orient="table", precise_float=True)
    for column in expected:
        assert frame[column].explode().tolist() == pytest.approx(
            expected[column].explode().tolist(), nan_ok=True
        )
    assert len(frame) == 16


def test_a_config_stored_in_format_1_still_builds_the_method_that_it_ran():
    paths = chunks(FIXTURES / "results_v1")
    assert len(paths) == 2
    for path in paths:
        stored = store.read_chunk(path)
        then = identity.flatten(stored.identity.settings)
        now = prepare(stored.header["config"], Memo()).identity.flat | {"method_version": 1}
        shared = then.keys() & now.keys()
        assert shared >= {"model.sigma", "model.steps", "acquisition.name", "oracle.gamma"}
        assert {key: now[key] for key in shared} == {key: then[key] for key in shared}
