import sys
import tomllib
import zipfile

import pandas as pd
import pytest
from hydra.errors import MissingConfigException
from support import ROOT, assert_refused, process, python
from support import cpbo as command

import cpbo_jax as cpbo
from cpbo_jax.check import checks
from cpbo_jax.cli import check, explaining, grid, keys
from cpbo_jax.config import composing, presets
from cpbo_jax.sweep import runner


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("problem=brannin", "did you mean branin"),
        ("-m method=cpbo,eubbo", "did you mean eubo"),
        ("model.sigm=1", "did you mean model.sigma"),
        ("seeds=many", "seeds"),
        ("-m +seed=1,2", "did you mean seeds"),
        ("+oracle.sigma=0.5", "did you mean"),
        ("+acquisition.beta=1", "acquisition.beta"),
        ("-m oracle.gamma=0.1,-1", "oracle.gamma must be finite and not negative"),
        ("problem=branin,ackley", "add -m"),
        ("device=gpu", "finds no GPU"),
        ("problem=ackley method=popbo", "published constants"),
        ("out=/dev/null/x", "cannot write to out"),
    ],
)
def test_a_mistake_gets_one_line_before_any_work(tmp_path, arguments, words):
    assert_refused(command("sweep", *arguments.split(), cwd=tmp_path), words)
    assert not list(tmp_path.iterdir())


def test_a_method_without_hydras_header_is_told_so(tmp_path):
    (tmp_path / "method").mkdir()
    (tmp_path / "method" / "ucb.yaml").write_text("# Mine\n# @package _global_\nmethod: ucb\n")
    result = command("sweep", "--config-dir", tmp_path, "method=ucb", cwd=tmp_path)
    assert_refused(result, "first line of method/ucb.yaml")


@pytest.mark.parametrize(
    ("name", "words"), [("submitit_slurm", "cpbo-jax[cluster]"), ("basik", "did you mean basic")]
)
def test_a_missing_launcher_is_told_from_a_misspelt_one(name, words):
    error = MissingConfigException("", f"hydra/launcher/{name}", ["basic"])
    assert words in str(explaining.explain(error))


def test_the_version_is_the_projects():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert command("--version").stdout == f"cpbo_jax {version}\n"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"model.sigma": 0}, "model.sigma must be finite and above 0"),
        ({"oracle.noise": float("nan")}, "oracle.noise"),
        ({"seeds": 0}, "seeds must be a whole number from 1"),
        ({"seeds": 10**9}, "1,000,000"),
        ({"iterations": 10**5}, "1,000"),
        ({"iterations": 2.5}, "iterations"),
        ({"oracle.tie_share": 15}, "at most"),
        ({"model.kernel": "matern"}, "did you mean matern"),
        ({"acquisition.name": "nowhere.score"}, "cannot import"),
        ({"problem.dim": 3}, "has 2 dimensions"),
        ({"shard": 1}, "shard"),
        ({"model.gamma": 0}, "learn_gamma=false"),
        ({"method": "popbo", "acquisition.name": "mes"}, "no posterior variance"),
    ],
)
def test_bad_settings_are_refused(settings, words):
    with pytest.raises(cpbo.InputError, match=words):
        cpbo.benchmark("branin", settings=settings)


def test_a_multirun_stores_what_benchmark_returns(tmp_path):
    arguments = "-m problem=branin,ackley model.sigma=0.01,0.16 oracle.tie_share=0.3 seeds=2"
    result = process("sweep", *arguments.split(), f"out={tmp_path}")
    assert result.returncode == 0, result.stderr
    stored = cpbo.load_results(tmp_path)
    settings = {"model.sigma": 0.16, "oracle.tie_share": 0.3}
    expected = cpbo.benchmark("ackley", seeds=2, settings=settings)
    same_job = stored[stored.job == expected.job[0]].reset_index(drop=True)
    pd.testing.assert_frame_equal(same_job[expected.columns], expected)
    assert len(stored) == 4 * 2 * 30
    assert f"{expected.groupby('seed').inference_regret.last().mean():.4f}" in result.stdout
    assert (tmp_path / "regret.png").read_bytes().startswith(b"\x89PNG")


