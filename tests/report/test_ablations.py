"""Reports of numeric axes, on made-up runs whose regret is a known function of their settings."""

import html
import itertools
import re
import shutil
import subprocess

import matplotlib
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from matplotlib.collections import PolyCollection
from scipy import stats
from support import assert_refused
from support import cpbo as command

import cpbo_jax as cpbo
from cpbo_jax.config import suites
from cpbo_jax.report import (
    build,
    curves,
    dataset,
    entries,
    heat,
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

LEARNED = "σ, in the model's units (prior median)"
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


def assert_fits_a_page(folder, name="tables"):
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex with booktabs")
    for columns in ("onecolumn", "twocolumn"):
        opening = rf"\documentclass[{columns}]{{article}}\usepackage{{booktabs}}\begin{{document}}"
        (folder / "page.tex").write_text(rf"{opening}Text.\input{{{name}}}\end{{document}}")
        run = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "page"]
        done = subprocess.run(run, cwd=folder, capture_output=True, text=True, errors="replace")
        assert done.returncode == 0, done.stdout[-2000:]
        assert not re.findall(r"Overfull.*|Float too large.*|.*multiply.defined", done.stdout)


def answers(folder):
    return re.findall(
        r'class="answer">(.*?)</p>', html.unescape((folder / "index.html").read_text())
    )


def luck(seed, count=8):
    return np.exp(np.random.default_rng(seed).normal(0, 0.1, count))


def test_a_grid_is_one_table_and_one_heat_map_a_metric(real, tmp_path, monkeypatch):
    jobs = grid(real)
    report(jobs, tmp_path, monkeypatch)
    assert (tmp_path / "index.html").read_text().count("<table>") == len(tables.METRICS) + 3
    assert len(list(tmp_path.glob("figures/*.png"))) == len(tables.METRICS) + 3
    assert len(pd.read_csv(tmp_path / "runs.csv").drop_duplicates(["condition", "arm"])) == 110
    along, singly = series.split(dataset.cells(jobs))
    expected = np.add.outer(GAMMAS, SIGMAS) + 1e-4
    table = tables.metric_table("inference_regret", *series.layout(along))
    assert (table.header[1:], singly) == ([f"{s:g}" for s in SIGMAS], [])
    np.testing.assert_allclose([[float(e.text) for e in row[1:]] for row in table.rows], expected)
    _, figure = next(series.figures("", along, {}, True))
    np.testing.assert_allclose(figure.axes[0].images[0].get_array(), expected)
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == (LEARNED, "γ_true")
    assert_fits_a_page(tmp_path, "appendix")


def test_ten_values_of_sigma_are_a_colour_scale(real):
    jobs = grid(real, [0.04])
    along, _ = series.split(dataset.cells(jobs))
    frame = frames.frame(jobs)
    reported = series.progress("", along, "inference_regret")
    for figure, name in ((reported, LEARNED), (cpbo.plot_regret(frame), "sigma")):
        plotting.render(figure, "png")
        panel, bar = figure.axes
        assert (figure.legends, " ".join(bar.get_ylabel().split())) == ([], name)
        assert figure.get_figwidth() == plotting.COLUMN
        assert min(panel.get_position().size) > 0.5
        by_height = sorted(panel.get_lines(), key=lambda line: line.get_ydata()[0])
        expected = matplotlib.colormaps["viridis"](np.linspace(0, 0.9, 10))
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


def four_settings(real):
    """σ_true doubles the regret, γ_true adds a half without noise, and the rest is idle."""
    axes = [0.02, 0.2, 2.0], [0.0, 0.04], [0.0, 0.04, 0.1], [True, False]
    keys = "model.sigma", "oracle.noise", "oracle.gamma", "model.learn_gamma"
    jobs = []
    for index, values in enumerate(itertools.product(*axes)):
        mean = 2.0 if values[1] else 1 + 5 * values[2]
        jobs.append(made_up(real, mean * luck(index), **dict(zip(keys, values, strict=True))))
        table = jobs[-1].table(real.columns)
        for name, value in (("noise", values[1]), ("gamma_true", values[2])):
            table = table.set_column(table.column_names.index(name), name, [[value] * len(table)])
        jobs[-1].sources = [Source.of_table(table)._replace(seconds_per_iteration=0.001)]
    return jobs


