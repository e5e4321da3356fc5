"""The figures of a report."""

import numpy as np
import pandas as pd
from matplotlib.collections import PolyCollection
from reports import made_up

from cpbo_jax.report import (
    build,
    curves,
    dataset,
    moments,
    plotting,
    surfaces,
)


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


def test_a_weight_from_zero_to_ten_has_colours_that_differ_even_in_grey():
    curve = moments.of_columns(pd.DataFrame([[1.0, 0.5]]))
    lines = [curves.Line("p", "a", curve, value) for value in (0, 0.1, 1, 10)]
    panel, bar = curves.draw("", lines, "", "inference_regret", "weight").axes
    greys = [np.dot(line.get_color()[:3], [0.3, 0.59, 0.11]) for line in panel.get_lines()]
    assert min(np.diff(greys)) > 0.12
    assert [label.get_text() for label in bar.get_yticklabels()] == ["0", "0.1", "1", "10"]
