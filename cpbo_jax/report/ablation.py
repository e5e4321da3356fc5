"""The chapter with which the report of a grid opens: what each of its settings does."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import Locator, LogLocator, MaxNLocator, NullLocator

from cpbo_jax.errors import require, require_choice
from cpbo_jax.report import dataset, effects, heat, plotting, standings, verdicts
from cpbo_jax.report.conditions import shown, symbol
from cpbo_jax.report.curves import Named
from cpbo_jax.report.dataset import Cell
from cpbo_jax.report.grid import Grid
from cpbo_jax.report.statistics import FEWEST, LEVEL
from cpbo_jax.report.tables import Entry, Table, count
from cpbo_jax.report.verdicts import figure

_SUBJECTS = {"model.sigma": "The model's σ", "model.gamma": "The model's γ"}
_SUBJECTS |= {"method": "The method", "strategy.name": "The strategy"}
_MOST_SENTENCES = 3  # on settings that matter


def grid_of(cells: list[Cell]) -> Grid | None:
    """None unless some setting was swept beside the method and the strategy."""
    metric = dataset.shared_metric(cells)
    cells = [cell for cell in cells if len(cell.values(metric))]
    keys = {k: None for cell in cells for k in cell.settings if not k.startswith("problem.")}
    columns = {key: [cell.settings.get(key) for cell in cells] for key in keys}
    scores = [cell.values(metric) for cell in cells]
    if not scores:
        return None
    settings, problems = pd.DataFrame(columns, dtype=object), [cell.problem for cell in cells]
    grid = Grid(settings, problems, scores, metric == "inference_regret")
    return grid if set(grid.keys) - {"method", "strategy.name"} else None


def _ticks(low: float, high: float) -> Locator:
    """For an axis of ratios. A short one holds too few round factors, and takes even steps."""
    if high < 10 * low:
        return MaxNLocator(5, steps=(1, 2, 2.5, 5, 10))
    return LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,))


class Ablation:
    def __init__(self, grid: Grid) -> None:
        self.grid, self.interactions = grid, effects.interactions(grid)
        found = effects.table(grid).dropna(subset="ratio")
        found["level"] = np.log(found.ratio) if grid.regret else found.ratio
        own = {str(key): rows for key, rows in found.groupby("setting") if len(rows) > 1}
        order = sorted(own, key=lambda k: (not own[k].p.min() <= LEVEL, -np.ptp(own[k].level)))
        self.rows = {key: own[key] for key in order}  # the setting that matters most comes first

    def _name(self, key: str) -> str:
        """At the start of a sentence."""
        others = ", ".join(map(symbol, self.grid.companions[key]))
        name = _SUBJECTS.get(key, symbol(key))
        return name.replace("learning ", "Learning ") + f" (and with it {others})" * bool(others)

    def _does(self, effect: float) -> str:
        verb = "multiplies the regret" if self.grid.regret else "changes the utility"
        return f"{verb} by {figure(effect)}"

    def _matters(self, key: str, first: bool) -> str:
        rows = self.rows[key]
        clear = rows[rows.p <= LEVEL]
        row = clear.loc[clear.level.abs().idxmax()]
        return (
            f"{self._name(key)} matters{' most' * first}: going from {shown(rows.value.iloc[0])} "
            f"to {shown(row.value)} {self._does(row.ratio)} (95% interval "
            f"{figure(row.ratio_low)} to {figure(row.ratio_high)})."
        )

    def _idle(self, key: str) -> str:
        rows = self.rows[key].iloc[1:]
        size = "a factor of" if self.grid.regret else "a change of"
        return (
            f"{self._name(key)} shows no effect on average: at 95%, any that it has is {size} "
            f"{figure(rows.ratio_low.min())} to {figure(rows.ratio_high.max())}."
        )

    def _interaction(self) -> str:
        keys, change, at, sizes, p, _ = self.interactions[0]
        if p > LEVEL:
            return "No two settings can be shown to interact."
        first, second = map(symbol, keys)
        return (
            f"{first} and {second} interact (p = {verdicts.p_value(p)}): taking {first} from "
            f"{shown(change[0])} to {shown(change[1])} {self._does(sizes[0])} where {second} is "
            f"{shown(at[0])}, but by {figure(sizes[1])} where it is {shown(at[1])}."
        )

    def sentences(self) -> list[str]:
        if len(self.grid.seeds) < FEWEST:
            return [f"It takes at least {FEWEST} seeds to tell a setting's effect from chance."]
        clear = [key for key, rows in self.rows.items() if rows.p.min() <= LEVEL]
        found = [self._matters(key, key == clear[0] and len(self.rows) > 1) for key in clear]
        if lesser := clear[_MOST_SENTENCES:]:
            found[_MOST_SENTENCES:] = [f"Less depends on {', '.join(map(symbol, lesser))}."]
        found += [self._idle(key) for key in self.rows if key not in clear]
        return found + ([self._interaction()] if self.interactions else [])

    def table(self) -> Table:
        rows = []
        for key, own in self.rows.items():
            rows.append([Entry(symbol(key)), Entry(shown(own.value.iloc[0])), Entry(""), Entry("")])
            for row in own.iloc[1:].itertuples():
                p = Entry("" if np.isnan(row.p) else verdicts.p_value(row.p))
                gap = standings.ranged(row.ratio, row.ratio_low, row.ratio_high)
                rows.append([Entry(""), Entry(shown(row.value)), gap, p])
        title = f"{self._measure} at the setting's first value, across all problems and other "
        title += f"settings, with 95% intervals from {count(len(self.grid.seeds), 'seed')}"
        header = ["Setting", "Value", "Ratio" if self.grid.regret else "Gain", "p"]
        return Table(title, header, rows, label="effects")

    @property
    def _measure(self) -> str:
        return "Inference regret over that" if self.grid.regret else "Utility less that"

    def _forest(self) -> Figure:
        rows = pd.concat(self.rows.values())
        places = np.arange(len(rows)) + 0.6 * pd.factorize(rows.setting)[0]
        height = 0.6 + min(0.14 * places[-1], 7.0)
        made, (axes,) = plotting.panels(
            f"What each setting does; filled if p ≤ {LEVEL}", 1, height=height
        )
        axes.axvline(float(self.grid.regret), color="grey", linewidth=0.7)
        low, high = rows[["ratio_low", "ratio_high"]].where(np.isfinite).to_numpy().T
        axes.hlines(places, low, high, "black", linewidth=1.0)
        fills = np.where(rows.p <= LEVEL, "black", "white")
        axes.scatter(rows.ratio, places, 12, fills, edgecolors="black", linewidths=0.7, zorder=3)
        names = [
            plotting.literal(f"{symbol(key)} = " * (index == 0) + shown(value))
            for key, own in self.rows.items()
            for index, value in enumerate(own.value)
        ]
        axes.set_yticks(places, names)
        axes.set_ylim(places[-1] + 0.8, -0.8)
        if self.grid.regret:
            axes.set_xscale("log")
            axes.xaxis.set_major_locator(_ticks(*axes.get_xlim()))
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_locator(NullLocator())
        axes.grid(axis="x", alpha=0.25)
        across = f"{self._measure} at the first value, with 95% intervals"
        plotting.label(axes, "", across)
        return made

    def _heat_map(self, axes: Sequence[str]) -> Iterator[Figure]:
        """Of the problems and other settings that all its cells share."""
        cells, grid = self.grid.by(*axes), self.grid
        shared = set.intersection(*map(set, cells.values()))
        contexts = [context for context in next(iter(cells.values())) if context in shared]
        panel: Any = {at: [grid.scores[jobs[c]] for c in contexts] for at, jobs in cells.items()}
        metric = "inference_regret" if grid.regret else "recommended_utility"
        title = f"Across {count(len(contexts), 'case')} of the problem and the other settings"
        if contexts:
            sides = {symbol(key, units=True): grid.values[key] for key in axes}
            yield heat.draw(title, {"": panel}, sides, metric)

    def figures(self, axes: Sequence[str] | None) -> Named:
        """Unless `axes` are named, the map is of two that interact, or else that matter most."""
        yield "effects", self._forest()
        clear = [each.keys for each in self.interactions if each.p <= LEVEL]
        if len(axes := axes or [*clear, list(self.rows)[:2]][0]) == 2:
            yield from (("heat map", made) for made in self._heat_map(axes))


def of(cells: list[Cell], axes: Sequence[str] | None) -> Ablation | None:
    grid = grid_of(dataset.finished(cells))
    if axes is not None:
        require(len(axes) == len({*axes}) == 2, "a heat map takes two different keys as its axes")
        require(grid and len(grid.keys) > 1, "a heat map needs two settings that were swept")
        for key in axes:
            require_choice("swept setting", key, grid.keys if grid else ())
    return found if grid and (found := Ablation(grid)).rows else None
