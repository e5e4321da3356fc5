import re
import time
from types import SimpleNamespace

import jax
import pandas as pd
import pytest
from support import python

import cpbo_jax as cpbo
from cpbo_jax import numerics
from cpbo_jax.config import presets
from cpbo_jax.programs import program
from cpbo_jax.sweep import api, devices, engines, plan

_COMPARE = """
import jax, pandas as pd, cpbo_jax as cpbo
assert jax.device_count() == 2
grid = {"problem": ["levy13", "branin"], "model.sigma": [0.04, 0.16], "seeds": [[0, 1, 2]]}
# After nothing but ties the mean is flat, and rounding alone would pick the recommendation.
grid["oracle.gamma"] = [0.001]
looped, batched = (
    cpbo.benchmark(iterations=12, grid=grid, settings={"precision": "float64", "batch": batch})
    for batch in (None, 4)
)
assert looped.groupby(["job", "seed"]).ngroups == 12
pd.testing.assert_frame_equal(looped, batched, atol=1e-6)
"""


def batches(job, runs, count=1):
    return engines.Batches(job, runs, lambda job, seed: False, jax.devices()[:1] * count)


def test_cells_batched_over_two_devices_match_the_plain_loop():
    result = python("-c", _COMPARE, JAX_NUM_CPU_DEVICES="2")
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("name", ["cpbo", "cpbo_paper"])
def test_the_batched_program_lowers_for_cuda(name):
    engine = batches(api.make_job("branin", {"method": name}), 8)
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
        engine = batches(api.make_job("branin", {}), 1024)
        engine._segments = lambda _: [SimpleNamespace(memory=500 + 100 * engine.width)]
        monkeypatch.setattr(devices, "memory", lambda device: memory)
        engine.load(None)
        return engine.width

    assert [fitted(10**9), fitted(4000)] == [256, 32]
    with pytest.raises(cpbo.InputError, match="than the device has"):
        fitted(550)


def test_a_run_too_large_for_the_memory_is_refused_in_a_line(monkeypatch):
    monkeypatch.setattr(devices, "memory", lambda device: 1000)
    with pytest.raises(
        cpbo.InputError, match=r"than the device has; lower acquisition\.candidates"
    ):
        cpbo.benchmark(seeds=1)


def test_memory_that_runs_out_all_the_same_gets_that_line(monkeypatch):
    def exhausted(*_):
        raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory allocating\n6 GB")

    monkeypatch.setattr(engines.Cores, "compute", exhausted)
    with pytest.raises(cpbo.InputError, match=r"^cpbo on branin: a run needs more memory.*batch$"):
        cpbo.benchmark(seeds=1)


@pytest.mark.parametrize("count", [1, 2, 3, 4, 8])
def test_the_sigma_by_gamma_grid_pads_under_a_tenth_of_its_slots(count):
    cells = api._cells(presets.axes("sigma_gamma"))
    groups = plan.groups(plan.make(api._tree("branin", cell) for cell in cells).work(False))
    assert [plan.runs(group) for group in groups] == [960, 960]
    assert -960 % batches(groups[0][0].job, 960, count).width < 0.1 * 960


def test_a_batch_is_stored_while_the_next_one_runs(tmp_path, monkeypatch):
    seen = []

    class Eights(engines.Cores):
        width = 8

        def compute(self, items):
            deadline = time.monotonic() + 20
            while (
                len(list(tmp_path.rglob("*.parquet"))) < len(seen) and time.monotonic() < deadline
            ):
                time.sleep(0.01)
            seen.append(len(list(tmp_path.rglob("*.parquet"))))
            return [super(Eights, self).compute([item])[0] for item in items]

    monkeypatch.setattr(engines, "Cores", Eights)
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
