"""Means over seeds with their standard errors, as curves."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from cpbo_jax.report import moments, plotting
from cpbo_jax.report.conditions import describe
from cpbo_jax.report.dataset import Cell, group
from cpbo_jax.report.plotting import Styles
from cpbo_jax.report.tables import title as heading

Named = Iterator[tuple[str, Figure]]
MOST_PANELS, MOST_ARMS = 32, 12
DOTS = {"marker": "o", "markersize": 2.5}


class Line(NamedTuple):
    problem: str
    arm: str
    curve: pd.DataFrame  # the columns `mean` and `error`, by place
    value: float = np.nan  # on the colour scale
    failed: int = 0


def counting_failures(lines: list[Line], metric: str) -> list[Line]:
    """At each place, a failed run counts as the worst run there on its problem."""
    end, by_problem = moments.worst_end(metric), group(lines, lambda line: line.problem)

    def counted(line: Line) -> Line:
        if not (line.failed and end):
            return line
        worst = moments.extremes([other.curve for other in by_problem[line.problem]], end)
        return line._replace(curve=moments.with_failures(line.curve, line.failed, worst))

    return list(map(counted, lines))


def band(axes: Axes, curve: pd.DataFrame, **style: Any) -> None:
    mean, error = curve["mean"], curve["error"]
    axes.plot(curve.index, mean, linewidth=1.1, **style)
    axes.fill_between(
        curve.index, mean - error, mean + error, color=style["color"], alpha=0.15, lw=0
    )


def finish(axes: Axes, title: str, across: str, metric: str) -> None:
    """Regret is logarithmic, and linear below its least positive mean if anything falls there."""
    plotting.label(axes, title, across, heading(metric))
    axes.grid(alpha=0.25)
    means = np.concatenate([[], *(np.asarray(line.get_ydata()) for line in axes.get_lines())])
    if not (metric.endswith("regret") and np.any(means > 0)) or np.any(means < -1e-6):
        return
    least, most = max(means[means > 0].min(), 1e-5 * np.nanmax(means)), axes.dataLim.y1
    if axes.dataLim.y0 < least / 4:
        knee = 10 ** np.floor(np.log10(least))
        axes.set_yscale("symlog", linthresh=knee, linscale=0.5)
        axes.set_ylim(min(axes.dataLim.y0, 0) - knee / 5, 1.3 * most)
    elif most > 10 * least:
        axes.set_yscale("log")
        axes.yaxis.set_minor_formatter(NullFormatter())


def draw(
    title: str, lines: list[Line], across: str, metric: str, look: Styles | str, **more: Any
) -> Figure:
    """A panel per problem. `look` has the arms' styles, or names a colour scale of the values.

    Under a colour scale each arm has panels of its own.
    """
    apart = isinstance(look, str) and len({line.arm for line in lines}) > 1
    by_panel: dict[str, list[Line]] = {}
    for line in lines:
        by_panel.setdefault(line.problem + f", {line.arm}" * apart, []).append(line)
    cut = f"; {MOST_PANELS} of {len(by_panel)} panels" * (len(by_panel) > MOST_PANELS)
    count = min(len(by_panel), MOST_PANELS)
    figure, grid = plotting.panels(f"{title}: mean ± standard error{cut}", count)
    colours = plotting.Ranks([line.value for line in lines]) if isinstance(look, str) else None
    for axes, (name, members) in zip(grid, by_panel.items(), strict=False):
        for line in members:
            style: Any = {"color": colours.to_rgba(line.value)} if colours else look[line.arm]  # type: ignore[index,arg-type]
            band(axes, line.curve, **style, **more)
        lost = [f"{line.arm}: {line.failed} failed" for line in members if line.failed]
        finish(axes, "; ".join([name, *lost]), across, metric)
    if colours:
        plotting.colour_bar(figure, colours, str(look))
    else:
        plotting.legend(figure)
    return figure


def _leading(cells: list[Cell], metric: str) -> list[str]:
    means = pd.Series({(cell.problem, cell.arm): cell.values(metric).mean() for cell in cells})
    ranks = means.unstack().rank(axis=1, ascending=metric.endswith("regret")).mean()
    return list(ranks.sort_values().index[:MOST_ARMS])


def progress(title: str, cells: list[Cell], metric: str, look: Styles | str) -> Figure:
    """Against cost under a budget or between strategies, and else against iterations."""
    varied = len({cell.settings["strategy.name"] for cell in cells}) > 1
    across = "cost" if cells[0].settings["budget"] or varied else "iteration"
    if (count := len({cell.arm for cell in cells})) > MOST_ARMS:
        kept, title = _leading(cells, metric), f"{title}; the best {MOST_ARMS} of {count} arms"
        cells = [cell for cell in cells if cell.arm in kept]
    lines = [
        Line(c.problem, c.arm, c.curve(metric, across), (*c.place, np.nan)[0], c.failures)
        for c in cells
    ]
    return draw(title, counting_failures(lines, metric), across.capitalize(), metric, look)


def finals(cells: list[Cell], metric: str, places: list[float]) -> pd.DataFrame:
    """A column of final values for each cell, in the order of their places."""
    return (
        pd.concat([cell.values(metric) for cell in cells], axis=1)
        .set_axis(places, axis=1)
        .sort_index(axis=1)
    )


def against_cost_ratio(cells: list[Cell], styles: Styles) -> Named:
    """Under one budget and one evaluation cost, what chains gain as production gets dearer."""
    priced = [c for c in cells if c.settings["budget"] and c.settings["cost.evaluation"] > 0]

    def regrets(line: list[Cell]) -> pd.DataFrame:
        ratios = [c.settings["cost.production"] / c.settings["cost.evaluation"] for c in line]
        return finals(line, "simple_regret", ratios)

    def others(cell: Cell) -> tuple[tuple[str, Any], ...]:
        return tuple(item for item in cell.condition if item[0] != "cost.production")

    for condition, family in group(priced, others).items():
        series, lines = group(family, lambda cell: (cell.problem, cell.arm)), []
        for (problem, arm), line in series.items():
            rival = series.get((problem, arm.replace(" consecutive", " standard")), line)
            if rival is not line and len(line) > 2:
                lines.append(Line(problem, arm, moments.of_columns(regrets(rival) - regrets(line))))
        if lines:
            title, gain = describe(condition), "Simple regret, standard − consecutive"
            figure = draw(title, lines, "c_p / c_e", gain, styles, **DOTS)
            yield f"regret against cost ratio {title}", figure
