"""Intervals and tests in which the seed is the unit.

A seed fixes the start and the judge's noise on every problem and for every method, so all its runs
are left out together: a jackknife. Regrets are skewed, so their means are taken to the log scale.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy  # loads `stats` on first use, which a sweep's summary never makes

LEVEL, POWER = 0.05, 0.8
FEWEST = 6  # seeds with which an exact test can reach that level
FLOOR = 1e-3  # see `_floors`
_ENUMERATED = 12  # differing seeds, up to which the exact test is made too

Arm = Sequence[pd.Series]
"""One method's final values: a series for each problem, indexed by seed."""


class Estimate(NamedTuple):
    value: float
    bias: float  # by which the value is expected to fall short
    shares: np.ndarray  # how far each seed pulls it; their squares add up to its variance
    seeds: int  # the fewest that any of its means has

    def minus(self, other: "Estimate") -> "Estimate":
        differences = self.value - other.value, self.bias - other.bias, self.shares - other.shares
        return Estimate(*differences, min(self.seeds, other.seeds))

    @property
    def error(self) -> float:
        return float(np.linalg.norm(self.shares)) if self.seeds > 1 else np.nan

    def freedom(self, seeds: np.ndarray | int) -> np.ndarray:
        """Satterthwaite's degrees of freedom, were there so many seeds like these.

        Where a few bad runs make most of the variance, only those few say how large it is.
        """
        weight = np.sum((self.shares / self.error) ** 4) if self.error > 0 else 1.0
        return np.minimum(seeds - 1, seeds / self.seeds / weight + 0.5)

    def interval(self) -> tuple[float, float]:
        """95%. It is centred where the bias is made up for, and always holds the value."""
        margin = scipy.stats.t.isf(LEVEL / 2, self.freedom(self.seeds)) * self.error
        low, high = self.bias - margin, self.bias + margin
        return self.value + np.minimum(low, 0), self.value + np.maximum(high, 0)

    def p_value(self) -> float:
        """The p-value of the two-sided t-test against 0."""
        if self.error == 0:
            return float(self.value + self.bias == 0)
        size = abs(self.value + self.bias) / self.error
        return float(2 * scipy.stats.t.sf(size, self.freedom(self.seeds)))

    def seeds_needed(self, tests: int) -> float:
        """To find a gap of this size with `POWER`, among so many tests."""
        if self.seeds < 2:
            return np.nan
        seeds, t = np.unique(np.geomspace(FEWEST, 1e9, 600).round()), scipy.stats.t
        bar = t.isf(LEVEL / 2 / tests, self.freedom(seeds))
        found = (bar + t.ppf(POWER, seeds - 1)) * self.error * np.sqrt(self.seeds / seeds)
        return float(np.min(seeds, where=found < abs(self.value), initial=np.inf))


def jackknifed(left_out: np.ndarray) -> np.ndarray:
    """Each seed's share, from the value that is found without it."""
    return (left_out.mean() - left_out) * np.sqrt(1 - 1 / len(left_out))


def _of_mean(values: np.ndarray, floor: float | None) -> Estimate:
    """The estimate of the mean or, given a floor, of the mean's logarithm."""
    count, mean = len(values), values.mean()
    left_out = (count * mean - values) / max(count - 1, 1)
    if floor is None:
        return Estimate(mean, 0.0, jackknifed(left_out), count)
    # The logarithm is concave, so it falls short by half the relative variance of the mean.
    bias = np.sum((jackknifed(left_out) / mean) ** 2) / 2 if mean > floor else 0.0
    shares = jackknifed(np.log(np.maximum(left_out, floor)))
    return Estimate(np.log(max(mean, floor)), bias, shares, count)


def _floors(means: np.ndarray) -> np.ndarray:
    """The least mean regret that counts on each problem, given those of (arms, problems).

    It is `FLOOR` times the worst arm's, so that one perfect result cannot hide the others. If some
    arm has at most a share of the worst arm's regret on every problem, the floors fall by that
    share, or they would replace all of that arm's results.
    """
    worst, tiny = means.max(0), np.finfo(float).tiny
    share = (np.maximum(means, 0) / np.maximum(worst, tiny)).max(1).min()
    return np.maximum(FLOOR * worst * max(share, float(np.finfo(np.float32).eps)), tiny)


def estimates(arms: Sequence[Arm], regret: bool) -> list[Estimate]:
    """Each arm's average over problems: of its log mean regret, or else of its mean.

    A problem on which no arm has any regret tells none from another, and is left out.
    """
    means = np.array([[values.mean() for values in arm] for arm in arms], float)
    worst = means.max(0)
    counted = np.flatnonzero((worst > 0) | (not regret) | (worst <= 0).all()).tolist()
    floors = _floors(means)
    seeds = functools.reduce(pd.Index.union, (values.index for arm in arms for values in arm))
    found = []
    for arm in arms:
        parts = [_of_mean(arm[p].to_numpy(float), floors[p] if regret else None) for p in counted]
        shares = np.zeros(len(seeds))
        for problem, part in zip(counted, parts, strict=True):
            shares[seeds.get_indexer(arm[problem].index)] += part.shares / len(parts)
        value, bias = np.mean([part[:2] for part in parts], 0)
        found.append(Estimate(value, bias, shares, min(part.seeds for part in parts)))
    return found


def mean_interval(values: pd.Series, regret: bool = False) -> tuple[float, float]:
    if len(values) < 2:
        return np.nan, np.nan
    logarithmic = regret and values.mean() > 0
    low, high = estimates([[values]], logarithmic)[0].interval()
    return (np.exp(low), np.exp(high)) if logarithmic else (low, high)


def holm(p_values: np.ndarray) -> np.ndarray:
    """Corrected for their number, by Holm's step-down rule."""
    order, corrected = np.argsort(p_values), np.empty(len(p_values))
    corrected[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1.0)


def exact_p_value(first: Arm, second: Arm, regret: bool) -> float:
    """The p-value of swapping two arms' runs seed by seed, or 0 where the t-test is enough."""
    pairs = list(zip(first, second, strict=True))
    if not all(one.index.equals(other.index) for one, other in pairs):
        return 0.0
    sizes = [(one.abs() + other.abs()).mean() or 1.0 if regret else 1.0 for one, other in pairs]
    gaps = pd.concat([(a - b) / size for (a, b), size in zip(pairs, sizes, strict=True)], axis=1)
    differing = (summed := gaps.sum(axis=1).to_numpy())[summed != 0]
    if not 2 <= len(differing) <= _ENUMERATED:
        return float(len(differing) < 2)
    return scipy.stats.permutation_test((differing,), np.sum, permutation_type="samples").pvalue
