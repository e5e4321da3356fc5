"""A numeric key that a sweep varies, as a curve, a colour scale or a side of a heat map."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from cpbo_jax.report import curves, dataset, heat, moments, plotting, tables
from cpbo_jax.report.conditions import short, shown, symbol
from cpbo_jax.report.curves import Line, Named
from cpbo_jax.report.dataset import Cell, group
from cpbo_jax.report.plotting import Styles
from cpbo_jax.sweep.identity import CONDITIONS

FEW, MANY = 3, 5  # values: from which a key makes a curve, and from which it stops making arms


def name(key: str, cells: Iterable[Cell] = ()) -> str:
    """A key's name in figures. The model's σ and γ are fixed, or only where learning starts."""
    learned = {bool(cell.settings.get(key.replace(".", ".learn_"))) for cell in cells}
    if key not in ("model.sigma", "model.gamma") or len(learned) != 1:
        return symbol(key, units=True)
    return symbol(key, units=True) + (" (prior median)" if any(learned) else " (fixed)")


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and np.isfinite(value)


def counts(families: Iterable[list[Mapping[str, Any]]]) -> dict[str, int]:
    """For each key, the most numbers that it takes within one family of settings; largest first."""
    found: dict[str, int] = {}
    for family in (family for family in families if len(family) >= FEW):
        for key in family[0]:
            if not key.startswith("problem.") and not key.endswith("_version"):
                values = {settings.get(key) for settings in family}
                found[key] = max(found.get(key, 0), sum(map(_is_number, values)))
    return dict(sorted((i for i in found.items() if i[1] >= FEW), key=lambda item: -item[1]))


def split(
    cells: list[Cell], most: int = 2, named: Sequence[str] = ()
) -> tuple[list[Cell], list[Cell]]:
    """The cells that lie along the longest axes, labelled without them, and those to show singly.

    A lone axis of few values is in both. The `named` axes are taken if both can be.
    """
    families = group(
        cells, lambda c: (c.problem, c.settings["method"], c.settings["strategy.name"])
    )
    found = counts([cell.settings for cell in family] for family in families.values())
    axes = tuple(sorted(list(found)[:most], key=lambda key: (key.startswith(CONDITIONS), key)))
    axes = tuple(named) if named and found.keys() >= {*named} else axes
    numbered = [c.stored for c in cells if all(_is_number(c.settings.get(key)) for key in axes)]
    lines = group(dataset.cells(numbered, axes) if axes else [], _line).values()
    along = [cell for line in lines if len(line) >= FEW for cell in sorted(line, key=_place)]
    if len(axes) == 1 and found[axes[0]] < MANY:
        return along, cells
    taken = {id(cell.stored) for cell in along}
    return along, [cell for cell in cells if id(cell.stored) not in taken]


def _line(cell: Cell) -> tuple[Any, ...]:
    return cell.problem, cell.arm, cell.condition


def _place(cell: Cell) -> tuple[Any, ...]:
    return cell.place


def _owner(cells: list[Cell], *parts: str) -> Any:
    """A function that names a cell by those of these attributes that vary."""
    varied = [part for part in parts if len({getattr(cell, part) for cell in cells}) > 1]
    return lambda cell: [short(getattr(cell, part)) for part in varied]


def layout(cells: list[Cell]) -> tuple[list[Cell], tables.Layout]:
    """One axis runs down the rows, against the arms. Of two, the first runs across."""
    axes, problems = cells[0].axes, list(dict.fromkeys(cell.problem for cell in cells))
    owner = _owner(cells, "problem", "arm") if axes[1:] else _owner(cells, "problem")
    ordered = sorted(cells, key=lambda c: (problems.index(c.problem), owner(c), c.place[::-1]))

    def row(cell: Cell) -> str:
        return ", ".join([*owner(cell), shown(cell.place[-1])])

    def column(cell: Cell) -> str:
        return shown(cell.place[0])

    def columns(members: list[Cell]) -> list[str]:
        return list(dict.fromkeys(map(column, sorted(members, key=_place))))

    if not axes[1:]:
        return ordered, tables.Layout(name(axes[0], cells), row)
    corner = f"{name(axes[1], cells)} down, {name(axes[0], cells)} across"
    return ordered, tables.Layout(corner, row, column, columns, ranked=False, spread=False)


def _curve(title: str, cells: list[Cell], metric: str, styles: Styles) -> Figure:
    lines = []
    for (problem, arm, _), line in group(cells, _line).items():
        by_seed = curves.finals(line, metric, [cell.place[0] for cell in line])
        failed = sum(cell.failures for cell in line)
        lines.append(Line(problem, arm, moments.of_columns(by_seed), failed=failed))
    figure = curves.draw(title, lines, name(cells[0].axes[0], cells), metric, styles, **curves.DOTS)
    places = sorted({cell.place[0] for cell in cells})
    for axes in figure.axes:
        if plotting.is_wide(places):
            axes.set_xscale("log")
        elif places[0] == 0 and plotting.is_wide(places[1:] or places):
            axes.set_xscale("symlog", linthresh=places[1], linscale=0.4)
            axes.set_xlim(-places[1] / 4, 1.2 * places[-1])
            ticks = places[:: 1 + (len(places) - 1) // 6]
            axes.set_xticks(ticks, [f"{place:.3g}" for place in ticks])
    return figure


def _heat_map(title: str, cells: list[Cell], metric: str) -> Figure:
    owner, panels = _owner(cells, "problem", "arm"), dict[str, Any]()
    for cell in cells:
        panels.setdefault(", ".join(owner(cell)), {})[cell.place] = [cell.values(metric)]
    sides = {
        name(key, cells): sorted({cell.settings[key] for cell in cells}) for key in cells[0].axes
    }
    failed = sum(cell.failures for cell in cells)
    title += f"; {failed} failed runs count as the worst" * (failed > 0)
    return heat.draw(title, panels, sides, metric)


def heading(condition: str, cells: list[Cell]) -> str:
    """The condition, with the problem and the arm where all the cells share them."""
    shared = [{getattr(cell, part) for cell in cells} for part in ("problem", "arm")]
    return ", ".join(
        filter(None, [*(short(only.pop()) for only in shared if len(only) == 1), condition])
    )


def progress(condition: str, cells: list[Cell], metric: str) -> Figure:
    return curves.progress(heading(condition, cells), cells, metric, name(cells[0].axes[0], cells))


def figures(condition: str, cells: list[Cell], styles: Styles, whole: bool) -> Named:
    """Figures of the first metric, and of the others too if nothing else shows these cells."""
    words = [key.rpartition(".")[2] for key in cells[0].axes]
    for metric in tables.shown(cells)[: None if whole else 1]:
        having = [cell for cell in cells if len(cell.values(metric))]
        noun, title = metric.replace("inference_", ""), heading(condition, cells)
        if having and words[1:]:
            yield f"{' by '.join(words)} {noun} {condition}", _heat_map(title, having, metric)
        elif having:
            yield f"{noun} against {words[0]} {condition}", _curve(title, having, metric, styles)
    if whole and not words[1:]:
        for metric, same in group(cells, lambda cell: cell.measured).items():
            yield f"{metric} by {words[0]} {condition}", progress(condition, same, metric)
