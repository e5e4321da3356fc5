"""`cpbo report`: every table and figure that a folder of results supports."""

import base64
import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from cpbo_jax import files
from cpbo_jax.errors import require, require_choice
from cpbo_jax.report import (
    ablation,
    curves,
    dataset,
    formats,
    latex,
    leaderboard,
    plotting,
    profiles,
    robustness,
    series,
    standings,
    statistics,
    surfaces,
    tables,
)
from cpbo_jax.report.conditions import TRUTH, describe
from cpbo_jax.report.curves import Named
from cpbo_jax.report.dataset import Cell
from cpbo_jax.report.plotting import Styles
from cpbo_jax.report.recovery import Recovery
from cpbo_jax.report.tables import Entry
from cpbo_jax.sweep import commands, results
from cpbo_jax.sweep.identity import slug

KEY = {
    "Inference regret": "The true maximum, less the utility of the point that the method would "
    "recommend at the end. Lower is better.",
    "Simple regret": "The true maximum, less the best utility among the candidates produced.",
    "Ordinal accuracy": "The share of uniform pairs that the learned utility puts in the right "
    "order. Choice accuracy is the share whose answer, ties included, it predicts.",
    "Across problems": "The geometric mean of the problems' mean regrets, each of which counts as "
    f"at least {statistics.FLOOR:g} of the worst arm's; that floor is lower if one arm is far "
    "ahead on every problem. Where a maximum is unknown, the mean utility. Mean rank is among the "
    "runs of one problem and seed.",
    "p, seeds needed and wins": "The test swaps two arms' runs seed by seed. It is corrected for "
    "the whole table and for the choice of a leader, and so is the interval of a gap, which leaves "
    "out equality just when p ≤ 0.05. That many seeds would show a gap of the size seen four times "
    "in five. Wins is the share of paired runs in which the arm wins, a tie counting half.",
    "Targets": f"{len(profiles.TARGETS)} levels of inference regret, from "
    f"{profiles.TARGETS[0]:.0%} to {profiles.TARGETS[-1]:.1%} of the first pair's regret. An arm "
    "needs 0.4 if it spends 0.4 of what its rival does to reach as many as both reach.",
    "±": "One standard error of the mean, wherever it stands.",
    "Marks": "Bold is the best mean in a row. Underlined is not significantly worse (p > 0.05). "
    "NA is a method that is not defined on the problem.",
    "Others' figures": "The paper is Erarslan et al., arXiv 2511.05163. " + leaderboard.CREDIT,
}
_LATER = (*tables.LATER, "crashes", "shape", "uses_truth")  # columns that not every job has
_MOST_VERDICTS = 4
_ROWS_AT_ONCE = 2**16


@dataclasses.dataclass
class Chapter:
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


def _to_targets(
    condition: str, cells: list[Cell], styles: Styles, against: str | None
) -> tuple[list[tables.Table], list[tuple[str, Figure]]]:
    by_arm = standings.complete(cells, "inference_regret")
    if len(by_arm) < 2:
        return [], []
    across = "cost" if cells[0].settings["budget"] else "comparisons"
    arms = {
        arm: [profiles.Runs(cell.stored.seeds, cell.stored.tables) for cell in row]
        for arm, row in by_arm.items()
    }
    found = profiles.profiles(arms, across)
    rival = profiles.rival(found, against)
    needs = profiles.needs(found, rival)
    rows = [[Entry(arm), *standings.to_targets(needs, arm, rival)] for arm in needs.index]
    header = ["Method", "Targets reached (%)", f"Needs, of {rival}'s {across}"]
    table = tables.Table(
        f"{across.capitalize()} to reach a target, with 95% intervals", header, rows
    )
    drawn = {arm: found[arm] for arm in needs.index[: curves.MOST_ARMS]}
    return [table], [(f"targets {condition}", profiles.figure(condition, drawn, across, styles))]


def _overall(condition: str, cells: list[Cell], against: str | None) -> list[tables.Table]:
    found = [standings.overall(shared, against) for shared in standings.sharing(cells)]
    for table in filter(None, found):
        table.verdict = table.verdict and f"With {condition}, {table.verdict}"
    return list(filter(None, found))


