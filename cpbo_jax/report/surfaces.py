"""Figures over a 2-D box: true and learned utilities, indifference, and JND bands."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from scipy.special import expit, ndtr

from cpbo_jax.report import plotting
from cpbo_jax.report.dataset import Cell, arms, group

_MOST_PROBLEMS, _MOST_ARMS = 8, 4  # per figure
_MARK, _UTILITY = "#D55E00", "Utility, from each panel's lowest to its highest"


class Maps(NamedTuple):
    """One run's final surfaces, relative to its latest candidate."""

    cell: Cell
    seed: int
    truth: np.ndarray
    learned: np.ndarray
    tie: np.ndarray


def _maps(cell: Cell) -> Maps | None:
    """The maps of the cell's first run that has any."""
    for source in sorted(cell.stored.sources, key=lambda source: source.seeds[0]):
        if len(found := source.rows(["maps"], final=True).drop_null()):
            images = found["maps"][0].values.to_numpy()
            side = round((len(images) / 3) ** 0.5)
            return Maps(cell, found["seed"][0].as_py(), *images.reshape(3, side, side))
    return None


def _sides(maps: Maps) -> tuple[list[float], str]:
    """Older files do not hold the bounds."""
    bounds = maps.cell.stored.header.get("bounds")
    return list(np.ravel(bounds or [(0, 1)] * 2)), "" if bounds else ", share of its side"


def _show(axes: Axes, maps: Maps, image: np.ndarray, title: str) -> None:
    """Draw an image whose values run from 0 to 1."""
    extent, unit = _sides(maps)
    axes.set_axis_on()
    axes.imshow(image, vmin=0, vmax=1, origin="lower", extent=extent, aspect="auto")  # type: ignore[arg-type]
    axes.locator_params(nbins=3)
    plotting.label(axes, title, f"x₁{unit}", f"x₂{unit}")


def _stretched(image: np.ndarray) -> np.ndarray:
    return (image - np.nanmin(image)) / (np.nanmax(image) - np.nanmin(image) or 1.0)


def _contour(axes: Axes, maps: Maps, image: np.ndarray, threshold: float) -> None:
    levels = [z for z in (-threshold, threshold) if np.nanmin(image) < z < np.nanmax(image)]
    if levels and threshold > 0:
        look: Any = {"colors": _MARK, "linewidths": 1, "linestyles": "solid"}
        axes.contour(image, levels, extent=_sides(maps)[0], **look)


def _sheet(title: str, count: int, columns: int, scale: str) -> tuple[Figure, list[Axes]]:
    figure, grid = plotting.panels(title, count, columns, min(2.4, 0.4 + 5.5 / columns))
    for axes in grid:
        axes.set_axis_off()
    plotting.colour_bar(figure, plotting.scale([0, 1]), scale)
    return figure, grid


def _has_ties(cell: Cell) -> bool:
    """Whether the model has them, and the judge a known threshold to set beside it."""
    return cell.settings["model.ties"] and cell.settings["oracle.gamma"] is not None


def _true_tie(maps: Maps) -> np.ndarray:
    settings, constants = maps.cell.settings, maps.cell.stored.constants
    gamma = constants["gamma_true"]
    cdf, spread = (ndtr, 2**0.5) if settings["oracle.distribution"] == "normal" else (expit, 1.0)
    spread *= np.fmax(constants["noise"], 1e-12)
    within = cdf((gamma - maps.truth) / spread) - cdf((-gamma - maps.truth) / spread)
    return (1 - settings["oracle.lapse"]) * within + settings["oracle.lapse"] / settings[
        "oracle.grades"
    ]


def figures(condition: str, cells: list[Cell]) -> Iterator[tuple[str, Figure]]:
    shown_arms = arms(cells)[:_MOST_ARMS]
    rows: dict[str, list[Maps]] = {}
    for problem, row in group(cells, lambda cell: cell.problem).items():
        found = [maps for cell in row if cell.arm in shown_arms and (maps := _maps(cell))]
        if found and len(rows) < _MOST_PROBLEMS:
            rows[problem] = found
    if not rows:
        return

    title, columns = f"{condition}: true and learned utility", 1 + len(shown_arms)
    figure, grid = _sheet(title, len(rows) * columns, columns, _UTILITY)
    for start, (problem, found) in zip(range(0, len(grid), columns), rows.items(), strict=True):
        _show(grid[start], found[0], _stretched(found[0].truth), f"{problem}, true")
        for maps in found:
            axes = grid[start + 1 + shown_arms.index(maps.cell.arm)]
            _show(axes, maps, _stretched(maps.learned), f"{maps.cell.arm}, seed {maps.seed}")
    yield "surfaces", figure

    tied = {p: [m for m in found if _has_ties(m.cell)] for p, found in rows.items()}
    if chosen := {problem: found[0] for problem, found in tied.items() if found}:
        title = f"{condition}: ties with the last candidate, and the JND contour"
        figure, grid = _sheet(title, 2 * len(chosen), 4, "Chance of a tie")
        for true, learned, (problem, maps) in zip(
            grid[::2], grid[1::2], chosen.items(), strict=True
        ):
            final = maps.cell.final.loc[maps.seed]
            _show(true, maps, _true_tie(maps), f"{problem}, true")
            _contour(true, maps, maps.truth, maps.cell.stored.constants["gamma_true"])
            _show(learned, maps, maps.tie, f"{maps.cell.arm}, seed {maps.seed}")
            _contour(learned, maps, maps.learned, final.gamma_hat)
        yield "indifference", figure

    if any(cell.stored.constants["gamma_true"] > 0 for cell in cells):
        title = f"{condition}: points within γ_true (red) of the top and of the middle level"
        figure, grid = _sheet(title, 2 * len(rows), 4, _UTILITY)
        for top, middle, (problem, (maps, *_)) in zip(
            grid[::2], grid[1::2], rows.items(), strict=True
        ):
            high, low = np.nanmax(maps.truth), np.nanmin(maps.truth)
            for axes, level, name in ((top, high, "top"), (middle, (high + low) / 2, "middle")):
                band = np.abs(maps.truth - level) <= maps.cell.stored.constants["gamma_true"]
                _show(axes, maps, _stretched(maps.truth), f"{problem}, {name}")
                look: Any = {"origin": "lower", "extent": _sides(maps)[0], "aspect": "auto"}
                axes.imshow(np.where(band, 1.0, np.nan), ListedColormap([_MARK]), **look)
        yield "JND bands", figure
