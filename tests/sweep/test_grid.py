"""A grid as one computation, through the command."""

import re
import shutil
import threading
import types

import numpy as np
import pandas as pd
import pytest
from support import cpbo as command
from support import process

import cpbo_jax as cpbo
from cpbo_jax import runtime
from cpbo_jax.report import memo
from cpbo_jax.sweep import api, engines, runner

SMALL = "seeds=2 iterations=4"


@pytest.fixture
def sweep(tmp_path):
    """The exit status and all that is printed."""

    def sweep(arguments):
        result = command("sweep", *arguments.split(), cwd=tmp_path)
        return result.returncode, result.stdout + result.stderr

    return sweep


def test_a_grid_stores_round_values_where_it_was_told_and_each_run_as_if_alone(sweep, tmp_path):
    grid = f"-m oracle.gamma=range(0,0.1,0.01) {SMALL} out=résultats hydra.job.chdir=true"
    assert sweep(f"{grid} --dry-run")[1].startswith("10 cells in 10 jobs; 20 of 20 runs missing")
    assert not list(tmp_path.iterdir())
    status, printed = sweep(grid)
    assert status == 0
    assert "missing" not in printed
    stored = cpbo.load_results(tmp_path / "résultats" / "runs", queries=True)
    alone = cpbo.benchmark(seeds=[1], iterations=4, gamma_true=0.06, queries=True)
    cell = stored[(stored.gamma_true == 0.06) & (stored.seed == 1)].reset_index(drop=True)
    pd.testing.assert_frame_equal(cell, alone, check_exact=True)
    assert "0 of 20 runs missing; 0 programs to compile" in sweep(f"{grid} --dry-run")[1]


def test_a_single_run_ignores_hydras_change_of_folder(sweep, tmp_path):
    assert sweep(f"{SMALL} hydra.job.chdir=true")[0] == 0
    assert len(cpbo.load_results(tmp_path / "out" / "runs")) == 8


def test_every_broken_job_is_named_and_the_good_one_is_summarised(sweep, tmp_path):
    (tmp_path / "broken.py").write_text(
        "def scalar(key, posterior, method):\n    return lambda c, r: 1.0\n"
        "def raising(key, posterior, method):\n    raise KeyError('oops')\n"
    )
    status, printed = sweep(f"-m acquisition.name=broken.scalar,mes,broken.raising {SMALL}")
    errors = [line for line in printed.splitlines() if line.startswith("cpbo: error")]
    assert status == 1
    assert ["broken.scalar" in errors[0], "broken.raising" in errors[1]] == [True, True]
    assert re.search(r"branin +cpbo +2 +0 ", printed)


def test_a_job_whose_every_run_fails_fails_the_command(sweep):
    status, printed = sweep(f"model.scale=1e-50 {SMALL}")
    assert status == 1
    assert re.search(r"every run of cpbo .*scale=1e-50.* on branin failed numerically", printed)


def test_an_added_key_may_feed_another(sweep):
    status, printed = sweep("-m +level=0.01,0.1 oracle.gamma=${level} --dry-run")
    assert (status, printed[:17]) == (0, "2 cells in 2 jobs")


def test_a_tie_share_takes_the_place_of_the_thresholds_of_a_grid():
    grid = {"oracle.tie_share": [None, 0.2], "oracle.gamma": [0.01, 0.5]}
    found = cpbo.benchmark(grid=grid, settings={"dry_run": True})
    assert (found.cells[0], found.jobs[0]) == (4, 3)


def test_merged_folders_that_disagree_about_a_seed_say_so(tmp_path, monkeypatch):
    cpbo.benchmark(seeds=2, iterations=4, out=tmp_path / "a")
    other = api.make_job("branin", {"iterations": 4, "model.sigma": 0.16})
    real = engines.Compiled._setups
    monkeypatch.setattr(engines.Compiled, "_setups", lambda engine, _, n: real(engine, [other], n))
    cpbo.benchmark(seeds=[1], iterations=4, out=tmp_path / "b")
    shutil.copytree(tmp_path / "b", tmp_path / "a", dirs_exist_ok=True)
    with pytest.warns(RuntimeWarning, match=r"1 seed\(s\) twice, with different runs \(1\)"):
        assert len(cpbo.load_results(tmp_path / "a")) == 8


_SWEEPER = """
from hydra.core.plugins import Plugins
from hydra.plugins.sweeper import Sweeper

class Trying(Sweeper):
    def setup(self, **given):
        self.launcher = Plugins.instance().instantiate_launcher(**given)

    def sweep(self, arguments):
        for job in self.launcher.launch([[*arguments, f"model.sigma={s}"] for s in (0.1, 3)], 0):
            print("objective", job.return_value)
"""


def test_an_optimising_sweeper_gets_the_mean_final_regret(tmp_path):
    for name, text in {
        "hydra_plugins/trying.py": _SWEEPER,
        "conf/hydra/sweeper/trying.yaml": "_target_: hydra_plugins.trying.Trying",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    arguments = f"--config-dir conf -m hydra/sweeper=trying {SMALL}".split()
    result = process("sweep", *arguments, cwd=tmp_path, PYTHONPATH=str(tmp_path))
    assert result.returncode == 0, result.stderr
    runs = cpbo.benchmark(seeds=2, iterations=4, grid={"model.sigma": [0.1, 3]})
    expected = runs[runs.iteration == 4].groupby("sigma").inference_regret.mean()
    found = [float(value) for value in re.findall(r"objective (\S+)", result.stdout)]
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_a_summary_is_reused_only_while_nothing_has_changed(tmp_path, monkeypatch):
    calls, job, plot = [], tmp_path / "runs" / "job", tmp_path / "regret.png"
    job.mkdir(parents=True)

    def summarise(out, asked):
        calls.append(asked)
        plot.write_text(str(len(calls)))
        return f"summary {len(calls)}", ["an error"]

    seeds = [0]
    changes = [
        lambda: None,
        (job / "seeds-0.parquet").touch,
        lambda: (job / "seeds-0.parquet").write_text("damaged"),
        lambda: seeds.append(1),
        plot.unlink,
        lambda: (tmp_path / ".summary.json").write_text("[1"),
        lambda: monkeypatch.setattr(memo.source, "whole", lambda: "edited"),
    ]
    for count, change in enumerate(changes, 1):
        change()
        found = [memo.kept(summarise, str(tmp_path), {"job": seeds}) for _ in range(2)]
        assert found == [(f"summary {count}", ["an error"])] * 2


def test_freed_memory_is_given_back_while_a_long_run_goes_on(monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(runtime, "release_memory", released.set)
    engine = types.SimpleNamespace(threads=1, width=1, compute=lambda unit: [released.wait(30)])
    assert list(runner.outcomes(engine, [("job", np.arange(1), None)], {})) == [[True]]
