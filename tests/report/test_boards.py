"""The leaderboard in the report of a user's folder."""

import numpy as np
from reports import answers, assert_fits_a_page, luck, made_up, report

import cpbo_jax as cpbo
from cpbo_jax.config import suites
from cpbo_jax.report import (
    build,
    dataset,
    entries,
    latex,
    leaderboard,
    plotting,
    tables,
)
from cpbo_jax.sweep.results import Source


def test_twins_on_the_papers_suite_are_one_row():
    table = leaderboard.table("main", entries.shipped("main"))
    notes = {row[0].text: row[0].note for row in table.rows}
    assert (notes["muc"], notes["thompson_ours"]) == ("also dts", "also thompson_challenge_ours")
    assert not {"dts", "thompson_challenge_ours"} & notes.keys()


def test_a_users_method_joins_the_leaderboard(real, tmp_path, monkeypatch):
    problems, settings = list(suites.tasks("suite_duels")), suites.settings("suite_duels")
    last = cpbo.load_leaderboard("suite_duels").query("iteration == 80 and seed < 8")
    theirs = last.pivot(index=["method", "problem"], columns="seed", values="recommended_utility")
    lead = theirs.groupby("problem").max() + 1

    def entry(label, names=problems, seeds=8, **more):
        jobs = [made_up(real, lead.loc[n][:seeds], n, **settings | more) for n in names]
        for job in jobs:
            job.identity.flat["method"] = label
        return jobs

    jobs = entry("mine") + entry("partly", problems[:3]) + entry("few", seeds=2)
    jobs += entry("easier", **{"oracle.noise": 0.1})
    ((_, table, _),), notes = leaderboard.boards(dataset.cells(jobs))
    rows = {row[0].text: row for row in table.rows}
    assert (table.rows[0][0].text, table.rows[0][0].note) == ("mine", "this folder")
    assert (rows["mine"][1].text, rows["mine"][6].text) == (f"{lead.to_numpy().mean():.2f}", "1.00")
    assert rows["cpbo"][1].text == f"{theirs.loc['cpbo'].to_numpy().mean():.2f}"
    assert 2 / 2**8 <= float(rows["random"][3].text) + 1e-4 < 0.05  # the exact test has no less
    assert rows["muc, authors' runs"][1].text == "2.72"
    assert not {"partly", "few", "easier"} & set(rows)
    assert notes == ["few is not on the leaderboard (Duels), which needs seeds 0 to 7."]
    text = latex.document([(table, "")])
    assert text.count("Seconds per") == text.count("Mean rank") > 0
    (tmp_path / "tables.tex").write_text(text)
    assert_fits_a_page(tmp_path)


def test_the_authors_figure_stands_beside_the_same_protocol_only(real):
    settings = suites.settings("suite_duels") | {"method": "dts"}
    for more, note in (({}, "authors 6.51"), ({"problem.variant": 1}, "")):
        cells = dataset.cells([made_up(real, [1, 2], "duels_ackley", **settings | more)])
        assert tables.metric_table("recommended_utility", cells).rows[0][1].notes == note


def test_a_suites_score_is_drawn_for_all_its_problems(real):
    jobs = [made_up(real, [1, 2], name) for name in ("duels_ackley", "duels_beale")]
    table = jobs[1].table(real.columns)
    place = table.column_names.index("inference_regret")
    unknown = table.set_column(place, "inference_regret", [[np.nan] * len(table)])
    jobs[1].sources = [Source.of_table(unknown)]
    drawn = build._condition_figures("", dataset.cells(jobs), plotting.styles(["cpbo"]))
    panels = {name.strip(): [axes.get_title() for axes in f.axes] for name, f in drawn}
    assert panels["recommended_utility"] == ["duels_ackley", "duels_beale"]
    assert panels["inference_regret"] == ["duels_ackley"]


def test_a_model_that_is_told_the_truth_is_marked_and_joins_no_leaderboard(
    real, tmp_path, monkeypatch
):
    jobs = [
        made_up(real, luck(0), name, **{"model.gamma_multiple": 3}) for name in suites.tasks("main")
    ]
    report(jobs, tmp_path, monkeypatch)
    assert "Leaderboard" not in (tmp_path / "index.html").read_text()
    assert "told the judge's true" in answers(tmp_path)[-1]
    assert r"$\gamma$ $\times$3 $\dagger$" in (tmp_path / "tables.tex").read_text()
