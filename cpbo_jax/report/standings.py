"""The report's tables of arms across problems."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cpbo_jax.report import tables, verdicts
from cpbo_jax.report.dataset import Cell, finished, group, shared_metric
from cpbo_jax.report.statistics import FEWEST, Arm
from cpbo_jax.report.tables import Entry, Table, count, number
from cpbo_jax.report.verdicts import figure


def ranged(value: float, low: float, high: float) -> Entry:
    if np.isnan(value):
        return Entry("")
    return Entry(figure(value), "" if np.isnan(low) else f"{figure(low)} to {figure(high)}")


def to_targets(needs: pd.DataFrame, arm: str, rival: str) -> list[Entry]:
    """The share of targets that an arm reached, and what it needs beside the rival."""
    reached, *ratio = needs.loc[arm]
    return [Entry(f"{100 * reached:.1f}"), Entry("") if arm == rival else ranged(*ratio)]


def table(
    title: str,
    scores: Mapping[str, Arm],
    regret: bool,
    against: str | None = None,
    subject: str | None = None,
) -> Table:
    """The best comes first. Where `against` did not run, the rival is the leader."""
    found = verdicts.compared(scores, regret, against if against in scores else None)
    ranks, rival = verdicts.mean_ranks(scores, regret), found.attrs["rival"]
    header = ["Method", "Inference regret" if regret else "Recommended utility"]
    rows = [[Entry(str(name)), ranged(*row.iloc[:3])] for name, row in found.iterrows()]
    if len(found) > 1:
        header += [f"{'Over' if regret else 'Less'} {rival}'s", "p", "Seeds needed", "Wins (%)"]
        header += ["Mean rank"]
        for entries, (name, row) in zip(rows, found.iterrows(), strict=True):
            needed = f"{row.seeds_needed:,.0f}" if np.isfinite(row.seeds_needed) else ""
            verdict = [Entry("" if np.isnan(row.p) else verdicts.p_value(row.p)), Entry(needed)]
            gap = Entry("") if name == rival else ranged(*row.iloc[3:6])
            wins = Entry("" if name == rival else f"{100 * row.wins:.0f}")
            entries += [gap, *verdict, wins, ranged(*ranks.loc[name])]
    problems, (fewest, most) = len(scores[rival]), found.seeds.agg(["min", "max"])
    drawn = any(values.index[0] < 0 for values in scores[rival])
    size = f"{count(problems, 'problem')} and {f'{fewest:,} to ' * (fewest < most)}"
    size += count(most, "draw" if drawn else "seed")
    made = Table(f"{title} {size}, with 95% intervals", header, rows)
    made.title += f", which under {FEWEST} seeds are only the range of the runs" * (most < FEWEST)
    made.verdict = f"on {size}, {verdicts.sentence(found, subject)}" if len(found) > 1 else ""
    return made


def by_problem(cells: list[Cell], metric: str) -> dict[str, pd.Series]:
    found = {}
    for name, same in group(cells, lambda cell: cell.family).items():
        variants = {cell.settings["problem.variant"]: cell.values(metric) for cell in same}
        found[name] = verdicts.as_one_problem(variants) if same[1:] else same[0].values(metric)
    return found


def complete(cells: list[Cell], metric: str) -> dict[str, list[Cell]]:
    """The arms that have this metric on every problem, each with its cells in the same order."""
    usable = sorted((c for c in finished(cells) if len(c.values(metric))), key=lambda c: c.problem)
    problems = len({cell.problem for cell in usable})
    return {a: row for a, row in group(usable, lambda c: c.arm).items() if len(row) == problems}


def sharing(cells: list[Cell]) -> list[list[Cell]]:
    """Sets of arms on problems that they all ran: the most problems first, until all have met."""
    by_arm = group(finished(cells), lambda cell: cell.arm)
    ran = {arm: frozenset(cell.problem for cell in own) for arm, own in by_arm.items()}
    options = {first & second for first in ran.values() for second in ran.values()}
    options |= {frozenset.intersection(*ran.values())} if ran else set()
    found, met = [], set[str]()
    for problems in sorted(filter(None, options), key=lambda each: (-len(each), sorted(each))):
        arms = {arm for arm, own in ran.items() if own >= problems}
        if len(arms) > 1 and not arms <= met:
            found.append([cell for cell in cells if cell.arm in arms and cell.problem in problems])
            met |= arms
    return found or [cells]


def overall(cells: list[Cell], against: str | None = None) -> Table | None:
    metric = shared_metric(cells)
    by_arm = complete(cells, metric)
    if sum(map(len, by_arm.values())) < 2:
        return None
    scores = {arm: list(by_problem(row, metric).values()) for arm, row in by_arm.items()}
    made = table("Across", scores, metric == "inference_regret", against)
    made.header.append("Ordinal accuracy (%)")
    for row in made.rows:
        own = by_arm[row[0].text]
        mean = np.mean([cell.values("ordinal_accuracy").mean() for cell in own])
        row.append(Entry("NA" if np.isnan(mean) else number("ordinal_accuracy", mean)))
        failures = sum(cell.failures for cell in own)
        row[0].note = f"{failures} failed" * (failures > 0)
    if absent := [arm for arm in group(cells, lambda cell: cell.arm) if arm not in by_arm]:
        made.title += f"; without {', '.join(absent)}, for lack of some problems"
    return made


def for_a_paper(cells: list[Cell], across: Table | None) -> Table:
    """Each arm's score on each problem and its gap `across` them. The longer side runs down."""
    made = tables.metric_table(tables.shown(cells)[0], cells)
    if across and across.verdict:
        gaps = {row[0].text: row[2] for row in across.rows}
        name = across.header[2].removesuffix("'s")
        made.rows.append([Entry(name), *(gaps.get(arm, Entry("")) for arm in made.header[1:])])
        made.title += f". {name}: {across.title[0].lower()}{across.title[1:]}"
    made.title += ". Bold is best, and underlined is not significantly worse"
    if len(made.header) > len(made.rows) + 1:
        top, *rows = zip(map(Entry, ["Method", *made.header[1:]]), *made.rows, strict=True)
        made.header, made.rows = [entry.text for entry in top], list(map(list, rows))
    made.label = "methods"
    return made


def by_shape(cells: list[Cell]) -> Table | None:
    """The regret on each shape of generated problem, if the cells have any."""
    found = {}
    for cell in (cell for cell in finished(cells) if "shape" in cell.stored.columns):
        by_seed = cell.values("inference_regret")
        for shape, values in by_seed.groupby(cell.final["shape"]):
            error = f" ± {figure(values.sem())}" * (len(values) > 1)
            entry = Entry(figure(values.mean()) + error, f"n = {len(values):,}")
            found[f"{cell.problem}, {shape}", cell.arm] = entry
    labels, arms = (list(dict.fromkeys(key[side] for key in found)) for side in (0, 1))
    rows = [[Entry(label), *(found.get((label, a), Entry("")) for a in arms)] for label in labels]
    title = "Inference regret by shape, mean ± standard error"
    return Table(title, ["Problem", *arms], rows) if rows else None
