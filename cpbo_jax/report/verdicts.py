"""Which arm is better, by how much, and whether there are enough seeds to say."""

import functools
import itertools
import operator
from collections.abc import Mapping

import numpy as np
import pandas as pd

from cpbo_jax.report import statistics
from cpbo_jax.report.statistics import FEWEST, LEVEL, Arm, Gap, Side

DRAWN = "gp"  # the problem whose variants are independent draws
COLUMNS = ["score", "low", "high", "ratio", "ratio_low", "ratio_high", "p", "seeds_needed"]
COLUMNS += ["seeds", "wins"]
_NONE = -690  # a logarithm that stands for no regret at all


def as_one_problem(variants: Mapping[int, pd.Series]) -> pd.Series:
    """Drawn problems are a sample, in which each draw is a unit. Their labels are no seed's."""
    return pd.Series({-1 - int(variant): values.mean() for variant, values in variants.items()})


def of_runs(final: pd.DataFrame, metric: str) -> pd.Series:
    """The score of each run, from its last row. A failed run gets the worst seen on its `task`."""
    sound = final[metric].astype(float).mask(final.failed)
    worst = sound.groupby(final.task).transform("max" if metric == "inference_regret" else "min")
    return sound.fillna(worst)


class Contest:
    """The arms of one table, all with the same problems in one order, against one of them.

    Each gap is tested against the largest that any pair of the table has under the same swaps. A
    rival that is picked for leading could have been any arm, so then every pair counts.
    """

    def __init__(self, scores: Mapping[str, Arm], regret: bool, against: str | None = None) -> None:
        means = np.array([[values.mean() for values in arm] for arm in scores.values()], float)
        # A problem on which no arm has any regret tells none from another.
        counted = (means.max(0) > 0) | (not regret) | (means <= 0).all()
        self.arms = {name: list(itertools.compress(arm, counted)) for name, arm in scores.items()}
        self.floor = statistics.floors(means)[counted] if regret else None
        means = means[:, counted]
        order = -means if self.floor is None else np.log(np.maximum(means, self.floor))
        self.ranked = [list(scores)[place] for place in np.argsort(order.mean(1), kind="stable")]
        self.rival = self.ranked[0] if against is None else against
        self.seeds = statistics.seeds_of(list(self.arms.values()))
        self._whole = functools.cache(lambda name: self._side(self.arms[name]))
        # Of a pair, the sizes against the rival are kept, and of the others only the largest.
        self.gaps = {name: self._gap(name, self.rival) for name in scores if name != self.rival}
        self._sizes = {name: gap.sizes() for name, gap in self.gaps.items()}
        rest = list(itertools.combinations(self.gaps, 2)) if against is None else []
        sizes = (self._gap(*pair).sizes() for pair in rest)
        self._rest = functools.reduce(np.maximum, sizes, np.zeros(1))
        self.tests = len(self.gaps) + len(rest)

    def _side(self, arm: Arm) -> Side:
        return Side.of(arm, self.seeds, self.floor)

    def pairs(self, first: str, second: str) -> list[tuple[pd.Series, pd.Series]]:
        return list(map(statistics.paired, self.arms[first], self.arms[second]))

    def _gap(self, *names: str) -> Gap:
        first, second = (
            self._whole(name) if all(map(operator.is_, runs, self.arms[name])) else self._side(runs)
            for name, runs in zip(names, zip(*self.pairs(*names), strict=True), strict=True)
        )
        return Gap(first, second, self.floor)

    def _others(self, name: str) -> np.ndarray:
        sizes = (size for other, size in self._sizes.items() if other != name)
        return functools.reduce(np.maximum, sizes, self._rest)

    def p_value(self, name: str) -> float:
        return np.nan if name == self.rival else self.gaps[name].p_value(self._others(name))

    def row(self, name: str) -> list[float]:
        """An arm's entries under `COLUMNS`."""
        pairs, gap = self.pairs(name, self.rival), [0.0, 0.0, 0.0]
        seeds, verdict = min(len(own) for own, _ in pairs), [np.nan, np.nan]
        if name != self.rival:
            found = self.gaps[name]
            gap = [found.swapped()[0], np.nan, np.nan]
            if len(statistics.seeds_of([[own for own, _ in pairs]])) > 1:
                gap[1:] = found.interval(self._others(name))
                verdict = [self.p_value(name), found.seeds_needed(max(seeds, 2), self.tests)]
        values = np.array([*statistics.average(self.arms[name], self.floor), *gap])
        leads = np.concatenate([np.sign(own.to_numpy() - other.to_numpy()) for own, other in pairs])
        if self.floor is not None:
            with np.errstate(over="ignore"):
                values, leads = np.where(values < _NONE, 0.0, np.exp(values)), -leads
        return [*values, *verdict, seeds, (1 + leads.mean()) / 2]


