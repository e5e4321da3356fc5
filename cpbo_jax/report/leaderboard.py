"""The leaderboard's table and figure, joined by the methods of a folder that ran a whole suite."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cpbo_jax.config import suites
from cpbo_jax.report import dataset, entries, frames, profiles, published, standings, verdicts
from cpbo_jax.report.dataset import Cell
from cpbo_jax.report.statistics import Arm
from cpbo_jax.report.tables import Entry, Table

CREDIT = "Authors' figures are from Fauvel and Chalk's stored runs (TristanFauvel/BO_toolbox, MIT)."
# In a chain the reference is given, so these differ from their twins at most in random draws.
TWINS = {"dts": "muc", "thompson_challenge": "thompson"}
TWINS |= {f"{name}_ours": f"{twin}_ours" for name, twin in TWINS.items()}
_NEEDED = np.arange(8)  # the seeds with which a method joins
_LEADERS = 2  # that a figure shows
_LENGTHS = {"iterations", "iterations_per_dim", "initial", "initial_per_dim", "budget"}


class Board(NamedTuple):
    suite: str
    table: Table
    figure: Figure


def by_regret(suite: str) -> bool:
    return entries.metric(suite) == "inference_regret"


def rivals(cells: list[Cell]) -> list[str]:
    """The shipped methods on the suites that the folder has entered."""
    entered = [suite for suite in suites.TITLES if entries.entrants(suite, cells)]
    return [name for suite in entered for name in entries.shipped(suite).method.unique()]


def _final(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.drop_duplicates(["method", "task", "seed"], keep="last").reset_index(drop=True)


def twins(suite: str, rows: pd.DataFrame) -> dict[str, str]:
    """The methods that share another's row."""
    present = set(rows.method) if suites.is_chain(suite) else set()
    return {name: kept for name, kept in TWINS.items() if {name, kept} <= present}


def scores(suite: str, rows: pd.DataFrame) -> dict[str, Arm]:
    """Each method's, with the tasks by name."""
    final = _final(rows[~rows.method.isin(twins(suite, rows))])
    final = final.assign(value=verdicts.of_runs(final, entries.metric(suite)))
    return {
        str(name): [values for _, values in own.groupby("task").value]
        for name, own in final.set_index("seed").sort_index().groupby("method")
    }


def _needs(final: pd.DataFrame, rival: str) -> pd.DataFrame:
    seeds, found = np.unique(final.seed), {}
    for name, own in final.groupby("method"):
        each = [
            profiles.of_hits(runs.set_index("seed")[entries.HITS], runs.comparisons.max(), seeds)
            for _, runs in own.groupby("task")
        ]
        found[str(name)] = profiles.averaged(each)
    return profiles.needs(found, rival)


def _authors(blanks: int) -> list[list[Entry]]:
    rows = []
    for method, runs in published.duels().groupby("method"):
        mean, margin = runs.mean_at_80.mean(), 1.96 * np.linalg.norm(runs.standard_error_at_80)
        low, high = mean - margin / len(runs), mean + margin / len(runs)
        name, score = Entry(f"{method}, authors' runs", "40 seeds"), f"{low:.2f} to {high:.2f}"
        rows.append(
            (-mean, [name, Entry(f"{mean:.2f}", score), *(Entry("") for _ in range(blanks))])
        )
    return [row for _, row in sorted(rows, key=lambda pair: pair[0])]


def table(
    suite: str, rows: pd.DataFrame, own: Sequence[str] = (), against: str | None = None
) -> Table:
    """The table of one suite's entries. Its verdict is on the first of the folder's `own`."""
    final, merged, by_method = _final(rows), twins(suite, rows), scores(suite, rows)
    subject = next((merged.get(name, name) for name in own if name != against), None)
    rival, title = merged.get(against or "", against), suites.TITLES[suite]
    made = standings.table(f"{title}:", by_method, by_regret(suite), rival, subject)
    made.verdict = made.verdict and f"{title}: {made.verdict}"
    if by_regret(suite):
        rival = rival if rival in by_method else made.rows[0][0].text
        needs = _needs(final, rival)
        made.header += ["Targets reached (%)", f"Needs, of {rival}'s comparisons"]
        for row in made.rows:
            row += standings.to_targets(needs, row[0].text, rival)
    made.header.append("Seconds per run")
    for row in made.rows:
        runs = final[final.method == row[0].text]
        same = [twin for twin, kept in merged.items() if kept == row[0].text]
        notes = [f"also {twin}" for twin in same]
        notes += ["this folder"] * bool({row[0].text, *same} & {*own})
        row[0].note = ", ".join(notes + [f"{runs.failed.sum()} failed"] * bool(runs.failed.any()))
        row.append(Entry(f"{runs.seconds.iloc[0]:.2g}"))
    made.rows += _authors(len(made.header) - 2) if suite == "suite_duels" else []
    return made


def figure(suite: str, rows: pd.DataFrame, methods: Sequence[str]) -> Figure:
    """The curves of these methods, with a panel for each task."""
    shown, metric = rows[rows.method.isin(methods)], entries.metric(suite)
    lines = shown[["method", "seed", "iteration", "failed", metric]]
    return frames.plot_regret(
        lines.assign(problem=shown.task, job=shown.task + shown.method), metric
    )


def _of_another_length(suite: str, cells: list[Cell]) -> list[str]:
    """A sentence if the folder ran the suite's tasks by its rules, but for the runs' length."""
    ran, needs = set(), dict[str, str]()
    for cell in dataset.finished(cells):
        for task, broken in suites.departures(suite, cell.settings).items():
            if broken and broken.keys() <= _LENGTHS:
                ran.add(task)
                needs |= {k: f"{k}={broken[k]}, not {cell.settings.get(k)}" for k in broken}
    reason = f"There is no leaderboard ({suites.TITLES[suite]}), which needs "
    return [f"{reason}{' and '.join(needs.values())}."] * (ran == set(suites.tasks(suite)))


def _board(
    suite: str, own: dict[str, entries.Entrant], against: str | None, methods: Sequence[str] | None
) -> Board:
    """On the seeds that both sides have. A folder's method replaces a shipped one of its name."""
    theirs = entries.shipped(suite)
    seeds, starts = np.unique(theirs.seed), entries.starts(theirs)
    ours = pd.concat([entries.of_entrant(suite, *each, seeds, starts) for each in own.items()])
    theirs = theirs[theirs.seed.isin(ours.seed) & ~theirs.method.isin(own)]
    rows = pd.concat([theirs if methods is None else theirs[theirs.method.isin(methods)], ours])
    made = table(suite, rows, list(own), against)
    leaders = [row[0].text for row in made.rows[:_LEADERS]]
    return Board(suite, made, figure(suite, rows, [*own, *leaders, against or "cpbo"]))


def boards(
    cells: list[Cell], against: str | None = None, methods: Sequence[str] | None = None
) -> tuple[list[Board], list[str]]:
    """One for each suite that the folder has entered, and a note on each method that cannot."""
    made, notes = [], []
    for suite, title in suites.TITLES.items():
        found, own = entries.entrants(suite, cells), {}
        for name, entrant in found.items():
            if all(np.isin(_NEEDED, cell.stored.seeds).all() for cell in entrant.values()):
                own[name] = entrant
            else:
                reason = f"which needs seeds 0 to {_NEEDED[-1]}"
                notes.append(f"{name} is not on the leaderboard ({title}), {reason}.")
        made += [_board(suite, own, against, methods)] if own else []
        notes += [] if found else _of_another_length(suite, cells)
    return made, notes
