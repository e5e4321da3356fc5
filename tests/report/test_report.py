import shutil

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from support import FIXTURES, assert_refused
from support import cpbo as command

import cpbo_jax as cpbo
from cpbo_jax.report import dataset, summary, tables
from cpbo_jax.report.build import write_report
from cpbo_jax.sweep import api, results
from cpbo_jax.sweep.store import JobStore


def cells(out):
    return dataset.cells(results.scan([out])[0])


@pytest.mark.many_runs
def test_bold_underline_and_the_papers_figure(tmp_path):
    arms = {
        "cpbo": {},
        "random": {"method": "random"},
        "twin": {"model.sigma": 0.1},
    }
    finals = {
        arm: cpbo.benchmark("ackley", out=tmp_path, settings=settings, label=arm)
        .groupby("seed")
        .inference_regret.last()
        for arm, settings in arms.items()
    }
    table = tables.metric_table("inference_regret", cells(tmp_path))
    entries = dict(zip(table.header, table.rows[0], strict=True))
    best = min(finals, key=lambda arm: finals[arm].mean())
    for arm, values in finals.items():
        assert entries[arm].text == f"{np.mean(values):.4f} ± {values.sem():.4f}"
        assert entries[arm].best == (arm == best)
    assert not entries["random"].level
    assert all(entries[arm].level != entries[arm].best for arm in ("cpbo", "twin"))
    assert (entries["cpbo"].notes, entries["random"].notes) == ("paper 0.093 with σ fixed", "")


def test_settings_are_never_pooled_and_every_file_is_written(tmp_path):
    for gamma in (0.0, 0.04, 0.1):
        for sigma in (0.01, 0.16):
            settings = {"model.sigma": sigma}
            cpbo.benchmark("branin", seeds=3, gamma_true=gamma, settings=settings, out=tmp_path)
    assert write_report(tmp_path, tmp_path / "report") == []
    table = pd.read_csv(tmp_path / "report" / "tables.csv").query("metric == 'inference_regret'")
    expected = cpbo.load_results(tmp_path).query("iteration == 30").groupby("job").inference_regret
    np.testing.assert_allclose(table.set_index("job")["mean"].sort_index(), expected.mean(), 1e-5)
    assert list(table.runs) == [3] * 6
    assert len(table.drop_duplicates(["condition", "arm"])) == 6
    names = [path.name for path in (tmp_path / "report" / "figures").iterdir()]
    for kind in ("regret-against-gamma", "surfaces", "indifference", "JND-bands"):
        assert {name[-3:] for name in names if name.startswith(kind)} == {"png", "pdf"}
    page = (tmp_path / "report" / "index.html").read_text()
    assert page.count("<img") == page.count('src="data:image/png') == len(names) // 2


def test_missing_skipped_and_damaged_runs_are_stated(tmp_path):
    cpbo.benchmark("ackley", seeds=2, out=tmp_path)
    JobStore(tmp_path, api.make_job("ackley", {}).identity).plan(range(5))
    JobStore(tmp_path, api.make_job("ackley", {"method": "popbo"}).identity).plan(range(5), "none")
    (tmp_path / "seeds-0-1.0.parquet").write_text("junk")
    damaged, missing = write_report(tmp_path, tmp_path / "report")
    assert "seeds-0-1.0.parquet is damaged" in damaged
    assert "3 of 5 seeds are missing (2, 3, 4)" in missing
    assert "| NA |" in (tmp_path / "report" / "tables.md").read_text()


def test_a_summary_gives_five_shortfalls_and_counts_the_rest(tmp_path):
    jobs = api.planned({}, {"model.sigma": np.arange(1, 9) / 10}, None)[1].jobs
    for job in jobs:
        JobStore(tmp_path, job.identity).plan(range(2))
    text, _ = summary.summarise(str(tmp_path), {job.identity.folder: [0, 1] for job in jobs})
    assert text.count("2 of 2 seeds are missing") == 5
    assert text.endswith("lists 3 more of these.")


def test_an_acquisitions_source_is_named_only_once_it_was_edited(tmp_path):
    def plan(name):
        identity = api.make_job("branin", {"acquisition.name": name}).identity
        JobStore(tmp_path, identity).plan(range(1))
        return [cell.arm for cell in cells(tmp_path)]

    def along(axis):
        def edge(key, posterior, method):
            return lambda candidates, references: candidates[:, axis]

        return edge

    plan("mes")
    assert not any("source" in arm for arm in plan(along(0)))
    assert sum("acquisition_source=" in arm for arm in set(plan(along(1)))) == 2


def test_what_follows_from_the_strategy_is_not_in_an_arms_name(tmp_path):
    for strategy in ("standard", "adaptive", "recall"):
        job = api.make_job("branin", {"method": "eubo", "strategy": strategy, "budget": 9})
        JobStore(tmp_path, job.identity).plan(range(1))
    assert [c.arm for c in cells(tmp_path)] == ["eubo adaptive", "eubo recall", "eubo standard"]


def test_an_empty_folder_is_said_to_be_empty(tmp_path):
    assert_refused(command("report", tmp_path), "holds no results")


def test_a_users_name_stays_text(tmp_path):
    name = r"=<b>a_b</b>|$\x$&%"
    problem = cpbo.Problem(name, lambda x: -jnp.sum(x**2), [(-1, 1)], 0)
    cpbo.benchmark(problem, "random", seeds=2, iterations=3, out=tmp_path)
    write_report(tmp_path, tmp_path)
    assert "<b>a_b" not in (tmp_path / "index.html").read_text()
    assert r"=&lt;b&gt;a_b&lt;/b&gt;\|\$\\x\$&amp;%" in (tmp_path / "tables.md").read_text()
    unbroken = (tmp_path / "tables.tex").read_text().replace(r"\allowbreak{}", "")
    assert r"\textbar{}\$\textbackslash{}x\$\&\%" in unbroken
    for table in ("tables.csv", "runs.csv"):
        assert set(pd.read_csv(tmp_path / table).problem) == {f"'{name}"}


def test_results_of_format_1_make_a_report(tmp_path):
    shutil.copytree(FIXTURES / "results_v1", tmp_path / "out")
    assert write_report(tmp_path / "out", tmp_path / "report") == []
    runs = pd.read_csv(tmp_path / "report" / "runs.csv")
    expected = cpbo.load_results(tmp_path / "out").query("iteration == 4")
    assert sorted(runs.inference_regret) == pytest.approx(sorted(expected.inference_regret), 1e-5)
