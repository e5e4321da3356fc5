"""What each flaw of the judge costs each method: a table, and one profile for each."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cpbo_jax.report import dataset, plotting, standings, verdicts
from cpbo_jax.report.conditions import FLAWS, describe, flaws
from cpbo_jax.report.curves import Named
from cpbo_jax.report.dataset import Cell, group
from cpbo_jax.report.plotting import Styles
from cpbo_jax.report.tables import Entry, Table

_NONE = "no flaw"


def _but_flaws(cell: Cell) -> str:
    return describe(item for item in cell.condition if item[0] not in FLAWS)


def _profile(cells: list[Cell]) -> pd.DataFrame | None:
    """One arm's regret under each judge, and that over its regret under the flawless one."""
    judges = group(cells, lambda cell: ", ".join(flaws(dict(cell.condition))) or _NONE)
    each = {name: standings.by_problem(same, "inference_regret") for name, same in judges.items()}
    if _NONE not in each:
        return None
    scores = {
        name: [found[problem] for problem in each[_NONE]]
        for name, found in each.items()
        if found.keys() == each[_NONE].keys()
    }
    return verdicts.compared(scores, True, _NONE).loc[list(scores)] if len(scores) > 2 else None


def _short(judge: str) -> str:
    return judge if judge.count(",") < 2 else f"{judge.count(',') + 1} settings at once"


def _figure(title: str, profiles: dict[str, pd.DataFrame], judges: list, styles: Styles) -> Figure:
    made, (left, right) = plotting.panels(title, 2, height=0.7 + 0.26 * len(judges))
    for rank, (arm, profile) in enumerate(profiles.items()):
        profile = profile.reindex(judges)
        places = np.arange(len(judges)) + 0.5 * (rank + 0.5) / len(profiles)
        for axes, columns in (
            (left, slice("score", "high")),
            (right, slice("ratio", "ratio_high")),
        ):
            value, low, high = profile.loc[:, columns].to_numpy().T
            axes.plot(value, places, marker="o", markersize=3, linewidth=0.7, **styles[arm])
            axes.hlines(places, low, high, styles[arm]["color"], linewidth=1.1)
    right.axvline(1, color="grey", linewidth=0.7)
    for axes, across in ((left, "Inference regret"), (right, "Over its regret with no flaw")):
        names = [plotting.wrapped(_short(judge), 1.8) if axes is left else "" for judge in judges]
        axes.set_yticks([place + 0.25 for place in range(len(judges))], names)
        axes.set_ylim(len(judges), -0.5)
        axes.grid(alpha=0.25)
        plotting.label(axes, "", f"{across}, with 95% intervals")
    left.set_xlim(left=0)
    plotting.legend(made)
    return made


def _entry(profile: pd.DataFrame, judge: str) -> Entry:
    if judge not in profile.index:
        return Entry("")
    return standings.ranged(*profile.loc[judge].iloc[slice(3) if judge == _NONE else slice(3, 6)])


def chapters(cells: list[Cell], styles: Styles) -> Iterator[tuple[str, list[Table], Named]]:
    """Wherever runs met a flawless judge, and the same judge with at least two sets of flaws."""
    known = [cell for cell in dataset.finished(cells) if len(cell.values("inference_regret"))]
    for condition, members in group(known, _but_flaws).items():
        arms = {arm: _profile(own) for arm, own in group(members, lambda cell: cell.arm).items()}
        profiles = {arm: profile for arm, profile in arms.items() if profile is not None}
        named = {judge for profile in profiles.values() for judge in profile.index}
        judges = sorted(named, key=lambda judge: (judge != _NONE, judge.count(","), judge))
        # Several sizes of one flaw are a curve, which the report draws already.
        if len({key for cell in members for key in FLAWS if cell.settings[key]}) > 1 and profiles:
            rows = [[Entry(j), *(_entry(found, j) for found in profiles.values())] for j in judges]
            title = (
                "Inference regret with no flaw, and the factor on it of each, with 95% intervals"
            )
            heading = f"The judge's flaws: {condition}"
            figure = _figure(heading, profiles, judges, styles)
            yield (
                heading,
                [Table(title, ["Judge", *profiles], rows)],
                iter([(f"flaws {condition}", figure)]),
            )
