"""One method for every test and interval: swaps in which the seed is the unit.

A seed fixes the start and the judge's noise on every problem and for every method. If two arms are
equal, it makes no difference which of them gets the runs of any seed. So their gap is set beside
the gaps that all such swaps give, and its interval holds every gap that this test cannot reject.
A value of one arm alone has an interval from the halves of the seeds that the same swaps pick.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy  # loads `stats` on first use, which a sweep's summary never makes

LEVEL, POWER = 0.05, 0.8
FEWEST = 6  # seeds with which the test can reach that level
FLOOR = 1e-3  # see `floors`
MOST_UNITS = 128  # more seeds than these are swapped in so many blocks
BITS = 13  # the swaps number at most 2 to this power
_HALVINGS = 16  # of the bracket around an interval's end
_WIDEST = 1e6  # deviations, past which an interval has no end

Arm = Sequence[pd.Series]
"""One method's final values: a series for each problem, indexed by seed."""


@functools.lru_cache(maxsize=4)
def swaps(units: int, bits: int = BITS) -> np.ndarray:
    """A row for each swap, with 1 for the units that it swaps. The first row swaps none.

    Swapping all units only turns a gap round, so the first unit stays. The rows are all the sums
    modulo 2 of `bits` patterns. They form a group, which keeps the test exact.
    """
    bits = min(bits, units - 1)
    mixed = np.random.default_rng(0).integers(2, size=(bits, units - 1 - bits))
    patterns = np.hstack([np.zeros((bits, 1)), np.eye(bits), mixed])
    return (np.arange(2**bits)[:, None] >> np.arange(bits) & 1) @ patterns % 2


def halves(units: int, bits: int = BITS) -> np.ndarray:
    """Both sides of every swap, as rows of 1 and 0. The last row holds all the units."""
    some = swaps(units, bits - 1)[1:]
    return np.vstack([some, 1 - some, np.ones(units)])


def from_halves(values: np.ndarray) -> tuple[float, float]:
    """The 95% interval of the last value, given those that the other `halves` have.

    The halves fall around the whole as the whole falls around the truth. Skew may stretch either
    side, since a mean of regrets is mostly too low, so both sides take the longer one's reach.
    """
    if np.isnan(values[-1]) or np.isnan(values[:-1]).all():
        return np.nan, np.nan
    low, high = np.nanquantile(values[:-1], [LEVEL / 2, 1 - LEVEL / 2], method="weibull")
    reach = max(values[-1] - low, high - values[-1])
    return values[-1] - reach, values[-1] + reach


def floors(means: np.ndarray) -> np.ndarray:
    """The least mean regret that counts on each problem, given those of (arms, problems).

    It is `FLOOR` times the worst arm's, so that one perfect result cannot hide the others. If some
    arm has at most a share of the worst arm's regret on every problem, the floors fall by that
    share, or they would replace all of that arm's results.
    """
    worst, tiny = means.max(0), np.finfo(float).tiny
    share = (np.maximum(means, 0) / np.maximum(worst, tiny)).max(1).min()
    return np.maximum(FLOOR * worst * max(share, float(np.finfo(np.float32).eps)), tiny)


def seeds_of(arms: Sequence[Arm]) -> np.ndarray:
    indices = (values.index for arm in arms for values in arm)
    return np.sort(functools.reduce(pd.Index.union, indices).to_numpy())


