"""Which arm is better, by how much, and whether there are enough seeds to say."""

import itertools
from collections.abc import Mapping

import numpy as np
import pandas as pd

from cpbo_jax.report import statistics
from cpbo_jax.report.statistics import LEVEL, Arm

DRAWN = "gp"  # the problem whose variants are independent draws


def as_one_problem(variants: Mapping[int, pd.Series]) -> pd.Series:
    """Drawn problems are a sample, in which each draw is a unit. Their labels are no seed's."""
    return pd.Series({-1 - int(variant): values.mean() for variant, values in variants.items()})


def of_runs(final: pd.DataFrame, metric: str) -> pd.Series:
    """The score of each run, from its last row. A failed run gets the worst seen on its `task`."""
    sound = final[metric].astype(float).mask(final.failed)
    worst = sound.groupby(final.task).transform("max" if metric == "inference_regret" else "min")
    return sound.fillna(worst)


def _tests(arms: list[Arm], found: list[statistics.Estimate], rival: int, picked: bool) -> list:
    """A rival that was `picked` for leading could have been any arm, so every pair counts."""
    pairs = [p for p in itertools.combinations(range(len(arms)), 2) if picked or rival in p]
    gaps = [found[first].minus(found[second]) for first, second in pairs]
    plain = np.array([gap.p_value() for gap in gaps])
    corrected = dict(zip(pairs, statistics.holm(plain), strict=True))
    return [corrected.get((min(i, rival), max(i, rival)), np.nan) for i in range(len(arms))]


def compared(scores: Mapping[str, Arm], regret: bool, against: str | None = None) -> pd.DataFrame:
    """The table of `cpbo.standings`, best first. Every arm has the same problems, in one order."""
    names, arms = list(scores), list(scores.values())
    found, scaled = statistics.estimates(arms, regret), np.exp if regret else np.asarray
    order = np.argsort([(1 if regret else -1) * each.value for each in found], kind="stable")
    rival = order[0] if against is None else names.index(against)
    corrected = _tests(arms, found, rival, against is None)
    tests = (len(arms) - 1) * (len(arms) if against is None else 2) // 2
    rows = {}
    for index in order:
        own, verdict = found[index], [np.nan, np.nan]
        gap = own.minus(found[rival])
        if index != rival:
            exact = statistics.exact_p_value(arms[index], arms[rival], regret)
            verdict = [np.maximum(corrected[index], exact), gap.seeds_needed(tests)]
        values = scaled([own.value, *own.interval(), gap.value, *gap.interval()])
        values[np.abs(values) < 1e-300] = 0.0
        rows[names[index]] = [*values, *verdict, own.seeds]
    columns = [
        "score",
        "low",
        "high",
        "ratio",
        "ratio_low",
        "ratio_high",
        "p",
        "seeds_needed",
        "seeds",
    ]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("arm")
    table.attrs = {"rival": names[rival], "regret": regret}
    return table


def mean_ranks(scores: Mapping[str, Arm], regret: bool) -> pd.DataFrame:
    """Each arm's mean rank among the runs of the same problem and seed, with its 95% interval."""
    problems = zip(*scores.values(), strict=True)
    shared = [pd.concat(values, axis=1, keys=list(scores), join="inner") for values in problems]
    if any(each.empty for each in shared):
        return pd.DataFrame(np.nan, list(scores), range(3))
    ranks = [each.rank(axis=1, ascending=regret) for each in shared]
    found = statistics.estimates([[each[name] for each in ranks] for name in scores], False)
    rows = pd.DataFrame([[each.value, *each.interval()] for each in found], list(scores))
    return rows.clip(1, len(scores))


def figure(value: float) -> str:
    """To three digits, and without an exponent where that is readable."""
    if not 1e-4 <= abs(value) < 1e5:
        return f"{value:.2g}"
    return f"{value:.{max(2 - int(np.floor(np.log10(abs(value)))), 0)}f}"


def sentence(table: pd.DataFrame, subject: str | None = None) -> str:
    """The verdict in words on `subject`, or else on the best arm beside the rival."""
    rival, regret = table.attrs["rival"], table.attrs["regret"]
    others = table.index.drop(rival)
    row = table.loc[subject if subject in others else others[0]]
    first, second, gap = row.name, rival, row[["ratio", "ratio_low", "ratio_high"]].to_numpy(float)
    if row.name == subject or table.index[0] != rival:
        value, low, high = map(figure, gap)
    else:
        (first, second), (value, high, low) = (
            (rival, first),
            map(figure, 1 / gap if regret else -gap),
        )
    claim = f"{first} has {value} times the regret of {second}"
    claim = claim if regret else f"the utility of {first} less that of {second} is {value}"
    if np.isnan(row.p):
        return f"{claim}, but one seed cannot say how sure that is."
    claim += f" (95% interval {low} to {high})"
    if row.p <= LEVEL:
        return f"{claim}, and the gap is significant (p = {row.p:.2g})."
    needed = f"; a gap of this size takes about {row.seeds_needed:,.0f} seeds to show"
    needed = needed if np.isfinite(row.seeds_needed) else ""
    return f"{claim}, which may be chance (p = {row.p:.2g}){needed}."
