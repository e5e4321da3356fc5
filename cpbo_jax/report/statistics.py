"""Tests and intervals over seeds."""

import numpy as np
import pandas as pd
import scipy  # loads `stats` on first use, which a sweep's summary never makes

LEVEL = 0.05
_RESAMPLES, _AT_ONCE = 2000, 2**22
_BLOCKS = 1000  # past this many seeds, whole blocks of them are resampled


def p_value(differences: np.ndarray) -> float:
    """Of the two-sided Wilcoxon signed-rank test."""
    return float(scipy.stats.wilcoxon(differences).pvalue) if np.any(differences) else 1.0


def indistinguishable(first: pd.Series, second: pd.Series) -> bool | None:
    """Whether the paired test over the shared seeds gives p > 0.05; None if it must."""
    differences = (first - second).dropna().to_numpy()
    return None if 2.0 ** (1 - len(differences)) > LEVEL else p_value(differences) > LEVEL


def holm(p_values: np.ndarray) -> np.ndarray:
    """Corrected for their number, by Holm's step-down rule."""
    order, corrected = np.argsort(p_values), np.empty(len(p_values))
    corrected[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1.0)


def resampled_means(values: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Bootstrap means over the last axis, which holds the seeds."""
    count = min(values.shape[-1], _BLOCKS)
    edges = np.arange(count + 1) * values.shape[-1] // count
    sums, members = np.add.reduceat(values, edges[:-1], -1), np.diff(edges)
    step, draws = max(1, _AT_ONCE // sums.size), []
    for done in range(0, _RESAMPLES, step):
        drawn = generator.integers(count, size=(min(step, _RESAMPLES - done), count))
        draws.append(sums[..., drawn].sum(-1) / members[drawn].sum(-1))
    return np.concatenate(draws, -1)


def interval(draws: np.ndarray) -> tuple[float, float]:
    low, high = np.quantile(draws, [LEVEL / 2, 1 - LEVEL / 2])
    return float(low), float(high)


def mean_interval(values: pd.Series) -> tuple[float, float]:
    """The 95% percentile bootstrap interval of the mean."""
    if len(values) < 2:
        return np.nan, np.nan
    return interval(resampled_means(values.to_numpy(), np.random.default_rng(0)))


def geometric_mean(values: np.ndarray) -> np.ndarray:
    """Over the first axis, which holds the problems."""
    with np.errstate(divide="ignore"):
        return np.exp(np.mean(np.log(np.maximum(values, 0)), 0))
