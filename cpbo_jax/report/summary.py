"""What a sweep prints when it ends, and its regret plot."""

import dataclasses
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from tabulate import tabulate

from cpbo_jax import files
from cpbo_jax.report import curves, dataset, plotting
from cpbo_jax.sweep import results
from cpbo_jax.sweep.identity import slug

_COLUMNS = ("inference_regret", "simple_regret", "ordinal_accuracy", "choice_accuracy", "gamma_hat")
_HEADER = (
    "problem",
    "method",
    "runs",
    "failed",
    "inference regret",
    "simple regret",
    "ordinal",
    "choice",
    "gamma",
)
_MOST_PLOTS = 4


def _only(job: results.Stored, seeds: set[int]) -> results.Stored:
    wanted = pa.array(seeds, pa.int64())
    tables = [table.filter(pc.is_in(table["seed"], wanted)) for table in job.tables]
    return dataclasses.replace(job, tables=tables, seeds=job.seeds & seeds, planned=seeds)


def _row(cell: dataset.Cell) -> list[str]:
    if not cell.stored.seeds:
        return [cell.problem, cell.arm, "NA" if cell.stored.skipped else "0"]
    regret = cell.values("inference_regret")
    means = [f"{cell.values(column).mean():.4f}" for column in _COLUMNS]
    means[0] += f" ± {regret.sem():.4f}" if len(regret) > 1 else ""
    return [cell.problem, cell.arm, str(len(cell.final)), str(cell.failures), *means]


def summarise(out: str, asked: dict[str, set[int]]) -> str:
    """`asked` maps each job's folder to its seeds. Means leave out failed runs."""
    jobs, _ = results.scan(
        [Path(out, "runs", name) for name in asked], results.hidden_columns(False)
    )
    cells = dataset.cells(
        [_only(j, asked[j.identity.folder]) for j in jobs if j.identity.folder in asked]
    )
    conditions, parts = dataset.conditions(cells), []
    for index, (condition, members) in enumerate(conditions.items()):
        rows = [[*row, *[""] * (len(_HEADER) - len(row))] for row in map(_row, members)]
        table = tabulate(rows, _HEADER, disable_numparse=True)
        parts.append(f"\n{condition}; means at the last iteration, ± standard error\n{table}")
        if (done := dataset.finished(members)) and index < _MOST_PLOTS:
            across = "cost" if done[0].settings["budget"] else "iteration"
            figure = curves.progress(condition, done, "inference_regret", across)
            path = Path(out, f"regret-{slug(condition)}.png" if index else "regret.png")
            files.write_atomically(path, plotting.render(figure, "png"))
            parts.append(f"Plot: {path}")
    return "\n".join([*parts, *dataset.shortfalls(cells)])
