"""Methods across problems: a mean score, a mean rank, and tests against the leader."""

import numpy as np
import pandas as pd
from scipy import stats

from cpbo_jax.report import statistics
from cpbo_jax.report.dataset import Cell, finished, group
from cpbo_jax.report.tables import Entry, Table


def _gains(first: np.ndarray, second: np.ndarray, regret: bool) -> np.ndarray:
    """Regrets differ in size between problems, so their differences are taken relative."""
    size = np.maximum(np.abs(first) + np.abs(second), 1e-300) if regret else 1.0
    return ((first - second) / size).ravel()


def table(title: str, scores: dict[str, np.ndarray], regret: bool) -> Table:
    """Each method has (problems, seeds) final regrets, or else utilities. The best comes first."""
    values, sign = np.stack(list(scores.values()), 1), 1 if regret else -1
    draws = statistics.resampled_means(values, np.random.default_rng(0))
    both = np.concatenate([values.mean(-1, keepdims=True), draws], -1)
    means = statistics.geometric_mean(both) if regret else both.mean(0)
    ranks = stats.rankdata(sign * both, axis=1).mean(0)
    leader, *rest = np.lexsort([sign * means[:, 0], ranks[:, 0]])
    tests = [statistics.p_value(_gains(values[:, leader], values[:, i], regret)) for i in rest]
    verdicts = ["", *(f"{p:.2g}" for p in statistics.holm(np.array(tests)))]

    def entry(series: np.ndarray, digits: int) -> Entry:
        low, high = statistics.interval(series[1:])
        return Entry(f"{series[0]:.{digits}f}", f"{low:.{digits}f} to {high:.{digits}f}")

    names = list(scores)
    rows = [
        [Entry(names[i]), entry(means[i], 4 if regret else 2), entry(ranks[i], 2), Entry(verdict)]
        for i, verdict in zip([leader, *rest], verdicts, strict=True)
    ]
    score = "Inference regret, geometric mean" if regret else "Recommended utility, mean"
    return Table(
        f"{title} {len(values)} problems and {values.shape[-1]} seeds; 95% bootstrap intervals",
        ["Method", score, "Mean rank", "p against the first (Wilcoxon, Holm)"],
        rows,
    )


def overall(cells: list[Cell]) -> Table | None:
    """The arms that ran on every problem, on the seeds that all of them finished."""
    done = finished(cells)
    regret = all(cell.measured == "inference_regret" for cell in done)
    metric = "inference_regret" if regret else "recommended_utility"
    usable = sorted((c for c in done if len(c.values(metric))), key=lambda cell: cell.problem)
    count = len({cell.problem for cell in usable})
    by_arm = {a: row for a, row in group(usable, lambda c: c.arm).items() if len(row) == count}
    if count < 2 or not by_arm:
        return None
    every = [cell.values(metric) for row in by_arm.values() for cell in row]
    shared = pd.concat(every, axis=1).dropna()
    if len(shared) < 2:
        return None
    scores = shared.to_numpy().T.reshape(len(by_arm), count, -1)
    made = table("Across", dict(zip(by_arm, scores, strict=True)), regret)
    made.header.append("Ordinal accuracy (%)")
    for row in made.rows:
        mean = np.mean([c.final.ordinal_accuracy[shared.index].mean() for c in by_arm[row[0].text]])
        row.append(Entry("NA" if np.isnan(mean) else f"{100 * mean:.1f}"))
    return made