def by_unit(arm: Arm, seeds: np.ndarray, floor: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Each unit's share of each problem's mean, and of its runs, as (units, problems).

    A mean under its floor is lifted to it, evenly over its runs.
    """
    units, sums, counts = min(len(seeds), MOST_UNITS), [], []
    for values in arm:
        places = np.searchsorted(seeds, values.index) % units
        sums.append(np.bincount(places, values.to_numpy(float), units) / len(values))
        counts.append(np.bincount(places, minlength=units) / len(values))
    parts, shares = np.transpose(sums), np.transpose(counts)
    lift = 0 if floor is None else np.maximum(floor - parts.sum(0), 0)
    return parts + lift * shares, shares


def _over_problems(means: np.ndarray, floor: np.ndarray | None) -> np.ndarray:
    return np.mean(means if floor is None else np.log(np.maximum(means, floor)), -1)


def on(chosen: np.ndarray, arm: Arm, seeds: np.ndarray, floor: np.ndarray | None) -> np.ndarray:
    """The mean over problems of the means, or given floors of their logs, on each row's units."""
    parts, shares = by_unit(arm, seeds, floor)
    with np.errstate(invalid="ignore"):  # the units may hold no run of some problem
        return _over_problems((chosen @ parts) / (chosen @ shares), floor)


def average(arm: Arm, floor: np.ndarray | None = None) -> tuple[float, float, float]:
    """The same on all units, with a 95% interval within what the best and worst runs would give."""
    units = min(len(seeds := seeds_of([arm])), MOST_UNITS)
    values = on(halves(units), arm, seeds, floor)
    ends = _over_problems(np.array([[each.min(), each.max()] for each in arm], float).T, floor)
    least, most = min(ends[0], values[-1]), max(ends[1], values[-1])
    interval = (least, most) if 1 < units < FEWEST else from_halves(values)
    return values[-1], *np.clip(interval, least, most)


def mean_interval(values: pd.Series, regret: bool = False) -> tuple[float, float]:
    if len(values) < 2:
        return np.nan, np.nan
    if not (regret and values.mean() > 0):
        return average([values])[1:]
    _, low, high = np.exp(average([values], FLOOR * np.array([values.mean()])))
    return low, high


class Side(NamedTuple):
    """One arm of a pair, with a row for each problem."""

    means: np.ndarray
    moved: np.ndarray  # under each swap, the part of the mean that goes to the other arm
    share: np.ndarray  # the same, as a share of the runs

    @classmethod
    def of(cls, arm: Arm, seeds: np.ndarray, floor: np.ndarray | None, bits: int = BITS) -> "Side":
        parts, shares = by_unit(arm, seeds, floor)
        table = swaps(len(parts), bits).T
        return cls(parts.sum(0)[:, None], parts.T @ table, shares.mean(1) @ table)


class Gap(NamedTuple):
    """The first arm's score less the second's, on the log scale if there are floors."""

    first: Side
    second: Side
    floor: np.ndarray | None

    def swapped(self, gap: float = 0.0) -> np.ndarray:
        """What is left of it under each swap, once the first arm is rid of this much."""
        first, second = self.first, self.second
        if self.floor is None:
            gained = np.mean(second.moved - first.moved, 0) + gap * first.share
            return np.mean(first.means - second.means) - gap + 2 * gained
        scale = np.exp(np.clip(-gap, -300, 300))
        gained, least = second.moved - scale * first.moved, min(scale, 1) * self.floor[:, None]
        means = scale * first.means + gained, second.means - gained
        return np.mean(np.log(np.maximum(means[0], least) / np.maximum(means[1], least)), 0)

    def sizes(self, gap: float = 0.0) -> np.ndarray:
        """The same in deviations under the swaps, in which all the pairs of a table compare."""
        left = np.abs(self.swapped(gap))
        return left / (np.sqrt(np.mean(left**2)) or 1.0)

    def p_value(self, others: np.ndarray, gap: float = 0.0) -> float:
        """`others` holds the largest size among the table's other pairs, under each swap."""
        sizes = self.sizes(gap)
        return float(np.mean(np.maximum(sizes, others) >= sizes[0] * (1 - 1e-9)))

    def interval(self, others: np.ndarray) -> tuple[float, float]:
        """The gaps whose p is above the level. So it holds 0 just if the gap may be chance."""
        value = self.swapped()[0]
        step = self.error() or 1e-9 * (abs(value) or 1.0)

        def plausible(gap: float) -> bool:
            return self.p_value(others, gap) > LEVEL

        def end(sign: int) -> float:
            inner, reach = value, 4 * step
            if sign * value <= 0 and plausible(0.0):
                inner = 0.0
            elif sign * value < 0:
                reach = abs(value)
            while plausible(outer := inner + sign * reach):
                if reach > _WIDEST * step and reach > _WIDEST * abs(value):
                    return sign * np.inf
                reach *= 8
            for _ in range(_HALVINGS):
                middle = (inner + outer) / 2
                inner, outer = (middle, outer) if plausible(middle) else (inner, middle)
            return inner

        return end(-1), end(1)

    def error(self) -> float:
        return float(np.sqrt(np.mean(self.swapped(self.swapped()[0]) ** 2)))

    def seeds_needed(self, seeds: int, tests: int) -> float:
        """To find a gap of this size with `POWER` among so many tests, by Student's t."""
        more, t = np.unique(np.geomspace(FEWEST, 1e9, 600).round()), scipy.stats.t
        errors = t.isf(LEVEL / 2 / tests, more - 1) + t.ppf(POWER, more - 1)
        found = errors * self.error() * seeds / np.sqrt((seeds - 1) * more)
        return float(np.min(more, where=found < abs(self.swapped()[0]), initial=np.inf))


def paired(first: pd.Series, second: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The runs of the seeds that both have, and as many of the others as can be paired in order."""
    if first.index.equals(second.index):
        return first, second
    shared = first.index.intersection(second.index)
    own, other = (side.index.difference(shared) for side in (first, second))
    seeds = shared.append(own[: len(other)])
    return first.loc[seeds], second.loc[shared.append(other[: len(own)])].set_axis(seeds)
