"""Tests and intervals over seeds."""

import numpy as np
import pandas as pd
from scipy import stats

_LEVEL = 0.05
_RESAMPLES = 2000


def indistinguishable(first: pd.Series, second: pd.Series) -> bool:
    """Whether a paired two-sided Wilcoxon test over the shared seeds gives p > 0.05."""
    differences = (first - second).dropna()
    if differences.empty:
        return False
    return bool((differences == 0).all() or stats.wilcoxon(differences).pvalue > _LEVEL)


def resampled_means(values: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Bootstrap means over the last axis, which holds the seeds."""
    count = values.shape[-1]
    draws = [values[..., generator.integers(count, size=count)].mean(-1) for _ in range(_RESAMPLES)]
    return np.stack(draws, -1)


def interval(draws: np.ndarray) -> tuple[float, float]:
    low, high = np.quantile(draws, [_LEVEL / 2, 1 - _LEVEL / 2])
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