def test_the_report_of_a_grid_opens_with_what_each_setting_does(real, tmp_path, monkeypatch):
    report(four_settings(real), tmp_path, monkeypatch)
    first, second, *rest = answers(tmp_path)
    assert re.match(
        r"σ_true matters most: going from 0 to 0.04 multiplies the regret by 1\.6", first
    )
    assert re.match(r"γ_true matters: going from 0 to 0.1 multiplies the regret by 1\.2", second)
    text = " ".join(rest)
    for phrase in (
        "The model's σ shows no effect",
        "Learning γ shows no effect",
        "γ_true and σ_true interact",
        "A noiseless judge does not identify σ",
        "in its own units",
    ):
        assert phrase in text
    assert "times the regret of" not in text
    assert "model.learn_gamma=" not in (tmp_path / "tables.md").read_text()
    labels = re.findall(r"\\label\{(.*?)\}", (tmp_path / "tables.tex").read_text())
    assert labels == ["tab:effects", "tab:recovery"]
    assert_fits_a_page(tmp_path)
    for name in ("effects", "heat-map", "recovery"):
        pdf = (tmp_path / "figures" / f"{name}.pdf").read_bytes()
        assert re.search(rb"MediaBox \[ 0 0 244.8 ", pdf) and b"/Type3" not in pdf


def test_a_heat_map_takes_the_axes_that_are_named(real, tmp_path, monkeypatch):
    jobs, drawn = four_settings(real), []
    monkeypatch.setattr(results, "scan", lambda *_: (jobs, []))
    monkeypatch.setattr(build, "_save", lambda folder, figures, taken: drawn.extend(figures) or {})
    assert (
        command("report", tmp_path, "--axes", "model.learn_gamma", "oracle.noise").returncode == 0
    )
    axes = dict(drawn)["heat map"].axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("learning γ", "σ_true")
    quiet = (1 * 1.2 * 1.5) ** (1 / 3)
    np.testing.assert_allclose(axes.images[0].get_array(), [[quiet] * 2, [2, 2]], rtol=0.04)
    assert {round(line.get_ydata()[0]) for line in axes.get_lines()} == {0}
    assert_refused(
        command("report", tmp_path, "--axes", "model.sigma", "oracle.noize"), "oracle.noise"
    )


def test_a_heat_map_marks_the_cells_that_cannot_be_told_from_the_best():
    means = {(0, 0): 0.995, (0, 1): 1.0, (1, 0): 3.0, (1, 1): 5.0}
    lucks = [luck(seed, 30) for seed in range(4)]
    panel = {at: [pd.Series(means[at] * x / x.mean())] for at, x in zip(means, lucks, strict=True)}
    assert heat.marks(panel, "inference_regret") == {(0, 0): "*", (0, 1): "o"}
    assert heat.marks(panel, "ordinal_accuracy") == {(1, 1): "*"}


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


def test_a_weight_from_zero_to_ten_has_colours_that_differ_even_in_grey():
    curve = moments.of_columns(pd.DataFrame([[1.0, 0.5]]))
    lines = [curves.Line("p", "a", curve, value) for value in (0, 0.1, 1, 10)]
    panel, bar = curves.draw("", lines, "", "inference_regret", "weight").axes
    greys = [np.dot(line.get_color()[:3], [0.3, 0.59, 0.11]) for line in panel.get_lines()]
    assert min(np.diff(greys)) > 0.12
    assert [label.get_text() for label in bar.get_yticklabels()] == ["0", "0.1", "1", "10"]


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


def test_a_log_gets_a_few_lines_of_progress(tmp_path):
    done = command("sweep", "-m", "oracle.gamma=0,0.04", "seeds=40", f"out={tmp_path}")
    assert 0 < done.stderr.count("running") <= 4
    assert done.stdout.strip().splitlines()[-1].startswith("γ_true matters: going from 0 to 0.04")
