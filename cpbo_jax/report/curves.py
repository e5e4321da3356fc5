"""Figures of regret against iteration, cost, γ_true, σ and the cost ratio."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpbo_jax.report import plotting
from cpbo_jax.report.dataset import Cell, describe, group
from cpbo_jax.report.tables import arms
from cpbo_jax.report.tables import title as heading

Named = Iterator[tuple[str, Figure]]
_GAMMA = ("oracle.gamma", "oracle.tie_share")


def band(axes: Axes, by_seed: pd.DataFrame, **style: object) -> None:
    """The mean over the columns, with its standard error."""
    mean, error = by_seed.mean(axis=1), by_seed.sem(axis=1).fillna(0)
    axes.plot(by_seed.index, mean, linewidth=1.4, **style)  # type: ignore[arg-type]
    axes.fill_between(
        by_seed.index, mean - error, mean + error, color=style["color"], alpha=0.15, lw=0
    )


def finish(axes: Axes, title: str, across: str, metric: str) -> None:
    axes.set(title=plotting.literal(title), xlabel=across, ylabel=heading(metric))
    values = np.concatenate([[], *(np.asarray(line.get_ydata()) for line in axes.get_lines())])
    if metric.endswith("regret") and np.any(values > 0) and not np.any(values < -1e-6):
        axes.set_yscale("log", nonpositive="mask")
    axes.grid(alpha=0.25)


def by_seed(runs: pd.DataFrame, metric: str, across: str) -> pd.DataFrame:
    """Between its steps, and after its last, a run keeps its latest value."""
    latest = runs.drop_duplicates(["seed", across], keep="last")
    return latest.pivot(index=across, columns="seed", values=metric).ffill()


def progress(condition: str, cells: list[Cell], metric: str, across: str) -> Figure:
    by_problem, styles = group(cells, lambda cell: cell.problem), plotting.styles(arms(cells))
    figure, grid = plotting.panels(f"{condition}: mean ± standard error", len(by_problem))
    for axes, (problem, row) in zip(grid, by_problem.items(), strict=True):
        for cell in row:
            if len(runs := cell.runs[~cell.runs.failed]):
                band(axes, by_seed(runs, metric, across), **styles[cell.arm])
        finish(axes, problem, across.capitalize(), metric)
    plotting.legend(figure)
    return figure


def _rest(cell: Cell, *without: str) -> str:
    return describe(item for item in cell.condition if not item[0].startswith(without))


def _gamma(cell: Cell) -> float:
    return float(cell.final.gamma_true.iloc[0])


def against_gamma(cells: list[Cell]) -> Named:
    for condition, family in group(cells, lambda cell: _rest(cell, *_GAMMA)).items():
        by_problem = group(family, lambda cell: cell.problem)
        by_problem = {p: row for p, row in by_problem.items() if len(set(map(_gamma, row))) > 2}
        if not by_problem:
            continue
        figure, grid = plotting.panels(f"{condition}: mean ± standard error", len(by_problem))
        styles = plotting.styles(arms(family))
        for axes, (problem, row) in zip(grid, by_problem.items(), strict=True):
            for arm, line in group(row, lambda cell: cell.arm).items():
                line = sorted(line, key=_gamma)
                finals = [cell.values("inference_regret") for cell in line]
                table = pd.DataFrame(finals).set_axis([_gamma(cell) for cell in line])
                band(axes, table, marker="o", markersize=3, **styles[arm])
            axes.set_xscale("symlog", linthresh=0.01, linscale=0.4)
            axes.set_xlim(left=0)
            finish(axes, problem, "γ_true", "inference_regret")
        plotting.legend(figure)
        yield f"regret against gamma {condition}", figure


def sigma_by_gamma(cells: list[Cell]) -> Named:
    def others(cell: Cell) -> tuple[object, ...]:
        return cell.key(
            lambda k: k not in (*_GAMMA, "model.sigma") and not k.startswith("problem.")
        )

    for family in group(cells, others).values():
        grids = {}
        for problem, row in group(family, lambda cell: cell.problem).items():
            means = {
                (c.settings["model.sigma"], _gamma(c)): c.values("inference_regret").mean()
                for c in row
            }
            grids[problem] = pd.Series(means).sort_index().unstack()
        grids = {problem: table for problem, table in grids.items() if min(table.shape) > 1}
        if not grids:
            continue
        title = f"{family[0].settings['method']}, {_rest(family[0], *_GAMMA)}"
        figure, grid = plotting.panels(f"{title}: mean inference regret", len(grids))
        for axes, (problem, table) in zip(grid, grids.items(), strict=True):
            axes.imshow(table, cmap="Blues", alpha=0.7, origin="lower", aspect="auto")
            for (y, x), value in np.ndenumerate(table.to_numpy()):
                shown = "" if np.isnan(value) else f"{value:.2g}"
                axes.text(x, y, shown, ha="center", va="center", fontsize=7)
            axes.set_xticks(range(table.shape[1]), [f"{value:g}" for value in table.columns])
            axes.set_yticks(range(table.shape[0]), [f"{value:g}" for value in table.index])
            axes.set(title=plotting.literal(problem), xlabel="γ_true", ylabel="model.sigma")
        yield f"sigma by gamma {title}", figure


def against_cost_ratio(cells: list[Cell]) -> Named:
    """Under one budget and one evaluation cost, regret as production gets dearer."""
    priced = [c for c in cells if c.settings["budget"] and c.settings["cost.evaluation"] > 0]

    def ratio(cell: Cell) -> float:
        return cell.settings["cost.production"] / cell.settings["cost.evaluation"]

    def others(cell: Cell) -> tuple[object, ...]:
        return cell.problem, *(item for item in cell.condition if item[0] != "cost.production")

    for family in group(priced, others).values():
        if len(set(map(ratio, family))) < 3:
            continue
        first = family[0]
        title = (
            f"{first.problem}, c_e = {first.settings['cost.evaluation']:g}, {_rest(first, 'cost.')}"
        )
        figure, grid = plotting.panels(f"{title}: mean ± standard error", 3)
        styles, lines = plotting.styles(arms(family)), group(family, lambda cell: cell.arm)

        def finals(line: list[Cell], metric: str) -> pd.DataFrame:
            table = pd.DataFrame([cell.values(metric) for cell in line])
            return table.set_axis([ratio(cell) for cell in line]).sort_index()

        for axes, metric in zip(grid, ("simple_regret", "inference_regret"), strict=False):
            for arm, line in lines.items():
                band(axes, finals(line, metric), marker="o", markersize=3, **styles[arm])
            finish(axes, "", "c_p / c_e", metric)
        for arm, line in lines.items():
            rival = arm.replace(" consecutive", " standard")
            if rival != arm and rival in lines:
                gain = finals(lines[rival], "simple_regret") - finals(line, "simple_regret")
                band(grid[2], gain, marker="o", markersize=3, **styles[arm])
        grid[2].axhline(0, color="grey", linewidth=0.8)
        grid[2].set(xlabel="c_p / c_e", ylabel="Simple regret,\nstandard − consecutive")
        plotting.legend(figure)
        yield f"regret against cost ratio {title}", figure
