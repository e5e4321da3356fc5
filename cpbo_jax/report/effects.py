"""What each setting of a grid does to the regret, and which two settings interact."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from cpbo_jax.report import statistics
from cpbo_jax.report.grid import Grid, matched
from cpbo_jax.report.statistics import Gap, Side

COLUMNS = ["setting", "value", "ratio", "ratio_low", "ratio_high", "p", "cells"]
_MOST_MEANS, _FEWEST_BITS = 2**20, 9  # a large grid is swapped less often, to stay within memory


def _gap(grid: Grid, jobs: np.ndarray, bits: int) -> Gap:
    floor = None if grid.floors is None else grid.floors[jobs[0]]
    pairs = [statistics.paired(grid.scores[own], grid.scores[first]) for own, first in jobs.T]
    own, first = (Side.of(arm, grid.seeds, floor, bits) for arm in zip(*pairs, strict=True))
    return Gap(own, first, floor)


def _of_setting(grid: Grid, key: str) -> list[list[Any]]:
    """Each value meets the first wherever both ran. The tests are corrected for all the values."""
    sides, (first, *others) = grid.by(key), grid.values[key]
    pairs = {value: matched([sides[value,], sides[first,]]) for value in others}
    pairs = {value: jobs for value, jobs in pairs.items() if jobs.size}
    most = max((jobs.shape[1] for jobs in pairs.values()), default=1)
    bits = int(np.clip(np.log2(_MOST_MEANS / most), _FEWEST_BITS, statistics.BITS))
    sizes = {value: _gap(grid, jobs, bits).sizes() for value, jobs in pairs.items()}
    rows = {first: [0.0, 0.0, 0.0, np.nan, len(sides[first,])]}
    for value in others:
        rows[value] = [np.nan] * 4 + [0]
        if value in pairs:
            gap, rest = _gap(grid, pairs[value], bits), [s for v, s in sizes.items() if v != value]
            largest = functools.reduce(np.maximum, rest, np.zeros(1))
            rows[value][::4] = gap.swapped()[0], pairs[value].shape[1]
            if len(grid.seeds) > 1:
                rows[value][1:4] = *gap.interval(largest), gap.p_value(largest)
    return [[key, value, *row] for value, row in rows.items()]


def table(grid: Grid) -> pd.DataFrame:
    """The table of `cpbo.effects`."""
    rows = [row for key in grid.keys for row in _of_setting(grid, key)]
    found = pd.DataFrame(rows, columns=COLUMNS, dtype=object)
    found = found.astype(dict.fromkeys(COLUMNS[2:6], float) | {"cells": int, "setting": str})
    if grid.regret:
        with np.errstate(over="ignore"):
            found[COLUMNS[2:5]] = np.exp(found[COLUMNS[2:5]])
    found.attrs = {"regret": grid.regret}
    return found


class Interaction(NamedTuple):
    """A change of the first key has one effect at one value of the second, another at another."""

    keys: tuple[str, str]
    change: tuple[Any, Any]
    at: tuple[Any, Any]
    effects: tuple[float, float]  # ratios of regret, or else differences of utility
    p: float
    size: float  # the difference of the effects, in standard errors


def _changes(values: list[Any]) -> list[tuple[Any, Any]]:
    """Numbers go from end to end, and any other setting from its first value to each."""
    numeric = all(isinstance(value, int | float) for value in values)
    return [(values[0], value) for value in (values[-1:] if numeric else values[1:])]


def interactions(grid: Grid) -> list[Interaction]:
    """The clearest first. Their errors are the jackknife's over seeds, and p is Bonferroni's."""
    if (units := min(len(grid.seeds), statistics.MOST_UNITS)) < statistics.FEWEST:
        return []
    found, left_out = [], np.vstack([1 - np.eye(units), np.ones(units)])
    for keys in itertools.combinations(grid.keys, 2):
        sides = grid.by(*keys)
        for change, at in itertools.product(*(_changes(grid.values[key]) for key in keys)):
            jobs = matched([sides.get((own, other), {}) for other in at for own in change])
            jobs = jobs[:, (jobs[0] != jobs[2]) & (jobs[0] != jobs[1]) & (jobs[2] != jobs[3])]
            if not jobs.size:
                continue
            floor = None if grid.floors is None else grid.floors[jobs[0]]
            arms = ([grid.scores[job] for job in corner] for corner in jobs)
            levels = np.array([statistics.on(left_out, arm, grid.seeds, floor) for arm in arms])
            effects = levels[1::2] - levels[::2]
            *each, whole = effects[1] - effects[0]
            size = abs(whole) / max(np.std(each) * (units - 1) ** 0.5, 1e-6)
            both = np.exp(effects[:, -1]) if grid.regret else effects[:, -1]
            p = 2 * scipy.special.stdtr(units - 1, -size)
            found += [Interaction(keys, change, at, tuple(both), p, size)] * bool(np.isfinite(p))
    corrected = (each._replace(p=min(each.p * len(found), 1.0)) for each in found)
    return sorted(corrected, key=lambda each: -each.size)
