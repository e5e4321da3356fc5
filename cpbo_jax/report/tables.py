"""The content of the report's tables, apart from any file format."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from cpbo_jax.report import published, statistics, verdicts
from cpbo_jax.report.dataset import Cell, arms, finished, group

METRICS = {
    "inference_regret": "Inference regret",
    "simple_regret": "Simple regret",
    "ordinal_accuracy": "Ordinal accuracy (%)",
    "choice_accuracy": "Choice accuracy (%)",
}
UTILITIES = {"recommended_utility": "Recommended utility", "best_utility": "Best utility produced"}
LATER = ("gamma_scaled", "sigma_scaled", "lapse_hat")  # columns that older results lack


def title(metric: str) -> str:
    return (METRICS | UTILITIES | {"crashes": "Crashes"}).get(metric, metric)


def shown(cells: list[Cell]) -> list[str]:
    """The metrics that some of these cells have; utilities only where regret is unknown."""
    done = finished(cells)
    utilities = UTILITIES if any(cell.measured in UTILITIES for cell in done) else ()
    own = dict.fromkeys(name for cell in done for name in cell.stored.metrics)
    crashes = ["crashes"] * any(cell.values("crashes").any() for cell in done)
    had = [m for m in (*utilities, *METRICS, *crashes, *own) if any(len(c.values(m)) for c in done)]
    return had or list(METRICS)[:1]


@dataclass
class Entry:
    text: str
    note: str = ""
    theirs: str = ""  # other people's figures, which a table for a paper leaves out
    best: bool = False
    level: bool = False  # not significantly worse than the best

    @property
    def notes(self) -> str:
        return ", ".join(filter(None, [self.note, self.theirs]))


@dataclass
class Table:
    title: str
    header: list[str]
    rows: list[list[Entry]]
    verdict: str = ""  # what it shows, as the rest of a sentence
    label: str = ""  # of a table that answers one of the report's questions


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'s' * (amount != 1)}"


def number(metric: str, value: float, smallest: float = 1e-3) -> str:
    """Below the `smallest`, it has an exponent."""
    if metric in METRICS and metric.endswith("accuracy"):
        return f"{100 * value:.1f}"
    return f"{value:.1e}" if 0 < abs(value) < smallest else f"{value:.4f}"


class Layout(NamedTuple):
    """Where each cell goes. Entries of one row are rivals if `ranked`."""

    corner: str = "Problem"
    row: Callable[[Cell], str] = lambda cell: cell.problem
    column: Callable[[Cell], str] = lambda cell: cell.arm
    columns: Callable[[list[Cell]], list[str]] = arms
    ranked: bool = True
    spread: bool = True


BY_ARM = Layout()
Entries = Callable[[list[Cell]], dict[Cell, Entry]]


def _grid(title: str, cells: list[Cell], entries: Entries, layout: Layout) -> Table:
    """NA is a method that does not apply; a blank was not asked for."""
    columns, rows = layout.columns(cells), []
    for label, row in group(cells, layout.row).items():
        found = {cell: Entry("NA" if cell.stored.skipped else "missing") for cell in row}
        known = {layout.column(c): entry for c, entry in (found | entries(finished(row))).items()}
        rows.append([Entry(label), *(known.get(column, Entry("")) for column in columns)])
    return Table(title, [layout.corner, *columns], rows)


def _note(cell: Cell, metric: str, most: int) -> str:
    runs = len(cell.values(metric))
    return ", ".join(
        [f"n = {runs}"] * (runs < most) + [f"{cell.failures} failed"] * (cell.failures > 0)
    )


def _theirs(cell: Cell, metric: str) -> str:
    notes = []
    if figure := published.lookup(cell, metric):
        regret = metric.endswith("regret")
        theirs = f"{figure.mean:g}" if regret else number(metric, figure.mean)
        notes.append(
            f"paper {theirs}" + " with σ fixed" * cell.settings.get("model.learn_sigma", 0)
        )
    if (stored := published.of_duels(cell, metric)) is not None:
        notes.append(f"authors {stored:.2f}")
    return ", ".join(notes)


def metric_table(metric: str, cells: list[Cell], layout: Layout = BY_ARM) -> Table:
    """No value of a user's own metric is marked as the best: it may go either way."""
    sign = 1 if metric.endswith("regret") else -1
    ranked, undecided = layout.ranked and metric in METRICS | UTILITIES, []
    most = max((cell.stored.count for cell in cells), default=0)

    def entries(row: list[Cell]) -> dict[Cell, Entry]:
        usable = {cell: values for cell in row if len(values := cell.values(metric))}
        result = {
            cell: Entry(f"all {cell.failures} failed" if cell.final.failed.all() else "NA")
            for cell in row
            if cell not in usable
        }
        for cell, values in usable.items():
            spread = f" ± {number(metric, values.sem(), 1e-4)}" * (
                layout.spread and len(values) > 1
            )
            notes = _note(cell, metric, most), _theirs(cell, metric)
            result[cell] = Entry(number(metric, values.mean()) + spread, *notes)
        if ranked and len(usable) > 1:
            scores = {str(place): [values] for place, values in enumerate(usable.values())}
            found = verdicts.Contest(scores, metric.endswith("regret"))
            best = min(sign * values.mean() for values in usable.values())
            decided = min(map(len, usable.values())) >= statistics.FEWEST
            undecided.append(not decided)
            for place, (cell, values) in enumerate(usable.items()):
                entry, behind = result[cell], found.p_value(str(place)) <= statistics.LEVEL
                entry.best = sign * values.mean() == best
                entry.level = decided and not entry.best and not behind
        return result

    heading = f"{title(metric)}, mean{' ± standard error' * layout.spread} over {most} seeds"
    table = _grid(heading, cells, entries, layout)
    table.title += "; with under 6 seeds the test cannot decide" * any(undecided)
    return table


def timing_table(cells: list[Cell], layout: Layout = BY_ARM) -> Table:
    def entries(row: list[Cell]) -> dict[Cell, Entry]:
        result = {}
        for cell in row:
            theirs = published.seconds_per_iteration(cell)
            note = f"paper {1000 * theirs:,}, on its own hardware" if theirs else ""
            result[cell] = Entry(f"{1000 * cell.seconds_per_iteration:.2f}", theirs=note)
        return result

    return _grid("Milliseconds per iteration of one run, after compilation", cells, entries, layout)


def summary_frame(cells: list[Cell], condition: str) -> pd.DataFrame:
    """The metric tables as plain numbers, with 95% intervals."""
    rows = []
    for cell in finished(cells):
        for metric in (
            *METRICS,
            "gamma_hat",
            "gamma_share",
            "sigma_hat",
            *(name for name in (*LATER, "crashes") if name in cell.stored.columns),
            *UTILITIES,
            *cell.stored.metrics,
        ):
            values = cell.values(metric)
            low, high = statistics.mean_interval(values, metric.endswith("regret"))
            figure = published.lookup(cell, metric)
            rows.append(
                {"condition": condition, "problem": cell.problem, "arm": cell.arm, "metric": metric}
                | {"runs": len(values), "failed": cell.failures}
                | {"mean": values.mean(), "sd": values.std(), "se": values.sem()}
                | {"ci_low": low, "ci_high": high}
                | {"paper_mean": figure and figure.mean, "paper_sd": figure and figure.deviation}
                | {"job": cell.stored.identity.job}
            )
    return pd.DataFrame(rows)