def test_hydra_and_python_compose_every_preset_alike():
    import hydra
    from hydra.core.config_store import ConfigStore

    ConfigStore.instance().store("schema", keys.for_hydra())
    with hydra.initialize_config_dir(str(presets.CONF), version_base="1.3"):
        for group in presets.GROUPS:
            for name in presets.names(group):
                composed = grid.unresolved(hydra.compose("config", [f"{group}={name}"]))
                assert keys.only_set(composed) == composing.compose({group: name})


@pytest.mark.parametrize("name", presets.names("experiment"))
def test_every_value_of_every_experiment_is_valid(name):
    from cpbo_jax.sweep.api import make_job

    axes = presets.axes(name)
    first, jobs = {key: values[0] for key, values in axes.items()}, set()
    for key, value in ((key, value) for key, values in axes.items() for value in values):
        settings = first | {key: value, "size": "quick"}
        settings |= {"problem.variant": 1} if name.endswith("_shifted") else {}
        jobs.add(make_job(settings.pop("problem", "branin"), settings).identity.job)
    assert len(jobs) == 1 + sum(len(values) - 1 for values in axes.values())


def test_an_experiment_runs_at_its_quick_size(tmp_path):
    result = command(
        "sweep", "+experiment=gamma_curve", "size=quick", "method=cpbo", f"out={tmp_path}"
    )
    assert result.returncode == 0, result.stderr
    assert list(cpbo.load_results(tmp_path).groupby("job").size()) == [3 * 6] * 14


@pytest.mark.parametrize(("name", "line"), [("slurm_gpu", "gpus_per_node: 1"), ("local", "Joblib")])
def test_cluster_presets_compose(name, line):
    assert line in command("sweep", f"+cluster={name}", "--cfg", "hydra").stdout


def test_the_wheel_runs_from_anywhere(tmp_path):
    built = python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    assert built.returncode == 0, built.stderr
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        tops = {name.split("/")[0] for name in wheel.namelist()}
    assert {top for top in tops if not top.endswith(".dist-info")} == {"cpbo_jax", "hydra_plugins"}
    site = {"PYTHONPATH": str(tmp_path / "site"), "cwd": tmp_path}
    where = python("-c", "from cpbo_jax.config.presets import CONF; print(CONF)", **site)
    assert where.stdout.startswith(site["PYTHONPATH"])
    assert process("sweep", "seeds=2", **site).returncode == 0
    for data in ("report/page.html", "report/published.csv", "study/dashboard/assets/study.js"):
        assert (tmp_path / "site" / "cpbo_jax" / data).exists()


def test_check_passes_with_the_compilers_default_settings():
    result = process("check", XLA_FLAGS="")
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("  ok ") == 5
    assert "runs per second" in result.stdout


@pytest.mark.many_runs
def test_check_fails_on_an_error_past_the_tolerance(monkeypatch, capsys):
    monkeypatch.setattr(checks, "CHECKS", {"sum": (lambda: float("nan"), 1e-3)})
    with pytest.raises(cpbo.InputError, match="a check failed"):
        check.main([])
    assert "WRONG    sum" in capsys.readouterr().out


def test_the_summary_imports_neither_jax_nor_scipys_statistics():
    script = "import sys, cpbo_jax.report.summary; print({'jax', 'scipy.stats'} & set(sys.modules))"
    assert python("-c", script).stdout == "set()\n"


@pytest.mark.parametrize(("terminal", "drawings"), [(True, 92), (False, 5)])
def test_a_log_gets_the_progress_bar_twice_a_minute(terminal, drawings, monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr("tqdm.std.time", lambda: now[0])
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with runner.progress_bar(90, True) as bar:
        for _ in range(90):
            now[0] += 1
            bar.update()
    assert capsys.readouterr().err.count("running") == drawings


def test_a_log_gets_a_few_lines_of_progress(tmp_path):
    done = command("sweep", "-m", "oracle.gamma=0,0.04", "seeds=40", f"out={tmp_path}")
    assert 0 < done.stderr.count("running") <= 4
    assert done.stdout.strip().splitlines()[-1].startswith("γ_true matters: going from 0 to 0.04")
