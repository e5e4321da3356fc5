import os
import re
import subprocess
import time
from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from support import COMMAND, chain, process

import cpbo_jax as cpbo
from cpbo_jax import numerics
from cpbo_jax.check import agreement
from cpbo_jax.model import comparisons
from cpbo_jax.programs import program
from cpbo_jax.sweep import api, batch, devices, engines, plan, runner

FOUR = {"JAX_NUM_CPU_DEVICES": "4"}


def batched(settings, count=1):
    job = api.make_job("branin", {"batch": engines.WIDTHS[0]} | settings)
    return engines.Compiled(job, jax.devices()[:1] * count)


def test_a_sweep_on_four_devices_survives_a_kill_and_matches_the_plain_loop(tmp_path):
    """After nothing but ties the mean is flat, and rounding alone would pick the next query."""
    fixed = {"oracle.gamma": 0.001, "iterations": 12, "precision": "float64", "seeds": 45}
    grid = {"problem": ["levy13", "branin"], "model.sigma": [0.04, 0.16]}
    sweep = ["sweep", "-m", "batch=2", *(f"{key}={value}" for key, value in fixed.items())]
    sweep += [f"{key}={','.join(map(str, values))}" for key, values in grid.items()]
    with subprocess.Popen([*COMMAND, *sweep], cwd=tmp_path, env=os.environ | FOUR) as first:
        while first.poll() is None and len(kept := set(tmp_path.rglob("*.parquet"))) < 2:
            time.sleep(0.005)
        first.kill()
    assert 0 < len(cpbo.load_results(tmp_path / "out", final=True)) < 180
    # Another number of runs meets the same program.
    dry = process(*sweep, "--dry-run", cwd=tmp_path, **FOUR)
    assert "; 0 programs to compile" in dry.stdout, dry.stderr
    assert process(*sweep, cwd=tmp_path, **FOUR).returncode == 0
    stored = set(tmp_path.rglob("*.parquet"))
    assert kept < stored
    assert sum(pq.read_metadata(path).num_rows for path in stored) == 180 * 12
    found = cpbo.load_results(tmp_path / "out", settings={"problem": "levy13"})
    looped = cpbo.benchmark(settings=fixed | {"seeds": 5}, grid=grid | {"problem": ["levy13"]})
    found = found[found.seed < 5].reset_index(drop=True)
    pd.testing.assert_frame_equal(found, looped, atol=1e-6)


def test_check_sets_batches_on_devices_beside_the_cores():
    result = process("check", "--kinds", "chain", "--runs", "8", JAX_NUM_CPU_DEVICES="2")
    assert result.returncode == 0, result.stderr
    assert re.search(r"agrees +chain, 8 seeds: .* runs per second against", result.stdout)


def test_check_finds_a_device_that_is_off_and_passes_one_that_only_rounds_otherwise():
    def runs(seed):
        regrets = np.random.default_rng(seed).lognormal(-5, 0.8, (256, len(agreement.COMPARED)))
        return pd.DataFrame(regrets, columns=agreement.COMPARED).assign(failed=False)

    assert not any(agreement.disagreements(runs(seed), runs(seed + 100)) for seed in range(100))
    worse = runs(0).assign(inference_regret=lambda frame: 1.6 * frame.inference_regret)
    (fault,) = agreement.disagreements(worse, runs(1))
    assert fault.startswith("inference_regret differs")
    lost = runs(0).assign(failed=np.arange(256) == 7)
    assert agreement.disagreements(lost, runs(0)) == ["1 failed on the device"]


@pytest.mark.parametrize("name", ["cpbo", "cpbo_paper"])
def test_the_batched_program_lowers_for_cuda(name):
    engine = batched({"method": name})
    with engine.isolated():
        traced, _ = engine.request(32, None).trace()
        text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert not re.search("callback|lapack|infeed|outfeed", text)
    products = [line for line in text.splitlines() if "dot_general" in line]
    assert products
    assert all("HIGHEST" in line for line in products)  # a GPU's default is TF32


def test_a_program_for_a_cpu_asks_for_no_precision_and_leaves_none_behind():
    def product(matrix):
        with numerics.pinned():
            return matrix @ matrix

    matrix = jax.numpy.eye(3)
    with numerics.isolated("float32"):
        traced, _ = program.request(product, matrix).trace()
    assert "HIGHEST" not in traced.lower().as_text()
    assert "HIGHEST" in jax.jit(product).lower(matrix).as_text()


def test_the_batch_shrinks_to_fit_memory(monkeypatch):
    def fitted(memory):
        engine = batched({}, 2)
        engine._segments = lambda _: [SimpleNamespace(memory=500 + 50 * engine.width)]
        monkeypatch.setattr(devices, "memory", lambda device: memory)
        engine.load()
        return engine.width

    assert [fitted(10**9), fitted(4000)] == [2 * 4096, 2 * 16]
    with pytest.raises(cpbo.InputError, match="than the device has"):
        fitted(550)


@pytest.mark.parametrize(
    ("runs", "cards", "width"), [(30, 1, 64), (65, 1, 256), (1000, 4, 1024), (10**6, 2, 8192)]
)
def test_the_width_on_cards_suits_the_work(runs, cards, width):
    found = [SimpleNamespace(platform="gpu")] * cards
    assert engines.Compiled(api.make_job("branin", {}), found, runs).width == width