def _for_a_paper(
    cells: list[Cell], sections: list[Chapter], grid: bool
) -> Iterator[tuple[tables.Table, str]]:
    """A table for each question. That of a grid is what its settings do."""
    by_title = {section.title: section.tables for section in sections}
    for table in by_title.get("Leaderboard", ()):
        rows = [[Entry(row[0].text), *row[1:4]] for row in table.rows]
        yield tables.Table(table.title, table.header[:4], rows, label="leaderboard"), ""
    yield from ((table, "") for section in sections for table in section.tables if table.label)
    for condition, members in {} if grid else dataset.conditions(cells).items():
        if dataset.finished(members):
            across = next((table for table in by_title.get(condition, ()) if table.verdict), None)
            yield standings.for_a_paper(members, across), condition


def _contents(
    cells: list[Cell], against: str | None = None, named: Sequence[str] = ()
) -> Iterator[tuple[str, list[tables.Table], Named]]:
    """Each section's title, tables and figures."""
    along, singly = series.split(cells, named=named)
    styles = plotting.styles([*dataset.arms(singly), *dataset.arms(along)])
    whole = singly is not cells
    for condition, members in dataset.conditions(along).items():
        if done := dataset.finished(members):
            ordered, layout = series.layout(members)
            made = [tables.metric_table(m, ordered, layout) for m in tables.shown(done) if whole]
            made += [tables.timing_table(ordered, layout)] if whole else []
            axes = " and ".join(series.name(key, members) for key in members[0].axes)
            title = f"Across {axes}: {series.heading(condition, members)}"
            yield title, made, series.figures(condition, done, styles, whole)
    looks = plotting.styles(dataset.arms(cells)) | styles
    yield from robustness.chapters(cells, looks)
    yield "Across prices", [], curves.against_cost_ratio(dataset.finished(cells), looks)
    for condition, members in dataset.conditions(singly).items():
        if done := dataset.finished(members):
            overall = _overall(condition, members, against)
            needs, profile = _to_targets(condition, members, styles, against)
            made = [*overall, *needs]
            made += [tables.metric_table(metric, members) for metric in tables.shown(members)]
            made += filter(None, [standings.by_shape(members), tables.timing_table(members)])
            drawn = itertools.chain(profile, _condition_figures(condition, done, styles))
            yield condition, made, drawn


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
    columns += [n for n in _LATER if any(n in c.stored.columns for c in cells)]
    columns += dict.fromkeys(name for cell in cells for name in cell.stored.metrics)
    yield formats.csv(pd.DataFrame(columns=columns)).encode()
    for cell in cells:
        labels = {"condition": describe(cell.condition), "problem": cell.problem, "arm": cell.arm}
        for start in range(0, cell.stored.count, _ROWS_AT_ONCE):
            rows = cell.final.iloc[start : start + _ROWS_AT_ONCE].reset_index()
            rows = rows.assign(**labels, job=cell.stored.identity.job).reindex(columns=columns)
            yield formats.csv(rows, header=False).encode()


def _answers(
    sections: list[Chapter], cells: list[Cell], against: str | None, opening: list[str]
) -> list[str]:
    """A grid's cells are not set against each other, unless one of them is named as the rival."""
    told = sections if against or not opening else [s for s in sections if s.title == "Leaderboard"]
    found = [table.verdict for section in told for table in section.tables if table.verdict]
    if not found and (against or not opening):
        first = next(iter(dataset.conditions(cells).items()))
        found = [table.verdict for table in _overall(*first, against) if table.verdict]
    nothing = "No two methods ran on the same problems, so there is no verdict."
    return [*opening, *found[:_MOST_VERDICTS]] or [nothing]


