"""The leaderboard's thinned runs say what the whole runs say, and join a user's own."""

import numpy as np
import pandas as pd
import pytest

import cpbo_jax as cpbo
from cpbo_jax.config import suites
from cpbo_jax.report import dataset, entries, leaderboard
from cpbo_jax.sweep import api, results

pytestmark = [pytest.mark.many_runs, pytest.mark.filterwarnings("error:no verdict")]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("board")
    for method in ("cpbo", "random"):
        cpbo.benchmark(experiment="main", method=method, label=f"my {method}", seeds=8, out=out)
    return out


@pytest.fixture(scope="module")
def cells(folder):
    return dataset.cells(results.scan([folder])[0])


@pytest.fixture(scope="module")
def rows(cells):
    found = entries.entrants("main", cells).items()
    return pd.concat([entries.of_entrant("main", *each, np.arange(8), {}) for each in found])


def by_name(table):
    return {row[0].text: dict(zip(table.header, row, strict=True)) for row in table.rows}


def test_thinned_runs_give_the_verdict_and_the_targets_of_whole_ones(folder, rows):
    whole = cpbo.load_results(folder)
    both = rows.merge(whole, on=["job", "seed", "iteration"])
    assert sorted(set(both.iteration)) == [1, *range(3, 31, 3)]
    np.testing.assert_allclose(both.inference_regret_x, both.inference_regret_y, rtol=2**-7)
    shown = by_name(leaderboard.table("main", rows, against="my random"))["my cpbo"]
    targets = cpbo.to_targets(whole, "my random").loc["my cpbo"]
    ratio = cpbo.standings(whole, "my random").ratio["my cpbo"]
    needs = shown["Needs, of my random's comparisons"]
    found = [shown["Over my random's"].text, shown["Targets reached (%)"].text, needs.text]
    found += needs.note.split(" to ")
    assert list(map(float, found)) == pytest.approx(
        [ratio, 100 * targets.reached, *targets.iloc[1:]], rel=0.006
    )


def test_a_failed_run_scores_the_worst_on_its_task(rows):
    lost = (rows.method == "my cpbo") & (rows.task == "ackley") & (rows.seed == 3)
    rows = rows.assign(failed=lost, inference_regret=rows.inference_regret.mask(lost))
    last = rows[(rows.task == "ackley") & (rows.iteration == 30)]
    assert leaderboard.scores("main", rows)["my cpbo"][0][3] == last.inference_regret.max()
    assert by_name(leaderboard.table("main", rows))["my cpbo"]["Method"].note == "1 failed"


def test_rivals_are_cut_to_the_folders_seeds_and_drawn_beside_it(cells):
    (board,), notes = leaderboard.boards(cells, against="eubo")
    theirs = cpbo.load_leaderboard("main", "eubo").query("seed < 8 and iteration == 30")
    score = np.exp(np.log(theirs.groupby("problem").inference_regret.mean()).mean())
    shown = by_name(board.table)
    assert float(shown["eubo"]["Inference regret"].text) == pytest.approx(score, rel=0.006)
    assert "7 problems and 8 seeds" in board.table.title
    drawn = {line.get_label() for line in board.figure.axes[0].get_lines()}
    assert drawn == {"my cpbo", "my random", "eubo", *list(shown)[:2]}
    assert not notes


def test_shipped_runs_join_a_frame_but_give_it_no_targets(folder):
    rival = cpbo.load_leaderboard("main", ["muc"])
    both = pd.concat([cpbo.load_results(folder), rival])
    assert set(cpbo.standings(both).index) == {"my cpbo", "my random", "muc"}
    (ackley,) = (axes for axes in cpbo.plot_regret(both).axes if axes.get_title() == "ackley")
    (line,) = (line for line in ackley.get_lines() if line.get_label() == "muc")
    means = rival[rival.problem == "ackley"].groupby("iteration").inference_regret.mean()
    np.testing.assert_allclose(line.get_ydata(), means, rtol=1e-5)
    with pytest.raises(cpbo.InputError, match="every row"):
        cpbo.to_targets(both)
    with pytest.raises(cpbo.InputError, match="did you mean eubo"):
        cpbo.load_leaderboard("main", ["eubbo"])


def test_shipped_runs_meet_ones_own_under_each_judge():
    given = {"method": "random", "label": "mine", "seeds": 2, "iterations": 2}
    mine = cpbo.benchmark(experiment="suite_people", settings={"problem.dim": 2}, **given)
    both = pd.concat([mine, cpbo.load_leaderboard("suite_people", ["cpbo"]).query("dim == 2")])
    with pytest.raises(cpbo.InputError, match=r"differ in iterations \(2, 30\)$"):
        cpbo.standings(both)
    assert set(cpbo.standings(both.query("iteration == 1")).index) == {"cpbo", "mine"}


@pytest.mark.parametrize("suite", suites.TITLES)
def test_each_job_of_a_suite_is_one_task_and_ships_whole(suite):
    jobs = api.planned({"method": "cpbo"}, {}, suite)[1].jobs
    tasks = [suites.task_of(suite, job.identity.flat) for job in jobs]
    assert sorted(tasks) == sorted(suites.tasks(suite))
    for change in ({"problem.split": "tuning"}, {"oracle.lapse": 0.3}):
        if change.keys() <= jobs[0].identity.flat.keys():
            assert suites.task_of(suite, jobs[0].identity.flat | change) is None
    shipped = entries.shipped(suite)
    counts = shipped.groupby(["method", "seed"]).task.nunique().unstack()
    assert ((counts == len(tasks)) | counts.isna()).all(axis=None)  # the slow libraries ran fewer
    assert counts[list(range(8))].notna().all(axis=None)


def test_the_shipped_runs_are_small():
    assert entries.FILE.stat().st_size < 2**20


def test_twins_share_a_row_only_in_chains():
    rows = entries.shipped("main")
    chains = [suite for suite in suites.TITLES if leaderboard.twins(suite, rows)]
    assert chains == ["main", "suite_synthetic", "suite_people", "suite_high"]
