"""The content of the report's tables, apart from any file format."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from cpbo_jax.report import published, statistics
from cpbo_jax.report.dataset import Cell, finished, group

METRICS = {
    "inference_regret": "Inference regret",
    "simple_regret": "Simple regret",
    "ordinal_accuracy": "Ordinal accuracy (%)",
    "choice_accuracy": "Choice accuracy (%)",
}
UTILITIES = {"recommended_utility": "Recommended utility", "best_utility": "Best utility produced"}


def title(metric: str) -> str:
    return (METRICS | UTILITIES).get(metric, metric)


def shown(cells: list[Cell]) -> list[str]:
    """The metrics that some of these cells have; utilities only where regret is unknown."""
    done = finished(cells)
    utilities = UTILITIES if any(cell.measured in UTILITIES for cell in done) else ()
    own = dict.fromkeys(name for cell in done for name in cell.stored.metrics)
    had = [m for m in (*utilities, *METRICS, *own) if any(len(c.values(m)) for c in done)]
    return had or list(METRICS)[:1]


@dataclass
class Entry:
    text: str
    note: str = ""
    best: bool = False
    level: bool = False  # not significantly worse than the best


@dataclass
class Table:
    title: str
    header: list[str]
    rows: list[list[Entry]]


def number(metric: str, value: float) -> str:
    if metric in METRICS and metric.endswith("accuracy"):
        return f"{100 * value:.1f}"
    return f"{value:.1e}" if 0 < abs(value) < 5e-5 else f"{value:.4f}"


def arms(cells: list[Cell]) -> list[str]:
    ordered = sorted(cells, key=lambda c: (c.settings["method"], c.settings["model.sigma"], c.arm))
    return list(dict.fromkeys(cell.arm for cell in ordered))


def _grid(
    title: str, cells: list[Cell], entries: Callable[[list[Cell]], dict[str, Entry]]
) -> Table:
    """Problems by arms. NA is a method that does not apply; a blank was not asked for."""
    columns, rows = arms(cells), []
    for problem, row in group(cells, lambda cell: cell.problem).items():
        known = {cell.arm: Entry("NA" if cell.stored.skipped else "missing") for cell in row}
        known |= entries(finished(row))
        rows.append([Entry(problem), *(known.get(arm, Entry("")) for arm in columns)])
    return Table(title, ["Problem", *columns], rows)


def metric_table(metric: str, cells: list[Cell]) -> Table:
    """No value of a user's own metric is marked as the best: it may go either way."""
    sign, ranked = 1 if metric.endswith("regret") else -1, metric in METRICS | UTILITIES
    most = max((len(cell.stored.seeds) for cell in cells), default=0)

    def entries(row: list[Cell]) -> dict[str, Entry]:
        usable = [cell for cell in row if len(cell.values(metric))]
        result = {
            cell.arm: Entry(f"all {cell.failures} failed" if cell.final.failed.all() else "NA")
            for cell in row
        }
        best = min(
            (cell.values(metric) for cell in usable), key=lambda v: sign * v.mean(), default=None
        )
        for cell in usable:
            values, notes = cell.values(metric), []
            if len(values) < most:
                notes.append(f"n = {len(values)}")
            if cell.failures:
                notes.append(f"{cell.failures} failed")
            if figure := published.lookup(cell, metric):
                shown = number(metric, figure.mean) if sign < 0 else f"{figure.mean:g}"
                notes.append(f"paper {shown}")
            spread = f" ± {number(metric, values.std())}" if len(values) > 1 else ""
            rivals = ranked and len(usable) > 1
            top = rivals and best is not None and values.mean() == best.mean()
            level = rivals and not top and statistics.indistinguishable(values, best)
            text = number(metric, values.mean()) + spread
            result[cell.arm] = Entry(text, ", ".join(notes), top, level)
        return result

    return _grid(f"{title(metric)}, mean ± sd over {most} seeds", cells, entries)


def overall_table(cells: list[Cell]) -> Table | None:
    """Arms across problems, on the seeds that all of them finished."""
    usable = [cell for cell in finished(cells) if len(cell.values("inference_regret"))]
    problems = list(group(usable, lambda cell: cell.problem))
    by_arm = group(usable, lambda cell: cell.arm)
    complete = [arm for arm in arms(usable) if len(by_arm[arm]) == len(problems)]
    if len(problems) < 2 or not complete:
        return None
    ordered = [cell for arm in complete for cell in sorted(by_arm[arm], key=lambda c: c.problem)]
    shared = pd.concat([cell.values("inference_regret") for cell in ordered], axis=1).dropna()
    if len(shared) < 2:
        return None
    regret = shared.to_numpy().T.reshape(len(complete), len(problems), -1).swapaxes(0, 1)
    draws = statistics.resampled_means(regret, np.random.default_rng(0))
    ranks = stats.rankdata(regret.mean(-1), axis=1).mean(0)
    rank_draws = stats.rankdata(draws, axis=1).mean(0)
    means, mean_draws = statistics.geometric_mean(regret.mean(-1)), statistics.geometric_mean(draws)
    rows = []
    for index, arm in enumerate(complete):
        low, high = statistics.interval(mean_draws[index])
        first, last = statistics.interval(rank_draws[index])
        ordinal = np.mean([c.final.ordinal_accuracy[shared.index].mean() for c in by_arm[arm]])
        rows.append(
            [
                Entry(arm),
                Entry(f"{means[index]:.4f}", f"{low:.4f} to {high:.4f}"),
                Entry(f"{ranks[index]:.2f}", f"{first:.2f} to {last:.2f}"),
                Entry("NA" if np.isnan(ordinal) else f"{100 * ordinal:.1f}"),
            ]
        )
    heading = (
        f"Across {len(problems)} problems and {len(shared)} seeds, with 95% bootstrap intervals"
    )
    header = ["Method", "Inference regret, geometric mean", "Mean rank", "Ordinal accuracy (%)"]
    return Table(heading, header, rows)


def timing_table(cells: list[Cell]) -> Table:
    def entries(row: list[Cell]) -> dict[str, Entry]:
        result = {}
        for cell in row:
            seconds = [header["seconds_per_iteration"] for header in cell.stored.headers]
            mean = np.average(seconds, weights=[len(table) + 1e-9 for table in cell.stored.tables])
            theirs = published.seconds_per_iteration(cell)
            note = f"paper {1000 * theirs:,}, on its own hardware" if theirs else ""
            result[cell.arm] = Entry(f"{1000 * mean:.2f}", note)
        return result

    return _grid("Milliseconds per iteration of one run, after compilation", cells, entries)


def summary_frame(cells: list[Cell], condition: str) -> pd.DataFrame:
    """The metric tables as plain numbers, with bootstrap intervals."""
    rows = []
    for cell in finished(cells):
        for metric in (
            *METRICS,
            "gamma_hat",
            "gamma_share",
            "sigma_hat",
            *UTILITIES,
            *cell.stored.metrics,
        ):
            values = cell.values(metric)
            low, high = statistics.mean_interval(values)
            figure = published.lookup(cell, metric)
            rows.append(
                {"condition": condition, "problem": cell.problem, "arm": cell.arm, "metric": metric}
                | {"runs": len(values), "failed": cell.failures}
                | {"mean": values.mean(), "sd": values.std(), "ci_low": low, "ci_high": high}
                | {"paper_mean": figure and figure.mean, "paper_sd": figure and figure.deviation}
                | {"job": cell.stored.identity.job}
            )
    return pd.DataFrame(rows)
