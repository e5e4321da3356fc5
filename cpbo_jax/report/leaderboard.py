"""The published methods on each suite, joined by those of a folder that ran the whole suite.

`leaderboard.csv` has a row per suite, method and problem: a column of final scores for each seed,
and the seconds of a run, as the median over the suite's problems.
`python -m experiments.leaderboard` writes it.
"""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from cpbo_jax.config import suites
from cpbo_jax.report import dataset, published, standings
from cpbo_jax.report.dataset import Cell, group
from cpbo_jax.report.tables import Entry, Table

FILE = Path(__file__).with_name("leaderboard.csv")
INDEX = ["suite", "method", "problem"]
# In a chain the reference is given, so these differ from their twins in nothing that is run.
_TWINS = {"dts": "muc", "thompson_challenge": "thompson"}
_TWINS |= {f"{name}_ours": f"{twin}_ours" for name, twin in _TWINS.items()}
_LENGTHS = {"iterations", "initial", "initial_per_dim", "budget"}
CREDIT = "Authors' figures are from Fauvel and Chalk's stored runs (TristanFauvel/BO_toolbox, MIT)."


@functools.cache
def shipped() -> pd.DataFrame:
    return pd.read_csv(FILE, index_col=INDEX)


def by_regret(suite: str) -> bool:
    """Some of the duels' utilities have no maximum."""
    return not suite.startswith("suite_duels")


def _entrants(suite: str, cells: list[Cell]) -> dict[str, list[Cell]]:
    """By name, which leaves out the settings that the suite itself makes."""
    problems, given = suites.suite(suite)
    found: dict[str, list[Cell]] = {}
    members = [cell for cell in dataset.finished(cells) if suites.follows(suite, cell.settings)]
    for method, family in group(members, lambda cell: cell.settings["method"]).items():
        keys = dataset.arm_keys([cell.stored for cell in family])
        for cell in family:
            own = [key for key in keys if key not in given or given[key] != cell.settings.get(key)]
            found.setdefault(dataset.detailed(method, cell.settings, own), []).append(cell)
    return {
        name: row
        for name, row in found.items()
        if sorted(cell.settings["problem.name"] for cell in row) == sorted(problems)
    }


def is_entered(cells: list[Cell]) -> bool:
    return any(_entrants(suite, cells) for suite in suites.TITLES)


def scores(cells: list[Cell]) -> pd.DataFrame:
    """Scores as in `leaderboard.csv`. A failed run is infinitely bad; a missing one is NaN."""
    finals, times = {}, {}
    for suite in suites.TITLES:
        metric, worst = ("inference_regret", 1) if by_regret(suite) else ("recommended_utility", -1)
        for name, row in _entrants(suite, cells).items():
            seconds = np.median([c.seconds_per_iteration * c.final.iteration.mean() for c in row])
            for cell in row:
                final = cell.final[metric].mask(cell.final.failed, worst * np.inf)
                key = suite, name, cell.settings["problem.name"]
                finals[key], times[key] = final, seconds
    if not finals:
        return pd.DataFrame(index=pd.MultiIndex.from_tuples([], names=INDEX))
    by_seed = pd.concat(finals, axis=1, names=INDEX).sort_index()
    by_seed = by_seed.set_axis(by_seed.index.astype(str).rename(None))
    return pd.concat(
        [pd.DataFrame({"seconds": times.values()}, by_seed.columns), by_seed.T], axis=1
    )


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


def counted(suite: str, entries: pd.DataFrame) -> pd.DataFrame:
    """The scores on the seeds that all have. A failed run scores the worst seen on its problem."""
    values = entries.drop(columns="seconds").dropna(axis=1).sort_index()
    failed, end = np.isinf(values), "max" if by_regret(suite) else "min"
    sound = values.mask(failed)
    return sound.mask(failed, sound.agg(end, axis=1).groupby("problem").transform(end), axis=0)


def table(
    suite: str, entries: pd.DataFrame, own: Sequence[str] = (), against: str | None = None
) -> Table:
    """The table of one suite's entries. Its verdict is on the first of the folder's `own`."""
    present = set(entries.index.unique("method"))
    twins = {k: v for k, v in _TWINS.items() if suite == "main" and {k, v} <= present}
    values = counted(suite, entries.drop(list(twins), level="method"))
    failed = np.isinf(entries[values.columns])
    by_method = {
        str(name): [pd.Series(row) for row in rows.to_numpy()]
        for name, rows in values.groupby("method")
    }
    subject = next((twins.get(name, name) for name in own if name != against), None)
    rival = twins.get(against or "", against)
    made = standings.table(f"{suites.TITLES[suite]}:", by_method, by_regret(suite), rival, subject)
    made.verdict = made.verdict and f"{suites.TITLES[suite]}: {made.verdict}"
    made.header.append("Seconds per run")
    for row in made.rows:
        name, count = row[0].text, int(failed.loc[row[0].text].sum().sum())
        same = [twin for twin, kept in twins.items() if kept == name]
        notes = [f"also {twin}" for twin in same] + ["this folder"] * bool({name, *same} & {*own})
        row[0].note = ", ".join(notes + [f"{count} failed"] * (count > 0))
        row.append(Entry(f"{entries.seconds[name].iloc[0]:.2g}"))
    made.rows += _authors(len(made.header) - 2) if suite == "suite_duels" else []
    return made


def _of_another_length(suite: str, cells: list[Cell]) -> list[str]:
    """A sentence if the folder ran the suite's problems by its rules, but for the runs' length."""
    problems, ran, needs = set(suites.suite(suite).problems), set(), dict[str, str]()
    for cell in dataset.finished(cells):
        broken = suites.departures(suite, cell.settings)
        if cell.settings["problem.name"] in problems and broken and broken.keys() <= _LENGTHS:
            ran.add(cell.settings["problem.name"])
            needs |= {key: f"{key}={broken[key]}, not {cell.settings[key]}" for key in broken}
    reason = f"There is no leaderboard ({suites.TITLES[suite]}), which needs "
    return [f"{reason}{' and '.join(needs.values())}."] * (ran == problems)


def tables(
    cells: list[Cell], against: str | None = None, methods: Sequence[str] | None = None
) -> tuple[list[Table], list[str]]:
    """The tables, and a note on each method that lacks seeds. A folder's method replaces ours."""
    made, notes, found = [], [], scores(cells)
    for suite in found.index.unique("suite"):
        theirs = shipped().loc[suite]
        own = found.loc[suite].reindex(columns=theirs.columns)
        short = own.index[own.isna().any(axis=1)].unique("method")
        notes += [
            f"{name} is not on the leaderboard ({suites.TITLES[suite]}), which needs seeds 0 to "
            f"{theirs.columns[-1]}."
            for name in short
        ]
        if len(own := own.drop(short, level="method")):
            names = own.index.unique("method")
            others = theirs[~theirs.index.get_level_values("method").isin(names)]
            if methods is not None:
                others = others[others.index.get_level_values("method").isin(methods)]
            made.append(table(suite, pd.concat([others, own]), list(names), against))
    for suite in (suite for suite in suites.TITLES if suite not in found.index.unique("suite")):
        notes += _of_another_length(suite, cells)
    return made, notes