def compared(scores: Mapping[str, Arm], regret: bool, against: str | None = None) -> pd.DataFrame:
    """The table of `cpbo.standings`, best first."""
    contest = Contest(scores, regret, against)
    rows = {name: contest.row(name) for name in contest.ranked}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS).rename_axis("arm")
    table.attrs = {"rival": contest.rival, "regret": regret}
    return table


def mean_ranks(scores: Mapping[str, Arm], regret: bool) -> pd.DataFrame:
    """Each arm's mean rank among the runs of the same problem and seed, with its 95% interval."""
    problems = zip(*scores.values(), strict=True)
    shared = [pd.concat(values, axis=1, keys=list(scores), join="inner") for values in problems]
    if any(each.empty for each in shared):
        return pd.DataFrame(np.nan, list(scores), range(3))
    ranks = [each.rank(axis=1, ascending=regret) for each in shared]
    rows = [statistics.average([each[name] for each in ranks]) for name in scores]
    return pd.DataFrame(rows, list(scores))


def figure(value: float) -> str:
    """To three digits, and without an exponent where that is readable."""
    if not 1e-4 <= abs(value) < 1e5:
        return f"{value:.2g}"
    return f"{value:.{max(2 - int(np.floor(np.log10(abs(value)))), 0)}f}"


def p_value(value: float) -> str:
    """To two digits, or to as many as keep it on its side of the level."""
    texts = (f"{value:.{digits}g}" for digits in range(2, 18))
    return next(text for text in texts if (float(text) <= LEVEL) == (value <= LEVEL))


def sentence(table: pd.DataFrame, subject: str | None = None) -> str:
    """The verdict in words on `subject`, or else on the best arm beside the rival."""
    rival, regret = table.attrs["rival"], table.attrs["regret"]
    others = table.index.drop(rival)
    row = table.loc[subject if subject in others else others[0]]
    first, second, gap = row.name, rival, row[["ratio", "ratio_low", "ratio_high"]].to_numpy(float)
    if row.name != subject and table.index[0] == rival:
        with np.errstate(divide="ignore"):
            first, second, gap = rival, first, (1 / gap if regret else -gap)[[0, 2, 1]]
    value, low, high = map(figure, gap)
    claim = f"{first} has {value} times the regret of {second}"
    claim = claim if regret else f"the utility of {first} less that of {second} is {value}"
    if np.isnan(row.p):
        return f"{claim}, but one seed cannot say how sure that is."
    if row.seeds < FEWEST and row.p > LEVEL:
        return f"{claim}, which may be chance: it takes at least {FEWEST} paired seeds to tell."
    claim += f" (95% interval {low} to {high})"
    if row.p <= LEVEL:
        return f"{claim}, and the gap is significant (p = {p_value(row.p)})."
    needed = f"; a gap of this size takes about {row.seeds_needed:,.0f} seeds to show"
    needed = needed if np.isfinite(row.seeds_needed) else ""
    return f"{claim}, which may be chance (p = {p_value(row.p)}){needed}."
