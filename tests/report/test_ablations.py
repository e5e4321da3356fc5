"""Reports of numeric axes, on made-up runs whose regret is a known function of their settings."""

import re
import shutil
import subprocess

import matplotlib
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from matplotlib.collections import PolyCollection

import cpbo_jax as cpbo
from cpbo_jax.config import suites
from cpbo_jax.report import (
    build,
    curves,
    dataset,
    entries,
    latex,
    leaderboard,
    moments,
    plotting,
    series,
    standings,
    surfaces,
    tables,
)
from cpbo_jax.sweep import api, frames, results
from cpbo_jax.sweep.results import Source, Stored

LEARNED = "σ (learned; prior median)"
SIGMAS, GAMMAS = np.geomspace(0.01, 1, 10).round(4).tolist(), (np.arange(11) / 100).tolist()


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    out = tmp_path_factory.mktemp("real")
    cpbo.benchmark("branin", seeds=8, out=out)
    return results.scan([out])[0][0]


def made_up(real, scores, problem="branin", **settings):
    """The real job's rows under other settings, with these scores by seed at every iteration."""
    job = api.make_job(problem, settings)
    table = real.table(real.columns)
    table = table.filter(table["seed"].to_numpy() < len(scores))
    column = pa.array(np.asarray(scores, float)[table["seed"].to_numpy()])
    for name in ("inference_regret", "simple_regret", "recommended_utility"):
        table = table.set_column(table.column_names.index(name), name, column)
    for name, value in (("job", job.identity.job), ("sigma", job.identity.flat["model.sigma"])):
        table = table.set_column(table.column_names.index(name), name, [[value] * len(table)])
    source = Source.of_table(table)._replace(seconds_per_iteration=0.001)
    return Stored(job.identity, [source], real.header)


def grid(real, gammas=GAMMAS):
    return [
        made_up(real, s + g + np.arange(3) / 1e4, **{"model.sigma": s, "oracle.gamma": g})
        for s in SIGMAS
        for g in gammas
    ]


def report(jobs, folder, monkeypatch):
    monkeypatch.setattr(results, "scan", lambda *_: (jobs, []))
    return build.write_report(folder, folder)


def assert_fits_a_page(folder):
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex with booktabs")
    page = (
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{tables}\end{document}"
    )
    (folder / "page.tex").write_text(page)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "page"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    assert not re.findall(r"Overfull.*|Float too large.*", done.stdout)


def test_a_grid_is_one_table_and_one_heat_map_a_metric(real, tmp_path, monkeypatch):
    jobs = grid(real)
    report(jobs, tmp_path, monkeypatch)
    assert (tmp_path / "index.html").read_text().count("<table>") == len(tables.METRICS) + 1
    assert len(list(tmp_path.glob("figures/*.png"))) == len(tables.METRICS)
    assert len(pd.read_csv(tmp_path / "runs.csv").drop_duplicates(["condition", "arm"])) == 110
    along, singly = series.split(dataset.cells(jobs))
    expected = np.add.outer(GAMMAS, SIGMAS) + 1e-4
    table = tables.metric_table("inference_regret", *series.layout(along))
    assert (table.header[1:], singly) == ([f"{s:g}" for s in SIGMAS], [])
    np.testing.assert_allclose([[float(e.text) for e in row[1:]] for row in table.rows], expected)
    _, figure = next(series.figures("", along, {}, True))
    np.testing.assert_allclose(figure.axes[0].images[0].get_array(), expected)
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == (LEARNED, "γ_true")
    assert_fits_a_page(tmp_path)


def test_ten_values_of_sigma_are_a_colour_scale(real):
    jobs = grid(real, [0.04])
    along, _ = series.split(dataset.cells(jobs))
    frame = frames.frame(jobs)
    reported = series.progress("", along, "inference_regret")
    for figure, name in ((reported, LEARNED), (cpbo.plot_regret(frame), "sigma")):
        plotting.render(figure, "png")
        panel, bar = figure.axes
        assert (figure.legends, bar.get_ylabel()) == ([], name)
        assert figure.get_figwidth() == plotting.COLUMN
        assert min(panel.get_position().size) > 0.5
        by_height = sorted(panel.get_lines(), key=lambda line: line.get_ydata()[0])
        expected = matplotlib.colormaps["viridis"](np.linspace(0, 1, 10))
        np.testing.assert_allclose([line.get_color() for line in by_height], expected, atol=0.02)


