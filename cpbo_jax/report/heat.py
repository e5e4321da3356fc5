"""Heat maps over two settings, which mark the cells that cannot be told from the best."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpbo_jax.report import curves, moments, plotting, statistics, tables, verdicts
from cpbo_jax.report.statistics import Arm

Panel = Mapping[tuple[Any, Any], Arm]  # each cell's runs on the same problems, by its place
_MOST_TICKS, _MOST_WRITTEN = 8, 6
_MOST_TESTED = 256  # cells, all of whose pairs enter the test


def _mean(arm: Arm, metric: str) -> float:
    means = np.array([values.mean() for values in arm])
    if len(arm) == 1 or not metric.endswith("regret") or means.min() <= 0:
        return means.mean()
    return np.exp(np.log(means).mean())


def marks(panel: Panel, metric: str) -> dict[tuple[Any, Any], str]:
    """A star for the best cell, and a ring for each that may be as good."""
    fewest = min(len(values) for arm in panel.values() for values in arm)
    if not moments.worst_end(metric) or fewest < statistics.FEWEST or len(panel) > _MOST_TESTED:
        return {}
    places = {str(index): place for index, place in enumerate(panel)}
    found = verdicts.Contest({n: panel[p] for n, p in places.items()}, metric.endswith("regret"))
    level = [name for name in found.gaps if found.p_value(name) > statistics.LEVEL]
    return {places[name]: "o" for name in level} | {places[found.rival]: "*"}


def _caption(arms: list[Arm], marked: bool) -> str:
    counts, errors = zip(*((len(v), v.sem()) for arm in arms for v in arm), strict=True)
    seeds = f"{min(counts):,} to " * (min(counts) < max(counts)) + tables.count(max(counts), "seed")
    text = f"mean of {seeds} a cell"
    if max(counts) > 1 and len(arms[0]) == 1:
        text += f", ± its standard error, which is typically {pd.Series(errors).median():.2g}"
    return text + ". The star is the best cell, and rings cannot be told from it" * marked


def _tick(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else plotting.literal(str(value))


def _panel(axes: Axes, panel: Panel, sides: Sequence[list], metric: str, colours: Any) -> bool:
    """Returns whether it has marks."""
    image, marked = np.full((len(sides[1]), len(sides[0])), np.nan), marks(panel, metric)
    written = max(image.shape) <= _MOST_WRITTEN
    for place, arm in panel.items():
        x, y = (side.index(value) for side, value in zip(sides, place, strict=True))
        image[y, x] = mean = _mean(arm, metric)
        ink = "black" if colours.norm(mean) > 0.5 else "white"
        if written:
            error = f"\n± {arm[0].sem():.1g}" if len(arm) == 1 and len(arm[0]) > 1 else ""
            look: Any = {"ha": "center", "va": "center", "fontsize": plotting.SIZE - 1}
            axes.text(x, y, f"{mean:.2g}{error}", color=ink, **look)
        if mark := marked.get(place):
            look = {"mec": ink, "mfc": ink if mark == "*" else "none", "mew": 0.7}
            corner = 0.34 * written
            axes.plot(x + corner, y + corner, mark, ms=6 if mark == "*" else 3.5, **look)
    axes.imshow(image, colours.cmap, colours.norm, origin="lower", aspect="auto")
    for axis, values in zip((axes.xaxis, axes.yaxis), sides, strict=True):
        ticks = range(0, len(values), -(-len(values) // _MOST_TICKS))
        axis.set_ticks(ticks, [_tick(values[tick]) for tick in ticks])
    axes.tick_params("x", labelrotation=0 if written else 45)
    return bool(marked)


def draw(
    title: str, panels: Mapping[str, Panel], sides: Mapping[str, list[Any]], metric: str
) -> Figure:
    """`sides` has the name and the values of the horizontal axis, and then of the vertical one."""
    shown = dict(list(panels.items())[: curves.MOST_PANELS])
    arms = [arm for panel in shown.values() for arm in panel.values()]
    colours = plotting.scale([_mean(arm, metric) for arm in arms])
    figure, grid = plotting.panels("", len(shown), 3, 2.9)
    marked = False
    for axes, (label, panel) in zip(grid, shown.items(), strict=True):
        marked |= _panel(axes, panel, list(sides.values()), metric, colours)
        plotting.label(axes, label, *sides)
    cut = f"; {len(shown)} of {len(panels)} panels" * (len(shown) < len(panels))
    plotting.head(figure, f"{title}: {_caption(arms, marked)}{cut}")
    plotting.colour_bar(figure, colours, tables.title(metric).removesuffix(" (%)"))
    return figure
