"""The tables of a report, and their LaTeX."""

import itertools
import re

import numpy as np
import pytest
from reports import answers, assert_fits_a_page, luck, made_up, report
from scipy import stats

import cpbo_jax as cpbo
from cpbo_jax.report import (
    build,
    dataset,
    latex,
    standings,
    tables,
)
from cpbo_jax.sweep import api, frames, results
from cpbo_jax.sweep.results import Source, Stored


@pytest.mark.parametrize(("seeds", "decided"), [(2, False), (5, False), (6, True)])
def test_too_few_seeds_cannot_decide(real, seeds, decided):
    jobs = [
        made_up(real, np.full(seeds, x), method=m) for m, x in (("cpbo", 1e-4), ("eubo", 0.0078))
    ]
    table = tables.metric_table("inference_regret", dataset.cells(jobs))
    assert [(entry.best, entry.level) for entry in table.rows[0][1:]] == [
        (True, False),
        (False, False),
    ]
    assert ("the test cannot decide" in table.title) != decided


def test_wide_long_and_foreign_tables_fit_a_page(tmp_path):
    names = [
        "α-ω Ñandú 茶 🍵",
        "W" * 90,
        "cpbo (model.learn_sigma=False, model.sigma=0.16)",
        "a--b",
    ]
    entry = tables.Entry("-1234.5678 ± 1234.5678", "n = 3, 2 failed", "paper 0.093", level=True)
    rows = [[tables.Entry(name), *[entry] * 8] for name in names * 10]
    table = tables.Table(" ".join(names), ["Problem", *names * 2], rows)
    text = latex.document([(table, "γ_true = 0.04")] * 2)
    assert r"$\alpha$-$\omega$ \~{N}and\'{u}" in text.replace(r"\allowbreak{}", "")
    assert text.count("-1234.5678") == 2 * 40 * 8
    (tmp_path / "tables.tex").write_text(text, encoding="ascii")
    assert_fits_a_page(tmp_path)


def test_the_papers_figure_for_a_fixed_sigma_stands_beside_a_fixed_one(real):
    for learned in (True, False):
        settings = {"model.sigma": 0.16, "model.learn_sigma": learned}
        cells = dataset.cells([made_up(real, [1, 2], **settings)])
        assert (
            "paper" in tables.metric_table("inference_regret", cells).rows[0][1].notes
        ) != learned


def test_drawn_problems_and_failed_runs_in_a_report(real):
    jobs = [
        made_up(real, [size * (1 + variant)], "gp", method=method, **{"problem.variant": variant})
        for variant in range(6)
        for method, size in (("cpbo", 1), ("eubo", 2))
    ]
    table = jobs[0].table(real.columns)
    table = table.set_column(table.column_names.index("failed"), "failed", [[True] * len(table)])
    jobs[0].sources = [Source.of_table(table)]
    made = standings.overall(dataset.cells(jobs))
    assert "1 problem and 6 draws" in made.title
    assert [(r[0].note, r[1].text) for r in made.rows] == [("1 failed", "3.67"), ("", "7.00")]


def test_five_methods_on_three_problems_are_one_table_with_one_meaning_of_plus_minus(
    real, tmp_path, monkeypatch
):
    methods = ["cpbo", "cpbo_learned", "eubo", "thompson_challenge", "random"]
    cases = itertools.product(enumerate(methods, 1), ["branin", "levy13", "ackley"])
    jobs = [made_up(real, rank * luck(0) / 100, name, method=m) for (rank, m), name in cases]
    report(jobs, tmp_path, monkeypatch)
    text = (tmp_path / "tables.tex").read_text()
    assert (text.count(r"\begin{tabular}"), text.count(r"\label{tab:methods}")) == (1, 1)
    assert not re.search(r"allowbreak|paper|\\_true", text)
    entry = f"{luck(0).mean() / 100:.4f} ± {stats.sem(luck(0)) / 100:.4f}"
    assert entry.replace("±", r"$\pm$") in text and entry in (tmp_path / "tables.md").read_text()
    assert "± sd" not in (tmp_path / "index.html").read_text()
    assert_fits_a_page(tmp_path)


def test_a_job_without_runs_is_listed_as_failed_and_changes_nothing_else(
    real, tmp_path, monkeypatch
):
    jobs = [made_up(real, luck(seed), method=m) for seed, m in enumerate(["cpbo", "eubo"])]
    crashed = Stored(api.make_job("branin", {"model.sigma": 9}).identity, planned=np.arange(8))
    pages = []
    for some in (jobs, [*jobs, crashed]):
        monkeypatch.setattr(results, "scan", lambda *_, some=some: (some, []))
        notes = build.write_report(tmp_path, tmp_path, against="cpbo")
        pages.append((tmp_path / "tables.md").read_text())
    assert len(notes) == 1 and "model.sigma=9" in notes[0] and "it failed" in notes[0]
    assert pages[1].replace(f"- {notes[0]}\n", "") == pages[0]


def test_methods_are_compared_on_what_they_share(real, tmp_path, monkeypatch):
    jobs = [made_up(real, k * luck(k), method=m) for k, m in enumerate(["cpbo", "eubo", "dts"], 1)]
    jobs.append(made_up(real, luck(0), "levy13"))
    report(jobs, tmp_path, monkeypatch)
    (answer,) = answers(tmp_path)
    assert re.search(
        r"on 1 problem and 8 seeds, cpbo has 0\.[45]\d+ times the regret of eubo", answer
    )
    rows = frames.frame(jobs).assign(
        method=lambda runs: runs.job.map({j.identity.job: j.identity.flat["method"] for j in jobs}),
        problem=lambda runs: np.where(runs.job == jobs[-1].identity.job, "levy13", "branin"),
    )
    with pytest.warns(RuntimeWarning, match="what all arms share"):
        assert list(cpbo.standings(rows).index) == ["cpbo", "eubo", "dts"]