def test_presets_that_differ_in_a_number_make_no_axis(real):
    names = ["cpbo", "qeubo", "qei", "mpes", "cpbo_paper"]  # five numbers of draws
    cells = dataset.cells([made_up(real, [1, 2], method=name) for name in names])
    assert series.split(cells) == ([], cells)


def test_a_mean_of_zero_and_its_band_are_drawn():
    runs = moments.of_columns(pd.DataFrame([[1, 0.01, 0, 0], [0.5, 0, 0, 0]]))
    figure = curves.draw(
        "", [curves.Line("p", "a", runs)], "", "simple_regret", plotting.styles("a")
    )
    plotting.render(figure, "png")
    axes = figure.axes[0]
    (band,) = (each for each in axes.collections if isinstance(each, PolyCollection))
    points = np.vstack([axes.get_lines()[0].get_xydata(), band.get_paths()[0].vertices])
    placed = (axes.transData + axes.transAxes.inverted()).transform(points)
    assert ((placed >= 0) & (placed <= 1)).all()
    assert placed[0, 1] > placed[1, 1] + 0.3 > placed[2, 1] + 0.4


def test_an_arm_keeps_its_colour_in_every_figure(real):
    jobs = [made_up(real, [1, 2], method=m, **{"oracle.gamma": 0}) for m in ("dts", "muc", "qei")]
    jobs += [made_up(real, [1, 2], method=m) for m in ("muc", "qei")]
    looks = {
        (line.get_label(), line.get_color())
        for _, _, figures in build._contents(dataset.cells(jobs))
        for name, figure in figures
        if "regret" in name
        for line in figure.axes[0].get_lines()
    }
    assert len(looks) == len(dict(looks)) == len(set(dict(looks).values())) == 3


def test_surfaces_have_the_problems_axes_and_a_colour_bar(real):
    found = dict(surfaces.figures("", dataset.cells([real])))
    assert len(found) == 3
    for figure in found.values():
        *panels, bar = figure.axes
        assert bar.get_ylabel()
        for axes in panels:
            assert (axes.axison, axes.get_xlim(), axes.get_ylim()) == (True, (-5, 10), (0, 15))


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
    entry = tables.Entry("-1234.5678 ± 1234.5678", "n = 3, 2 failed, paper 0.093", level=True)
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
            "paper" in tables.metric_table("inference_regret", cells).rows[0][1].note
        ) != learned


def test_twins_on_the_papers_suite_are_one_row():
    table = leaderboard.table("main", entries.shipped("main"))
    notes = {row[0].text: row[0].note for row in table.rows}
    assert (notes["muc"], notes["thompson_ours"]) == ("also dts", "also thompson_challenge_ours")
    assert not {"dts", "thompson_challenge_ours"} & notes.keys()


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


def test_a_heat_map_says_how_sure_it_is(real):
    jobs = [
        made_up(real, [1, 3], **{"model.sigma": s, "oracle.gamma": g})
        for s in SIGMAS[:3]
        for g in GAMMAS[:3]
    ]
    figure = series._heat_map("", series.split(dataset.cells(jobs))[0], "inference_regret")
    axes = figure.axes[0]
    assert {text.get_text() for text in axes.texts} == {"2\n± 1"}
    assert "mean of 2 seeds a cell" in figure.get_suptitle()
    assert (axes.get_xlabel(), axes.get_ylabel()) == (LEARNED, "γ_true")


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
    assert text.count("Seconds per run") == text.count("Mean rank") > 0
    (tmp_path / "tables.tex").write_text(text)
    assert_fits_a_page(tmp_path)


def test_the_authors_figure_stands_beside_the_same_protocol_only(real):
    settings = suites.settings("suite_duels") | {"method": "dts"}
    for more, note in (({}, "authors 6.51"), ({"problem.variant": 1}, "")):
        cells = dataset.cells([made_up(real, [1, 2], "duels_ackley", **settings | more)])
        assert tables.metric_table("recommended_utility", cells).rows[0][1].note == note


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
