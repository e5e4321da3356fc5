"""Figures over a 2-D box: true and learned utilities, indifference, and JND bands."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import expit, ndtr

from cpbo_jax.report import plotting
from cpbo_jax.report.dataset import Cell, group
from cpbo_jax.report.tables import arms

_MOST_PROBLEMS, _MOST_ARMS = 8, 8  # per figure


class Maps(NamedTuple):
    """One run's final surfaces, relative to its latest candidate."""

    cell: Cell
    seed: int
    truth: np.ndarray
    learned: np.ndarray
    tie: np.ndarray


def _maps(cell: Cell) -> Maps | None:
    stored = cell.final.maps.dropna()
    if stored.empty:
        return None
    side = round((len(stored.iloc[0]) / 3) ** 0.5)
    return Maps(cell, stored.index[0], *stored.iloc[0].reshape(3, side, side))


def _show(axes: Axes, image: np.ndarray, title: str, **style: object) -> None:
    axes.imshow(image, origin="lower", **style)  # type: ignore[arg-type]
    axes.set_title(plotting.literal(title), fontsize=8, wrap=True)


def _contour(axes: Axes, image: np.ndarray, threshold: float) -> None:
    levels = [level for level in (-threshold, threshold) if image.min() < level < image.max()]
    if levels and threshold > 0:
        axes.contour(image, levels, colors="red", linewidths=1, linestyles="solid")


def _sheet(title: str, rows: int, columns: int) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(max(6.5, 1.8 * columns), 1.9 * rows + 0.8), layout="constrained")
    figure.suptitle(plotting.literal(title), fontsize=10, wrap=True)
    grid = figure.subplots(rows, columns, squeeze=False)
    for axes in grid.flat:
        axes.set_axis_off()
    return figure, grid


def _true_tie(maps: Maps) -> np.ndarray:
    row, settings = maps.cell.final.iloc[0], maps.cell.settings
    cdf, spread = (ndtr, 2**0.5) if settings["oracle.distribution"] == "normal" else (expit, 1.0)
    spread *= max(row.noise, 1e-12)
    within = cdf((row.gamma_true - maps.truth) / spread) - cdf(
        (-row.gamma_true - maps.truth) / spread
    )
    return (1 - settings["oracle.lapse"]) * within + settings["oracle.lapse"] / 3


def figures(condition: str, cells: list[Cell]) -> Iterator[tuple[str, Figure]]:
    shown_arms = arms(cells)[:_MOST_ARMS]
    rows: dict[str, list[Maps]] = {}
    for problem, row in group(cells, lambda cell: cell.problem).items():
        found = [maps for cell in row if cell.arm in shown_arms and (maps := _maps(cell))]
        if found and len(rows) < _MOST_PROBLEMS:
            rows[problem] = found
    if not rows:
        return

    title = f"{condition}: true and learned utility (bright is high)"
    figure, grid = _sheet(title, len(rows), 1 + len(shown_arms))
    for line, (problem, found) in zip(grid, rows.items(), strict=True):
        _show(line[0], found[0].truth, f"{problem}, true")
        for maps in found:
            label = f"{maps.cell.arm}\nseed {maps.seed}"
            _show(line[1 + shown_arms.index(maps.cell.arm)], maps.learned, label)
    yield "surfaces", figure

    tied = {p: [m for m in found if m.cell.settings["model.ties"]] for p, found in rows.items()}
    if chosen := {problem: found[0] for problem, found in tied.items() if found}:
        title = f"{condition}: chance of a tie with the last candidate, from 0 (dark) to 1"
        figure, grid = _sheet(f"{title}, and the JND contour", 2, len(chosen))
        for (top, bottom), (problem, maps) in zip(grid.T, chosen.items(), strict=True):
            final = maps.cell.final.loc[maps.seed]
            _show(top, _true_tie(maps), f"{problem}, true", vmin=0, vmax=1)
            _contour(top, maps.truth, final.gamma_true)
            _show(bottom, maps.tie, f"{maps.cell.arm}\nseed {maps.seed}", vmin=0, vmax=1)
            _contour(bottom, maps.learned, final.gamma_hat)
        yield "indifference", figure

    if any(cell.final.gamma_true.iloc[0] > 0 for cell in cells):
        title = f"{condition}: points within γ_true (yellow) of the top and of the middle level"
        figure, grid = _sheet(title, 2, len(rows))
        for (top, bottom), (problem, (maps, *_)) in zip(grid.T, rows.items(), strict=True):
            high, low = maps.truth.max(), maps.truth.min()
            for axes, level, name in ((top, high, "top"), (bottom, (high + low) / 2, "middle")):
                band = np.abs(maps.truth - level) <= maps.cell.final.gamma_true.iloc[0]
                _show(axes, maps.truth, f"{problem}, {name}", cmap="Greys_r")
                axes.imshow(np.where(band, 1.0, np.nan), origin="lower", vmin=0, vmax=1)
        yield "JND bands", figure