@pytest.mark.parametrize(
    ("stage", "message"),
    [
        ("_segments", "RESOURCE_EXHAUSTED: Out of memory while trying to allocate 95.00GiB"),
        ("_at_once", "RESOURCE_EXHAUSTED: Out of memory while trying to allocate 2.00GiB"),
        ("_at_once", "INTERNAL: Failed to instantiate CUDA graph: CUDA_ERROR_OUT_OF_MEMORY"),
    ],
)
def test_the_width_falls_where_compiling_or_running_finds_less_memory_than_was_planned(
    stage, message, monkeypatch, tmp_path
):
    real, widths = getattr(engines.Compiled, stage), []
    given = {"seeds": 7, "iterations": 3, "grid": {"oracle.gamma": [0.01, 0.04]}}
    expected = cpbo.benchmark(settings={"batch": 4}, **given)

    def crowded(engine, argument):
        widths.append(engine.width)
        if engine.width > 4:
            raise jax.errors.JaxRuntimeError(message)
        return real(engine, argument)

    monkeypatch.setattr(engines.Compiled, stage, crowded)
    if stage == "_at_once":  # the wider programs are never called, so they need not be compiled
        load = engines.Compiled.load
        monkeypatch.setattr(engines.Compiled, "load", lambda e, *_: e.width > 4 or load(e))
    found = cpbo.benchmark(settings={"batch": 64}, out=tmp_path, **given)
    assert widths[:3] == [64, 16, 4]
    pd.testing.assert_frame_equal(found, expected)


def test_no_gradient_of_the_differences_is_a_scatter_on_a_card():
    data, values = chain(padding=3), np.random.default_rng(0).normal(size=(12, 2)).astype("f")
    expected = values[data.candidate] - values[data.reference]
    found = comparisons.by_incidence(values, data.candidate, data.reference)
    np.testing.assert_allclose(found, expected, atol=1e-6)
    gradient = jax.jit(jax.grad(lambda values: (data.differences(values) ** 2).sum()))
    texts = [
        gradient.trace(values).lower(lowering_platforms=(p,)).as_text() for p in ("cpu", "cuda")
    ]
    assert ["scatter" in text for text in texts] == [True, False]


def test_a_run_too_large_for_the_memory_is_refused_in_a_line(monkeypatch):
    monkeypatch.setattr(devices, "memory", lambda device: 1000)
    with pytest.raises(
        cpbo.InputError, match=r"than the device has; lower acquisition\.candidates"
    ):
        cpbo.benchmark(seeds=1)


def test_memory_that_runs_out_all_the_same_gets_that_line(monkeypatch):
    def exhausted(*_):
        raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory allocating\n6 GB")

    monkeypatch.setattr(engines.Compiled, "compute", exhausted)
    with pytest.raises(cpbo.InputError, match=r"^cpbo on branin: a run needs more memory.*batch$"):
        cpbo.benchmark(seeds=1)


def test_only_the_last_batch_of_a_grid_is_short_and_each_run_is_in_one():
    cells = api._cells({"oracle.gamma": [0.01, 0.02, 0.03], "seeds": [[*range(0, 70, 2)]]})
    (group,) = plan.groups(plan.make(api._tree("branin", cell) for cell in cells).work(False))
    found = [
        [(share.job.config.oracle.gamma, seed) for share in shares for seed in share.seeds]
        for shares in runner.batches(SimpleNamespace(width=16), group, {})
    ]
    assert list(map(len, found)) == [16] * 6 + [9]
    every = [(gamma, seed) for gamma in (0.01, 0.02, 0.03) for seed in range(0, 70, 2)]
    assert [run for runs in found for run in runs] == every


def test_a_batch_is_stored_while_the_next_one_runs(tmp_path, monkeypatch):
    seen = []

    class Eights(engines.Engine):
        width = 8

        def __init__(self, job, runs):
            super().__init__(job, jax.devices())
            self.one = engines.Compiled(job, jax.devices())
            self.load = self.one.load

        def compute(self, shares):
            deadline, (job, seeds, *_) = time.monotonic() + 20, *shares
            while (
                len(list(tmp_path.rglob("*.parquet"))) < len(seen) and time.monotonic() < deadline
            ):
                time.sleep(0.01)
            seen.append(len(list(tmp_path.rglob("*.parquet"))))
            return [self.one.compute([batch.Share(job, seed)])[0] for seed in seeds[:, None]]

    monkeypatch.setattr(engines, "engine", Eights)
    cpbo.benchmark(seeds=24, iterations=2, out=tmp_path, settings={"workers": 1})
    assert seen == [0, 1, 2]


def test_device_cpu_leaves_a_gpu_alone(monkeypatch):
    expected, real = cpbo.benchmark(seeds=2, iterations=3), jax.local_devices

    def with_a_gpu(backend=None):
        return real(backend="cpu") if backend == "cpu" else [SimpleNamespace(platform="gpu")]

    monkeypatch.setattr(jax, "local_devices", with_a_gpu)
    found = cpbo.benchmark(seeds=2, iterations=3, settings={"device": "cpu"})
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_a_study_works_where_jax_has_no_cpu_backend(tmp_path, monkeypatch):
    real = jax.local_devices()

    def without_a_cpu(backend=None):
        if backend == "cpu":
            raise RuntimeError("Unknown backend cpu")
        return real

    monkeypatch.setattr(jax, "local_devices", without_a_cpu)
    study = cpbo.Study.create(tmp_path / "lab.db", {"x": {"low": 0, "high": 1}})
    pair = study.ask()
    study.tell("better")
    best = study.best().best["x"]
    assert abs(best - pair.candidate["x"]) < abs(best - pair.reference["x"])
