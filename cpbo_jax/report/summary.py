"""What a sweep prints when it ends, and its regret plot."""

import json
import os
import sys
from pathlib import Path

from tabulate import tabulate

from cpbo_jax import files
from cpbo_jax.report import ablation, curves, dataset, memo, plotting, series, tables
from cpbo_jax.report.conditions import describe
from cpbo_jax.report.dataset import Cell
from cpbo_jax.sweep import results, seeds
from cpbo_jax.sweep.identity import slug

_NAMES = {"ordinal_accuracy": "ordinal", "choice_accuracy": "choice", "gamma_scaled": "gamma"}
_MOST_TABLES, _MOST_ROWS, _MOST_NOTES = 4, 200, 5
_CAPTION = "means at the last iteration, ± standard error"


def _row(cell: Cell, metrics: list[str]) -> list[str]:
    if not cell.stored.count:
        return [cell.problem, cell.arm, "NA" if cell.stored.skipped else "0"]
    columns = [cell.values(metric) for metric in metrics]
    means = [f"{values.mean():.4f}" if len(values) else "" for values in columns]
    means[0] += f" ± {columns[0].sem():.4f}" if len(columns[0]) > 1 else ""
    return [cell.problem, cell.arm, str(cell.stored.count), str(cell.failures), *means]


def _table(cells: list[Cell], conditions: bool) -> str:
    shown, metrics = cells[:_MOST_ROWS], [*tables.shown(cells[:_MOST_ROWS]), "gamma_scaled"]
    header = ["problem", "method", "runs", "failed"]
    header += [_NAMES.get(metric, metric.replace("_", " ")) for metric in metrics]
    rows = [[*row, *[""] * (len(header) - len(row))] for row in (_row(c, metrics) for c in shown)]
    if conditions:
        header = ["condition", *header]
        rows = [[describe(c.condition), *row] for c, row in zip(shown, rows, strict=True)]
    more = f"\nand {len(cells) - len(shown):,} more jobs" if len(cells) > len(shown) else ""
    return tabulate(rows, header, disable_numparse=True) + more


def _plot(path: Path, condition: str, done: list[Cell]) -> str:
    drawn = [cell for cell in done if cell.measured == done[0].measured]
    along, rest = series.split(drawn, most=1)
    if along and not rest:
        figure = series.progress(condition, along, drawn[0].measured)
    else:
        styles = plotting.styles(dataset.arms(done))
        figure = curves.progress(condition, drawn, drawn[0].measured, styles)
    files.write_atomically(path, plotting.render(figure, "png"))
    return f"Plot: {path}" + (f" ({len(drawn)} of {len(done)} jobs)" if drawn != done else "")


def summarise(out: str, asked: memo.Asked) -> memo.Summary:
    """A job whose every run failed is an error."""
    jobs, _ = results.scan([Path(out, "runs", n) for n in asked])
    jobs = [
        j.only(seeds.array(asked[j.identity.folder])) for j in jobs if j.identity.folder in asked
    ]
    cells = dataset.cells(jobs)
    conditions, parts = list(dataset.conditions(cells).items()), []
    if many := len(conditions) > _MOST_TABLES:
        parts.append(f"\n{_CAPTION.capitalize()}\n{_table(cells, True)}")
    for index, (condition, members) in enumerate(conditions[:1] if many else conditions):
        if not many:
            parts.append(f"\n{condition}; {_CAPTION}\n{_table(members, False)}")
        if done := dataset.finished(members):
            name = f"regret-{slug(condition)}.png" if index else "regret.png"
            parts.append(_plot(Path(out, name), condition, done))
    if len(cells) <= _MOST_ROWS and (swept := ablation.of(cells, None)):
        parts += ["", *swept.sentences()]
    lost = [cell for cell in dataset.finished(cells) if cell.failures == cell.stored.count]
    errors = [f"every run of {cell.arm} on {cell.problem} failed numerically" for cell in lost]
    notes = dataset.shortfalls(cells)
    if rest := notes[_MOST_NOTES:]:
        notes[_MOST_NOTES:] = [f"`cpbo report` lists {len(rest):,} more of these."]
    return "\n".join([*parts, *notes]), errors


def serve() -> None:
    """Answer one request of `cli.summarising`, after a figure that loads the fonts."""
    figure, (axes,) = plotting.panels("γ", 1)
    axes.set_yscale("log")
    plotting.render(figure, "png")
    if request := sys.stdin.buffer.read():
        found = [memo.kept(summarise, *each) for each in json.loads(request).items()]
        text, errors = "\n".join(text for text, _ in found), [e for _, some in found for e in some]
        print(json.dumps([text, errors]), flush=True)
    os._exit(0)  # tidying up the interpreter would keep the command waiting
