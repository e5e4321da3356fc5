"""The report of a grid."""

import itertools
import re

import matplotlib
import numpy as np
import pandas as pd
import pytest
from reports import answers, assert_fits_a_page, luck, made_up, report
from support import assert_refused
from support import cpbo as command

import cpbo_jax as cpbo
from cpbo_jax.report import (
    ablation,
    build,
    dataset,
    heat,
    plotting,
    series,
    tables,
)
from cpbo_jax.sweep import frames, results
from cpbo_jax.sweep.results import Source

LEARNED = "σ, in the model's units (prior median)"
SIGMAS, GAMMAS = np.geomspace(0.01, 1, 10).round(4).tolist(), (np.arange(11) / 100).tolist()


def grid(real, gammas=GAMMAS):
    return [
        made_up(real, s + g + np.arange(3) / 1e4, **{"model.sigma": s, "oracle.gamma": g})
        for s in SIGMAS
        for g in gammas
    ]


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


@pytest.mark.parametrize("effect", [1.05, 1.6, 8.0, 40.0, 3000.0])
def test_the_size_of_an_effect_can_be_read_from_its_axis(real, effect):
    jobs = [
        made_up(real, mean * luck(0) * luck(seed) ** 0.1, **{"model.sigma": sigma})
        for seed, (sigma, mean) in enumerate([(0.1, 1.0), (0.2, effect)])
    ]
    (axes,) = next(ablation.of(dataset.cells(jobs), None).figures(None))[1].axes
    low, high = axes.get_xlim()
    assert 3 <= sum(low <= tick <= high for tick in axes.get_xticks()) <= 7


def test_a_grid_of_an_acquisitions_key_opens_with_that_alone(real, tmp_path, monkeypatch):
    jobs = [made_up(real, g * luck(g), **{"acquisition.greed": g}) for g in (1, 2)]
    report(jobs, tmp_path, monkeypatch)
    (opening,) = answers(tmp_path)
    assert opening.startswith("acquisition.greed matters")
