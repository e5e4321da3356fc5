"""The model's σ and γ in the judge's units, beside the judge's own."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cpbo_jax.report import dataset, plotting
from cpbo_jax.report.conditions import shown
from cpbo_jax.report.dataset import Cell, group
from cpbo_jax.report.tables import Entry, Table
from cpbo_jax.report.verdicts import figure
from cpbo_jax.simulation.constants import GUMBEL_DEVIATION


class Quantity(NamedTuple):
    name: str
    symbol: str
    truth: str  # the column of the judge's value
    unseen: str  # what the report says where that is 0


QUANTITIES = (
    Quantity(
        "gamma",
        "γ",
        "gamma_true",
        "A judge who never ties does not identify γ: the answers only say that it is small.",
    ),
    Quantity(
        "sigma",
        "σ",
        "noise",
        "A noiseless judge does not identify σ: the answers only say that it is small, and the "
        "value shown follows from its prior.",
    ),
)


def _truth(cell: Cell, quantity: Quantity) -> float:
    """Gumbel noise counts by its deviation."""
    gumbel = quantity.name == "sigma" and cell.settings.get("oracle.distribution") == "gumbel"
    value = cell.stored.constants[quantity.truth] * (GUMBEL_DEVIATION if gumbel else 1)
    return float(f"{value:.4g}")


def _quartiles(cells: list[Cell], quantity: Quantity) -> pd.DataFrame:
    """By method and true value, among the runs that learned it."""
    column = f"{quantity.name}_scaled"
    learned = [c for c in cells if c.settings.get(f"model.learn_{quantity.name}")]
    learned = [c for c in learned if len(c.values(column)) and np.isfinite(_truth(c, quantity))]
    found = {
        place: np.quantile(np.concatenate([c.values(column) for c in same]), [0.5, 0.25, 0.75])
        for place, same in group(learned, lambda c: (c.names[0], _truth(c, quantity))).items()
    }
    rows = [[*place, *found[place]] for place in sorted(found)]
    return pd.DataFrame(rows, columns=["method", "truth", "median", "low", "high"])


class Recovery:
    def __init__(self, cells: list[Cell]) -> None:
        self.cells = dataset.finished(cells)
        each = {quantity: _quartiles(self.cells, quantity) for quantity in QUANTITIES}
        self.found = {quantity: rows for quantity, rows in each.items() if len(rows)}
        self.methods = sorted({name for rows in self.found.values() for name in rows.method})

    def sentences(self, swept: list[str]) -> list[str]:
        """For the opening of the report, if the grid is about the model or the judge."""
        if not any(key.startswith(("model.", "oracle.")) for key in swept):
            return []
        found = [quantity.unseen for quantity, rows in self.found.items() if 0 in set(rows.truth)]
        units = pd.Series(
            [(c.values("sigma_hat") / c.values("sigma_scaled")).median() for c in self.cells]
        ).dropna()
        if {"model.sigma", "model.gamma"} & {*swept}:
            factor = f", here about {units.median():.2g} times the judge's" if len(units) else ""
            found.append(
                f"The model's σ and γ are in its own units{factor}, so σ = σ_true and γ = γ_true "
                "are not the true model. Sweep model.sigma_multiple or gamma_multiple for that."
            )
        return found

    def table(self) -> Table:
        rows = [
            [
                Entry(quantity.symbol + f", {row.method}" * (len(self.methods) > 1)),
                Entry(shown(row.truth)),
                Entry(figure(row.median), f"{figure(row.low)} to {figure(row.high)}"),
                Entry(figure(row.median / row.truth) if row.truth else "unknown"),
            ]
            for quantity, own in self.found.items()
            for row in own.itertuples()
        ]
        title = "What the model learned of the judge, in the judge's units: the median run, and "
        title += "the quartiles. A true value of 0 cannot be identified"
        return Table(title, ["", "True", "Learned", "Ratio"], rows, label="recovery")

    def figure(self) -> Figure:
        title, styles = "Learned and true, with quartiles", plotting.styles(self.methods)
        made, panels = plotting.panels(title, len(self.found), 1, 1.7)
        for axes, (quantity, rows) in zip(panels, self.found.items(), strict=True):
            axes.axline((0, 0), slope=1, color="grey", linewidth=0.7)
            for method, own in rows.groupby("method"):
                look = styles[str(method)]
                axes.plot(own.truth, own["median"], marker="o", ms=3, linewidth=1, **look)
                axes.vlines(own.truth, own.low, own.high, look["color"], linewidth=1)
            up = f"{quantity.symbol} in the judge's units"
            plotting.label(axes, "", f"{quantity.symbol}_true", up)
        plotting.legend(made)
        return made