def _documents(
    sections: list[Chapter], answers: list[str], notes: list[str], made_by: list[str]
) -> dict[str, str]:
    markdown = ["# CPBO report\n", *(f"{formats.markdown_text(answer)}\n" for answer in answers)]
    markdown += [f"- {formats.markdown_text(note)}" for note in notes]
    for section in (section for section in sections if section.tables):
        markdown.append(f"\n## {formats.markdown_text(section.title)}\n")
        markdown += map(formats.markdown, section.tables)
    markdown += ["## What the numbers mean\n", *(f"- **{k}.** {v}" for k, v in KEY.items()), ""]
    template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    page = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(template)
    return {
        "tables.md": "\n".join(markdown),
        "appendix.tex": latex.document(
            (table, s.title) for s in sections for table in s.tables if not table.label
        ),
        "index.html": page.render(
            key=KEY, answers=answers, notes=notes, sections=sections, commands=made_by
        ),
    }


def _chosen(cells: list[Cell], methods: Sequence[str] | None, against: str | None) -> list[Cell]:
    """A name is that of a method, of an arm, or of a row of the shipped leaderboard."""
    if methods is None and against is None:
        return cells
    shipped = leaderboard.rivals(cells)
    for name in methods or ():
        require_choice("method", name, [*shipped, *(n for cell in cells for n in cell.names)])
    if methods is not None:
        kept = [cell.stored for cell in cells if {*cell.names} & {*methods, against}]
        require(kept, f"the folder holds no runs of {', '.join(methods) or 'no methods'}")
        cells = dataset.cells(kept)
    if against is not None:
        require_choice("arm", against, [*shipped, *dataset.arms(cells)])
    return cells


def write_report(
    directory: str | Path,
    out: str | Path | None = None,
    *,
    against: str | None = None,
    methods: Sequence[str] | None = None,
    axes: Sequence[str] | None = None,
) -> list[str]:
    """Write the tables and figures of a folder of results into `out`, or else its `report`.

    Arms are set `against` the one named, or else against the leader. `methods` limits the report
    to some methods or arms. `axes` are the two keys of its heat maps, across and up. It returns a
    sentence for everything that is missing or failed.
    """
    directory, methods = Path(directory), [methods] if isinstance(methods, str) else methods
    target = directory / "report" if out is None else Path(out)
    require(directory.is_dir(), f"{directory} is not a folder")
    jobs, damaged = results.scan([directory])
    jobs, empty = dataset.without_empty(jobs)
    cells = _chosen(dataset.cells(jobs), methods, against) if jobs else []
    notes = [*map(str, damaged), *empty, *dataset.shortfalls(cells)]
    done = dataset.finished(cells)
    require(done, " ".join([f"{directory} holds no results.", *notes[:3]]))
    swept = ablation.of(done, axes)
    folder = target / "figures"
    folder.mkdir(parents=True, exist_ok=True)

    taken: set[str] = set()
    boards, absent = leaderboard.boards(cells, against, methods and [*methods, against or ""])
    notes += absent
    drawn: Iterable = ((f"leaderboard {board.suite}", board.figure) for board in boards)
    sections = [Chapter("Leaderboard", [b.table for b in boards], _save(folder, drawn, taken))]
    opening: list[str] = []
    if swept:
        learned, drawn = Recovery(done), swept.figures(axes)
        opening = [*swept.sentences(), *learned.sentences(swept.grid.keys)]
        first = [Chapter("What each setting does", [swept.table()], _save(folder, drawn, taken))]
        if learned.found:
            images = _save(folder, [("recovery", learned.figure())], taken)
            first.append(Chapter("σ and γ in the judge's units", [learned.table()], images))
        sections[:0] = first
    for title, made, drawn in _contents(cells, against, axes or ()):
        sections.append(Chapter(title, made, _save(folder, drawn, taken)))
    sections = [section for section in sections if section.tables or section.images]
    summaries = [tables.summary_frame(same, c) for c, same in dataset.conditions(done).items()]

    answers = _answers(sections, cells, against, opening)
    answers += [TRUTH] * any(cell.uses_truth for cell in done)
    documents = _documents(sections, answers, notes, commands.recorded(directory))
    documents["tables.tex"] = latex.document(_for_a_paper(cells, sections, bool(swept)))
    documents["tables.csv"] = formats.csv(pd.concat(summaries))
    files.write_atomically(target / "runs.csv", _final_runs(done))
    for name, text in documents.items():
        files.write_atomically(target / name, text.encode())
    return notes
