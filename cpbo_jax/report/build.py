"""`cpbo report`: every table and figure that a folder of results supports."""

import base64
import dataclasses
from collections.abc import Iterable, Iterator
from pathlib import Path

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from cpbo_jax import files
from cpbo_jax.errors import require
from cpbo_jax.report import (
    curves,
    dataset,
    formats,
    latex,
    leaderboard,
    plotting,
    series,
    standings,
    surfaces,
    tables,
)
from cpbo_jax.report.conditions import describe
from cpbo_jax.report.curves import Named
from cpbo_jax.report.dataset import Cell
from cpbo_jax.report.plotting import Styles
from cpbo_jax.sweep import results
from cpbo_jax.sweep.identity import slug

KEY = (
    "Bold is the best mean in a row. Underlined is not significantly worse (paired two-sided "
    "Wilcoxon, p > 0.05). NA marks a method that is not defined on the problem. The paper's "
    "figures are from Erarslan et al., arXiv 2511.05163. " + leaderboard.CREDIT
)
_ROWS_AT_ONCE = 2**16


@dataclasses.dataclass
class Section:
    title: str
    tables: list[tables.Table]
    images: dict[str, str]  # file stem to base64 PNG


def _condition_figures(condition: str, cells: list[Cell], styles: Styles) -> Named:
    """If one problem has no regret, the utilities compare them all."""
    known = [cell for cell in cells if cell.measured not in tables.UTILITIES]
    drawn = dict.fromkeys(("inference_regret", "simple_regret") if known else (), known)
    drawn |= dict.fromkeys(tables.UTILITIES if known != cells else (), cells)
    for metric, same in drawn.items():
        yield f"{metric} {condition}", curves.progress(condition, same, metric, styles)
    for name, figure in surfaces.figures(condition, cells):
        yield f"{name} {condition}", figure


def _contents(cells: list[Cell]) -> Iterator[tuple[str, list[tables.Table], Named]]:
    """Each section's title, tables and figures."""
    along, singly = series.split(cells)
    styles = plotting.styles([*dataset.arms(singly), *dataset.arms(along)])
    whole = singly is not cells
    for condition, members in dataset.conditions(along).items():
        if done := dataset.finished(members):
            ordered, layout = series.layout(members)
            made = [tables.metric_table(m, ordered, layout) for m in tables.shown(done) if whole]
            made += [tables.timing_table(ordered, layout)] if whole else []
            axes = " and ".join(map(series.name, members[0].axes))
            title = f"Across {axes}: {series.heading(condition, members)}"
            yield title, made, series.figures(condition, done, styles, whole)
    looks = plotting.styles(dataset.arms(cells)) | styles
    yield "Across prices", [], curves.against_cost_ratio(dataset.finished(cells), looks)
    for condition, members in dataset.conditions(singly).items():
        if done := dataset.finished(members):
            made = [tables.metric_table(metric, members) for metric in tables.shown(members)]
            made += filter(None, [standings.overall(members), tables.timing_table(members)])
            yield condition, made, _condition_figures(condition, done, styles)


def _save(folder: Path, figures: Iterable[tuple[str, Figure]], taken: set[str]) -> dict[str, str]:
    images = {}
    for name, figure in figures:
        stem = slug(name.replace("γ_true", "gamma"))
        while stem in taken:
            stem += "_"
        taken.add(stem)
        png = plotting.render(figure, "png")
        figure.set_layout_engine("none")  # it is laid out now
        files.write_atomically(folder / f"{stem}.png", png)
        files.write_atomically(folder / f"{stem}.pdf", plotting.render(figure, "pdf"))
        images[stem] = base64.b64encode(png).decode()
    return images


def _final_runs(cells: list[Cell]) -> Iterator[bytes]:
    """Each run's last row as CSV, a piece at a time. A job's settings are in its stored files."""
    columns = ["condition", "problem", "arm", "seed", "iteration", "cost", *tables.METRICS]
    columns += ["gamma_hat", "sigma_hat", "failed", "job", *tables.UTILITIES, "passed_best"]
    columns += dict.fromkeys(name for cell in cells for name in cell.stored.metrics)
    yield formats.csv(pd.DataFrame(columns=columns)).encode()
    for cell in cells:
        labels = {"condition": describe(cell.condition), "problem": cell.problem, "arm": cell.arm}
        for start in range(0, cell.stored.count, _ROWS_AT_ONCE):
            rows = cell.final.iloc[start : start + _ROWS_AT_ONCE].reset_index()
            rows = rows.assign(**labels, job=cell.stored.identity.job).reindex(columns=columns)
            yield formats.csv(rows, header=False).encode()


def _documents(sections: list[Section], notes: list[str]) -> dict[str, str]:
    markdown = ["# CPBO report\n", f"{KEY}\n", *(f"- {formats.markdown_text(n)}" for n in notes)]
    for section in (section for section in sections if section.tables):
        markdown.append(f"\n## {formats.markdown_text(section.title)}\n")
        markdown += map(formats.markdown, section.tables)
    template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    page = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(template)
    return {
        "tables.md": "\n".join(markdown),
        "tables.tex": latex.document((t, s.title) for s in sections for t in s.tables),
        "index.html": page.render(key=KEY, notes=notes, sections=sections),
    }


def write_report(directory: Path, target: Path) -> list[str]:
    """Write the report into `target`. Return a sentence for everything missing or failed."""
    require(directory.is_dir(), f"{directory} is not a folder")
    jobs, damaged = results.scan([directory])
    cells = dataset.cells(jobs)
    notes = [*map(str, damaged), *dataset.shortfalls(cells)]
    done = dataset.finished(cells)
    require(done, " ".join([f"{directory} holds no results.", *notes[:3]]))
    folder = target / "figures"
    folder.mkdir(parents=True, exist_ok=True)

    taken: set[str] = set()
    boards, absent = leaderboard.tables(cells)
    notes += absent
    sections = [Section("Leaderboard", boards, {})]
    sections += [
        Section(t, made, _save(folder, drawn, taken)) for t, made, drawn in _contents(cells)
    ]
    sections = [section for section in sections if section.tables or section.images]
    summaries = [tables.summary_frame(same, c) for c, same in dataset.conditions(done).items()]

    documents = _documents(sections, notes)
    documents["tables.csv"] = formats.csv(pd.concat(summaries))
    files.write_atomically(target / "runs.csv", _final_runs(done))
    for name, text in documents.items():
        files.write_atomically(target / name, text.encode())
    return notes
