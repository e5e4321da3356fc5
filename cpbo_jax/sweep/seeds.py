"""Sets of seeds, as sorted arrays without repeats: a job may have a million."""

from collections.abc import Iterable, Sequence

import numpy as np

NONE = np.zeros(0, np.int64)


def array(seeds: Sequence[int] | np.ndarray) -> np.ndarray:
    if isinstance(seeds, range):
        return np.arange(seeds.start, seeds.stop, seeds.step)
    return np.asarray(seeds, np.int64)


def union(sets: Iterable[np.ndarray]) -> np.ndarray:
    merged = np.sort(np.concatenate([NONE, *sets]), kind="stable")  # linear for a few sorted parts
    return merged[np.diff(merged, prepend=-1) > 0]


def among(seeds: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Whether each of any seeds is in a set. The time hardly grows with the set."""
    if not len(held):
        return np.zeros(len(seeds), bool)
    return held.take(np.searchsorted(held, seeds), mode="clip") == seeds


def without(seeds: np.ndarray, held: np.ndarray) -> np.ndarray:
    return seeds[~among(seeds, held)]


def listed(seeds: np.ndarray) -> str:
    """The first few, for a message."""
    return ", ".join(map(str, seeds[:5])) + ", ..." * (len(seeds) > 5)
