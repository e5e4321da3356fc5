"""A folder says what was run, and how to run it again."""

import json
import shlex

import jax.numpy as jnp
import pytest
from support import cpbo as command

import cpbo_jax as cpbo
from cpbo_jax.sweep import commands
from cpbo_jax.sweep.api import make_job


def tiring(key, duel, oracle, fatigue=0.05):
    threshold = oracle.gamma * (1 + fatigue * duel.iteration)
    return jnp.where(abs(duel.difference) <= threshold, 0, jnp.sign(duel.difference))


def test_the_stored_settings_are_those_that_ran(tmp_path):
    cpbo.benchmark("branin", "cpbo", 1, 2, out=tmp_path)
    (plan,) = tmp_path.rglob("plan-*.json")
    stored = json.loads(plan.read_text())["settings"]["acquisition"]
    assert (stored["bins"], stored["greed"]) == (2, 0.25)


def test_the_defaults_of_a_users_part_are_recorded():
    assert make_job("branin", {"oracle.name": tiring}).identity.flat["oracle.fatigue"] == 0.05


def test_a_setting_that_a_users_judge_ignores_is_refused():
    assert (
        make_job("branin", {"oracle.name": tiring, "oracle.gamma": 0.1}).config.oracle.gamma == 0.1
    )
    with pytest.raises(cpbo.InputError, match=r"oracle.noise would change nothing"):
        make_job("branin", {"oracle.name": tiring, "oracle.noise": 1})


def test_a_folder_from_python_has_the_command_that_makes_it(tmp_path):
    grid = {"oracle.gamma": [0, 1e-7], "problem": ["ackley", "levy13"]}
    given = {"label": "é, 1.10", "cost": "production", "out": tmp_path / "a b"}
    cpbo.benchmark(None, "random", [3, 5], 2, grid=grid, settings={"oracle.coin": True}, **given)
    (line,) = commands.recorded(tmp_path / "a b")
    done = command(*shlex.split(line)[1:])
    assert "4 job(s): already stored" in done.stderr, done.stderr


def test_a_folder_and_a_label_that_look_like_numbers(tmp_path):
    arguments = "sweep method=random seeds=1 iterations=2 label=007 out=1.10"
    assert command(*arguments.split(), cwd=tmp_path).returncode == 0
    assert set(cpbo.load_results(tmp_path / "1.10").method) == {"007"}
    assert commands.recorded(tmp_path / "1.10") == [f"cpbo {arguments}"]


def test_a_suite_and_its_report_from_python(tmp_path):
    given = {"experiment": "main", "settings": {"size": "quick"}, "out": tmp_path}
    runs = cpbo.benchmark(**given, grid={"method": ["cpbo", "random"]})
    assert (runs.problem.nunique(), runs.job.nunique()) == (7, 14)
    (note,) = cpbo.write_report(tmp_path, against="random", methods=["cpbo"])
    assert note == "There is no leaderboard (The paper's suite), which needs iterations=30, not 6."
    opening = (tmp_path / "report" / "tables.md").read_text().splitlines()[2]
    table = cpbo.standings(runs, "random")
    assert "7 problems and 3 seeds" in opening
    assert f"{min(table.ratio['cpbo'], 1 / table.ratio['cpbo']):.3f} times the regret" in opening
    with pytest.raises(cpbo.InputError, match="did you mean random"):
        cpbo.write_report(tmp_path, methods=["randm"])
